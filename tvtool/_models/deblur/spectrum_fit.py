"""The spectrum of a blurred picture, explained as a scene, a kernel's error, and noise.

The power at each frequency is modelled as ``S (|H|^2 + miss^2) + white + share * N``, and fitted by
Whittle's likelihood. H is the kernel's response, S is the scene's power, which is smooth in
frequency and direction, and N is the noise model's spectrum above its quietest band.

The noise model knows nothing of the kernel, and a blurred texture looks to it like a camera's
correlated noise. But a texture has passed through the kernel, and noise has not. So `share`, which
is at most 1, is how much of N remains at the frequencies that the kernel removes.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from tvtool._picture.noise_model import BAND_CENTRES, NoiseModel

MIDDLE = 0.15
"""The frequency, in cycles a sample, about which the scene's power is expanded."""

# Frequencies below the lowest are mostly the taper's leakage.
_LOWEST, _HIGHEST = 0.03, 0.5
_MOST_COEFFICIENTS, _LEAST_PER_PARAMETER = 2**14, 20
# Beads through a true kernel look much like a smooth scene through a false one, so both are tried.
_FIRST_MISSES, _GREATEST_MISS = (0.003, 0.05), 0.2
# A mild kernel removes nothing, so either reading fits. Then a small cost decides for the scene.
_FIRST_SHARE, _SHARE_COST = 0.1, 0.005
_LEAST_WHITE = 0.5  # of the power in the quietest band
_MOST_STEPS, _SETTLED = 60, 1e-5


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


class SpectrumFit(NamedTuple):
    spectrum: Spectrum
    scene: np.ndarray
    """S, at each frequency of `spectrum`."""
    slope: float
    bend: float
    """The weights in log S of the logarithm of frequency over `MIDDLE`, and of its square."""
    miss: float
    noise: np.ndarray
    """The noise's power at each frequency of `spectrum`."""
    bands: np.ndarray
    """The same in each band of a noise model."""

    def slope_at(self, frequency: float) -> float:
        """The exponent of the power law that S follows there."""
        return self.slope + 2 * self.bend * math.log(frequency / MIDDLE)


def fit_spectrum(
    crops: np.ndarray,
    kernel: np.ndarray,
    in_slice: Sequence[int],
    noise: NoiseModel,
    rounding: float,
) -> SpectrumFit | None:
    """None if there is no blur, or if the crops are too small to tell.

    Args:
        crops: Parts of one plane, stacked on a first axis, with no missing sample.
        kernel: It has the rank of a plane.
        in_slice: The axes of a plane along which the noise has its spectrum.
        noise: What the noise model found.
        rounding: The error, above 0, that rounding and compression have left in the crops.
    """
    axes = [a for a, side in enumerate(kernel.shape) if side > 1 or a in in_slice]
    axes = [axis for axis in axes if crops.shape[axis + 1] > 1]
    if not axes or kernel.size == 1:
        return None
    spectrum = _spectrum(crops, kernel, axes)
    radius = spectrum.radius
    scale = np.log(radius / MIDDLE)
    basis = np.array([scale, scale**2, *_quartics(spectrum.frequencies / radius)])
    if radius.size < _LEAST_PER_PARAMETER * len(basis):
        return None
    flat = np.linalg.norm(spectrum.frequencies[[axis in in_slice for axis in axes]], axis=0)
    bands = noise.power(np.array(BAND_CENTRES))
    quietest = float(bands.min())
    modelled = (noise.power(flat) - quietest).clip(0)
    least = _LEAST_WHITE * max(quietest, rounding**2)
    fits = (_fit(spectrum, basis, modelled, least, miss) for miss in _FIRST_MISSES)
    _, (miss, white, share), shape = min(fits, key=lambda fit: fit[0])
    scene = np.exp(np.einsum("k,kn->n", shape, basis).clip(-60, 60))
    # A small share of a texture's great power is only the fit's error, so it is made smaller still.
    noises = white + share * modelled, white + share**2 * (bands - quietest)
    return SpectrumFit(spectrum, scene, shape[0], shape[1], math.sqrt(miss), *noises)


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


def _fit(
    spectrum: Spectrum, basis: np.ndarray, noise: np.ndarray, least_white: float, first_miss: float
) -> tuple[float, np.ndarray, np.ndarray]:
    """The misfit; miss^2, white and share; and the weights of `basis` in log S.

    It is found by damped Fisher scoring.
    """
    power, passed = spectrum.power, spectrum.passed

    def evaluate(at: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The misfit, its downhill gradient, and the derivatives of the model's logarithm."""
        miss, white, share = np.exp(at[:3])
        scene = np.exp(np.einsum("k,kn->n", at[3:], basis).clip(-60, 60))
        signal = scene * (passed + miss)
        model = signal + white + share * noise
        slopes = np.vstack(
            [scene * miss, np.full_like(scene, white), share * noise, basis * signal]
        )
        slopes /= model
        downhill = _moments(slopes, power / model - 1)
        downhill[2] -= _SHARE_COST * share
        return float(np.mean(np.log(model) + power / model)) + _SHARE_COST * share, downhill, slopes

    guess = np.log((power + least_white) / (passed + first_miss**2))
    lowest, highest = np.full((2, 3 + len(basis)), [[-np.inf], [np.inf]])
    lowest[1], highest[0], highest[2] = math.log(least_white), 2 * math.log(_GREATEST_MISS), 0
    firsts = np.log([first_miss**2, 2 * least_white, _FIRST_SHARE])
    at = np.r_[firsts, _regress(basis, _moments(basis, guess), 1e-9)]
    (misfit, downhill, slopes), damping = evaluate(at), 1e-4
    for _ in range(_MOST_STEPS):
        free = np.where(downhill > 0, at < highest, at > lowest)
        step = _regress(slopes * free[:, np.newaxis], downhill * free, damping)
        trial = (at + step.clip(-2, 2)).clip(lowest, highest)
        found = evaluate(trial)
        if (gain := misfit - found[0]) < 0:
            damping *= 10
            continue
        at, (misfit, downhill, slopes), damping = trial, found, damping / 3
        if gain < _SETTLED:
            break
    return misfit, np.exp(at[:3]), at[3:]


def _moments(rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Unlike BLAS, einsum gives the same bits for any number of threads."""
    return np.einsum("in,n->i", rows, values) / values.size


def _regress(rows: np.ndarray, moments: np.ndarray, damping: float) -> np.ndarray:
    """Ridge regression on `rows`, of the values that have these moments."""
    normal = np.einsum("in,jn->ij", rows, rows) / rows.shape[1] + damping * np.eye(len(rows))
    return np.linalg.solve(normal, moments)
