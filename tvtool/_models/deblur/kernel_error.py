"""How wrong the kernel is, judged from the spectrum of the blurred picture.

The power at each frequency is modelled as ``S (|H|^2 + miss^2) + noise^2``, where H is the kernel's
response and S is the scene's power, which is smooth in frequency and direction. The model is fitted
by Whittle's likelihood. It shows two faults:

- A kernel has frequencies that it nearly removes. If the picture has power there all the same, the
  true blur differs from the kernel, by `miss`.
- A scene's power falls with frequency, no less steeply at fine scales than at coarse ones. If S
  turns upward, the kernel is softer than the true blur, and undoing it would overshoot.

Either is reported as the white noise that does as much harm.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

# Frequencies are in cycles a sample. Those below the lowest are mostly the taper's leakage.
_LOWEST, _MIDDLE, _HIGHEST = 0.03, 0.15, 0.5
# Where a miss rings most: coarser frequencies pass any kernel, and finer ones hold little.
_RINGING_BAND = (0.1, 0.25)
_COARSE = 0.1
_MOST_COEFFICIENTS, _LEAST_PER_PARAMETER = 2**14, 20
_FIRST_MISS, _GREATEST_MISS = 0.05, 0.2
_MOST_STEPS, _SETTLED = 60, 1e-5
# The harm of each fault, against white noise of the same RMS. These are fitted to the best lambdas
# of simulated blurs with kernels that are too large, too small and too soft.
_MISS_HARM, _OVERSHOOT_HARM = 0.55, 2.0


class Spectrum(NamedTuple):
    """The mean `power` of some crops, and the `passed` power of the kernel, at each frequency.

    `frequencies` has a row for each axis. White noise of level sigma has a power of sigma^2.
    """

    frequencies: np.ndarray
    power: np.ndarray
    passed: np.ndarray

    @property
    def radius(self) -> np.ndarray:
        return np.sqrt(np.square(self.frequencies).sum(axis=0))


def kernel_noise(crops: np.ndarray, kernel: np.ndarray, axes: Sequence[int], sigma: float) -> float:
    """The level of white noise that would harm the result as much as the kernel's error does.

    Args:
        crops: Parts of one plane, stacked on a first axis, with no missing sample.
        kernel: It has the rank of a plane.
        axes: The axes of a plane to take the spectrum along, beside those of the kernel.
        sigma: The level of the noise, above 0.
    """
    axes = [a for a, side in enumerate(kernel.shape) if side > 1 or a in axes]
    axes = [axis for axis in axes if crops.shape[axis + 1] > 1]
    if not axes or kernel.size == 1:
        return 0.0
    spectrum = _spectrum(crops / sigma, kernel, axes)
    radius = spectrum.radius
    scale = np.log(radius / _MIDDLE)
    basis = np.array([scale, scale**2, *_quartics(spectrum.frequencies / radius)])
    ringing = (radius > _RINGING_BAND[0]) & (radius < _RINGING_BAND[1])
    if radius.size < _LEAST_PER_PARAMETER * len(basis) or not ringing.any():
        return 0.0
    miss, noise, shape = _fit(spectrum, basis)
    log_scene = np.einsum("k,kn->n", shape, basis)
    missed = miss * math.exp(log_scene[ringing].mean())

    # Sharp photographs fall as frequency^-2.5 or faster. Stars and beads fall less at all scales.
    slope, bend = shape[:2]
    natural = max(-len(axes) - 0.5, slope + 2 * bend * math.log(_COARSE / _MIDDLE))
    fine = scale.clip(0)
    surplus = ((slope - natural) * fine + bend * fine**2).clip(0)
    signal = np.exp(log_scene) * spectrum.passed
    overshot = np.mean(signal**2 / (signal + noise) * np.expm1(-surplus / 2) ** 2)
    return sigma * math.sqrt(_MISS_HARM**2 * missed + _OVERSHOOT_HARM**2 * overshot)


def _spectrum(crops: np.ndarray, kernel: np.ndarray, axes: list[int]) -> Spectrum:
    """A taper hides the crops' edges. It smears their spectrum, so the kernel's is smeared too."""
    crops = np.moveaxis(crops, [axis + 1 for axis in axes], range(-len(axes), 0))
    shape = crops.shape[-len(axes) :]
    crops, last = crops.reshape(-1, *shape), tuple(range(1, len(axes) + 1))
    tapered = crops - crops.mean(axis=last, keepdims=True)
    kernel = kernel.sum(axis=tuple(set(range(kernel.ndim)) - set(axes)))
    lags = [fft.next_fast_len(2 * side - 1, real=True) for side in kernel.shape]
    correlation = fft.irfftn(np.abs(fft.rfftn(kernel, lags)) ** 2, lags)
    for axis, (length, count) in enumerate(zip(shape, lags, strict=True)):
        taper = np.hanning(length + 2)[1:-1]
        taper /= np.sqrt(np.square(taper).mean())
        tapered *= taper.reshape(-1, *[1] * (len(axes) - 1 - axis))
        lag = np.rint(fft.fftfreq(count) * count).astype(int)
        overlap = np.append(np.correlate(taper, taper, "full")[length - 1 :] / length, 0)
        weighted = np.moveaxis(correlation, axis, -1) * overlap[np.minimum(abs(lag), length)]
        folded = np.zeros((length, *weighted.shape[:-1]))
        np.add.at(folded, lag % length, np.moveaxis(weighted, -1, 0))
        correlation = np.moveaxis(folded, 0, axis)
    power = np.square(np.abs(fft.rfftn(tapered, axes=last, norm="ortho"))).mean(axis=0)
    grids = np.meshgrid(*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1]), indexing="ij")
    whole = Spectrum(np.array(grids), power, fft.rfftn(correlation).real.clip(1e-12))
    radius = whole.radius
    chosen = np.flatnonzero((radius > _LOWEST) & (radius < _HIGHEST))
    if chosen.size > _MOST_COEFFICIENTS:
        chosen = chosen[np.linspace(0, chosen.size - 1, _MOST_COEFFICIENTS).astype(int)]
    frequencies = whole.frequencies.reshape(len(axes), -1)[:, chosen]
    return Spectrum(frequencies, power.ravel()[chosen].astype(float), whole.passed.ravel()[chosen])


def _quartics(direction: np.ndarray) -> list[np.ndarray]:
    """Smooth functions of a direction, which span the constants too. Edges favour the axes."""
    factors = itertools.combinations_with_replacement(direction, 4)
    return [a * b * c * d for a, b, c, d in factors]


def _fit(spectrum: Spectrum, basis: np.ndarray) -> tuple[float, float, np.ndarray]:
    """miss^2, noise^2, and the weights of `basis` in log S, by damped Fisher scoring."""
    power, passed = spectrum.power, spectrum.passed

    def evaluate(at: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The misfit, the model's power, and the derivatives of its logarithm."""
        miss, noise = np.exp(at[:2])
        scene = np.exp(np.einsum("k,kn->n", at[2:], basis).clip(-60, 60))
        signal = scene * (passed + miss)
        model = signal + noise
        slopes = np.vstack([scene * miss, np.full_like(scene, noise), basis * signal]) / model
        return float(np.mean(np.log(model) + power / model)), model, slopes

    guess = np.log((power + 1) / (passed + _FIRST_MISS**2))
    at = np.r_[2 * math.log(_FIRST_MISS), 0, _regress(basis, guess, 1e-9)]
    (misfit, model, slopes), damping = evaluate(at), 1e-4
    for _ in range(_MOST_STEPS):
        trial = at + _regress(slopes, power / model - 1, damping).clip(-2, 2)
        trial[0] = min(trial[0], 2 * math.log(_GREATEST_MISS))
        found = evaluate(trial)
        if (gain := misfit - found[0]) < 0:
            damping *= 10
            continue
        at, (misfit, model, slopes), damping = trial, found, damping / 3
        if gain < _SETTLED:
            break
    return math.exp(at[0]), math.exp(at[1]), at[2:]


def _regress(rows: np.ndarray, values: np.ndarray, damping: float) -> np.ndarray:
    """Ridge regression. Unlike BLAS, einsum gives the same bits for any number of threads."""
    normal = np.einsum("in,jn->ij", rows, rows) / values.size + damping * np.eye(len(rows))
    return np.linalg.solve(normal, np.einsum("in,n->i", rows, values) / values.size)
