"""Lambda `auto` for deblurring, which costs no trial solves.

Noise of level sigma pulls on each sample of the scene with a force of ``sigma ||kernel||``, and TV
must hold against it. It may hold harder where there is less detail to lose:

    lambda = 0.68 sigma ||kernel|| (sigma / slope)^0.82

where the slope is the RMS difference between neighbours in the smoothed picture. The constants
are fitted to the best lambdas of scikit-image's sample pictures, under ten kernels and noise from
0.001 to 0.06. Sigma is the shared noise model's, as far as the blurred spectrum bears it out, and
the kernel's error counts as further noise.

Photon counts are first taken to twice their root, where their noise is level and the Poisson loss
is nearly a squared one.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from tvtool._auto.crops import Survey
from tvtool._auto.idle import is_idle
from tvtool._auto.survey_noise import survey_noise
from tvtool._models.deblur.blur import Blur
from tvtool._models.deblur.compression import jpeg_noise
from tvtool._models.deblur.kernel_error import kernel_noise
from tvtool._models.deblur.plane import fibre_factors, fill_holes
from tvtool._models.deblur.sparse import darkness, sparse_factor
from tvtool._models.deblur.spectrum_fit import SpectrumFit, fit_spectrum
from tvtool._picture.hints import NoiseHints
from tvtool._picture.lambda_text import Lambda, round_lambda, round_row
from tvtool._picture.noise_model import MIDDLE_BANDS, NoiseModel

_FACTOR, _EXPONENT, _SMOOTHING = 0.68, 0.82, 1.0
_ISOTROPIC = 1.25
_SAMPLES, _LEAST_ZOOM = 2**19, 4
# No blur is known so exactly that less noise than this share of the range can be assumed.
_LEAST_NOISE = 2.5e-4
_ROUNDING_NOISE = 12**-0.5
_SLIGHT = 0.5  # the share of a point's light that leaves its sample


class Choice(NamedTuple):
    lam: Lambda
    noise: tuple[NoiseModel, ...]
    kernel_noise: tuple[float, ...]
    """For each plane, the white noise that would do as much harm as the kernel's error."""
    idle: bool
    """Whether the result will be nearly the input."""


def automatic_lambda(survey: Survey, blurs: Sequence[Blur], hints: NoiseHints) -> Choice:
    """`blurs` has one for each plane. Crops, here and below, are stacked on a first axis."""
    regions = survey.regions(_SAMPLES, max(max(blurs[0].kernel.shape) // 8, _LEAST_ZOOM))
    least = _storage_noise(survey) / survey.coding.scale
    planes = [crops.y for crops in survey.crops(regions)] if regions else []
    span = max((float(np.nanmax(y)) - float(np.nanmin(y)) for y in planes), default=0.0)
    if not span:
        lam, count = Lambda(((round_lambda(least or _LEAST_NOISE),),)), survey.plane_count
        return Choice(lam, (NoiseModel(0.0),) * count, (0.0,) * count, idle=False)
    level = 0 if survey.source.dtype.kind == "f" else 1 / survey.coding.scale
    least = max(least / span, _LEAST_NOISE)
    rows, noises, errors, changes = [], [], [], []
    for y, blur, noise in zip(planes, blurs, survey_noise(survey, hints), strict=True):
        lams, noise, error, change = _choose(survey, y, span, blur, noise, least, hints)
        rows.append(round_row(lams))
        noises.append(replace(noise, sigma=round_lambda(noise.sigma * span)))
        errors.append(round_lambda(error * span))
        changes.append(change)
    idle = is_idle(max(changes), level / span, float(np.nanstd(planes[0] / span)))
    return Choice(Lambda(tuple(rows)), tuple(noises), tuple(errors), idle)


def _choose(
    survey: Survey,
    y: np.ndarray,
    span: float,
    blur: Blur,
    noise: NoiseModel,
    least: float,
    hints: NoiseHints,
) -> tuple[np.ndarray, NoiseModel, float, float]:
    """Lambda for each axis. Then, over `span`: the noise, the kernel's, and the change expected.

    `least` is the error of storage, over `span`. Power below it is no evidence of anything else.
    """
    layout, kernel, counts = survey.layout, blur.kernel, survey.options.data_term.counts
    y, sigma, unit, dark = y / span, noise.sigma / span, span, 0.0
    if counts:
        root = _root_of_level(y, [axis + 1 for axis in layout.in_slice])
        unit, dark = root**-2, darkness(y, blur.background / span)
        y = 2 * root * np.sqrt(y.clip(0))
        # The roots have the noise that the counts have at that level.
        sigma *= math.sqrt(noise.gain(np.array(span * root**2)))
    noise = replace(noise, sigma=max(sigma, _LEAST_NOISE if hints.states_noise else least))
    y = fill_holes(y, [axis + 1 for axis in layout.smoothed])[0]
    y = (y - y.mean()).astype(np.float32)
    fit = fit_spectrum(y, kernel, layout.in_slice, noise, least)
    error = kernel_noise(fit) if fit else 0.0
    if fit and not hints.states_noise:
        noise = _confirmed(noise, fit, least)
    lams = _lambdas(survey, y, kernel, math.hypot(noise.sigma, error))
    if fit and not hints.states_noise:
        lams *= sparse_factor(unit * lams.max(), kernel, fit, dark)
    lams *= hints.strength
    return unit * lams, noise, error, max(lams.max(), _sharpening(y, kernel))


def _confirmed(noise: NoiseModel, fit: SpectrumFit, least: float) -> NoiseModel:
    """The noise without the blurred texture that was taken for it, and no weaker than `least`."""
    bands = np.maximum(fit.bands, least**2)
    power = float(bands[MIDDLE_BANDS].mean())
    if profile := noise.profile:
        belief = min(power / noise.sigma**2, 1)
        profile = profile[0], tuple(1 + belief * (factor - 1) for factor in profile[1])
    spectrum = tuple(np.sqrt(bands / power).tolist())
    return replace(noise, sigma=math.sqrt(power), spectrum=spectrum, profile=profile)


def _sharpening(crops: np.ndarray, kernel: np.ndarray) -> float:
    """Roughly the RMS change that undoing a slight blur makes; infinite for any other blur."""
    moved = float(np.abs(kernel).sum() - kernel[tuple(side // 2 for side in kernel.shape)])
    if moved > _SLIGHT:
        return math.inf
    jumps = (np.diff(crops, axis=axis + 1) for axis, side in enumerate(kernel.shape) if side > 1)
    return moved * max((float(each.std()) for each in jumps if each.size), default=0.0)


def _root_of_level(counts: np.ndarray, axes: Sequence[int]) -> float:
    """The root of the brightness at which the picture's slopes lie."""
    smooth = ndimage.gaussian_filter(np.nan_to_num(counts).clip(0), _SMOOTHING, axes=axes)
    of_counts, of_roots = (
        sum(float(np.square(np.diff(values, axis=axis)).sum()) for axis in axes)
        for values in (smooth, 2 * np.sqrt(smooth))
    )
    return math.sqrt(of_counts / of_roots) if of_counts and of_roots else 1.0


def _storage_noise(survey: Survey) -> float:
    """The error, in levels, that rounding and compression have left in each plane."""
    if survey.source.dtype.kind == "f":
        return 0.0
    compressed = jpeg_noise(survey.source, survey.layout)
    # It is the same in red, green and blue, so it adds up in their brightness.
    return max(_ROUNDING_NOISE, compressed * (3**0.5 if survey.coding.space == "opponent" else 1))


def _lambdas(survey: Survey, crops: np.ndarray, kernel: np.ndarray, sigma: float) -> np.ndarray:
    """One for each smoothed axis."""
    layout = survey.layout
    smooth = ndimage.gaussian_filter(crops, _SMOOTHING, axes=[a + 1 for a in layout.in_slice])

    def slope(axes: tuple[int, ...]) -> float:
        jumps = (np.diff(smooth, axis=axis + 1) for axis in axes)
        powers = [np.square(each).mean() for each in jumps if each.size]
        return max(float(np.sqrt(np.mean(powers))), sigma / 50) if powers else np.inf

    flat = slope(layout.in_slice)
    slopes = np.array([flat if a in layout.in_slice else slope((a,)) for a in layout.smoothed])
    strengths = _FACTOR * sigma * np.linalg.norm(kernel) * (sigma / slopes) ** _EXPONENT
    # The constants are for two axes. More share the work, and so do not add up to more smoothing.
    acting = strengths[[survey.shape[axis] > 1 for axis in layout.smoothed]]
    strengths *= 2 * acting.max() / acting.sum() if acting.any() else 1
    if survey.options.tv == "isotropic":
        strengths *= _ISOTROPIC
    return strengths * fibre_factors(survey.shape, layout.smoothed, survey.options)
