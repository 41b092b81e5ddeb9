"""Lambda `auto` for deblurring, which costs no trial solves.

Noise of level sigma pulls on each sample of the scene with a force of ``sigma ||kernel||``, and TV
must hold against it. It may hold harder where there is less detail to lose:

    lambda = 0.68 sigma ||kernel|| (sigma / slope)^0.82

where the slope is the RMS difference between neighbours in the smoothed picture. The constants
are fitted to the best lambdas of scikit-image's sample pictures, under ten kernels and noise from
0.001 to 0.06. The kernel's error counts as further noise.

Photon counts are first taken to twice their root, where their noise is level and the Poisson loss
is nearly a squared one.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from tvtool._auto.crops import Survey
from tvtool._auto.noise import estimate_sigma
from tvtool._models.deblur.blur import Blur
from tvtool._models.deblur.compression import jpeg_noise
from tvtool._models.deblur.kernel_error import kernel_noise
from tvtool._models.deblur.plane import fibre_factors, fill_holes
from tvtool._picture.hints import NoiseHints
from tvtool._picture.lambda_text import Lambda, round_lambda, round_row
from tvtool._picture.noise_model import BAND_EDGES, NoiseModel

_FACTOR, _EXPONENT, _SMOOTHING = 0.68, 0.82, 1.0
_ISOTROPIC = 1.25
_SAMPLES, _LEAST_ZOOM = 2**19, 4
# No blur is known so exactly that less noise than this share of the range can be assumed.
_LEAST_NOISE = 2.5e-4
_ROUNDING_NOISE = 12**-0.5
# A photograph's amplitude falls as 1 / frequency. Little of it is left where the kernel's response
# over the frequency, in cycles a sample, is below this.
_STOPPED = 0.05
_LEAST_STOPPED_SHARE = 0.1
_LEAST_COEFFICIENTS = 100


class Choice(NamedTuple):
    lam: Lambda
    noise: tuple[NoiseModel, ...]
    kernel_noise: tuple[float, ...]
    """For each plane, the white noise that would do as much harm as the kernel's error."""


def automatic_lambda(survey: Survey, blurs: Sequence[Blur], hints: NoiseHints) -> Choice:
    """`blurs` has one for each plane. Crops, here and below, are stacked on a first axis."""
    regions = survey.regions(_SAMPLES, max(max(blurs[0].kernel.shape) // 8, _LEAST_ZOOM))
    least = _storage_noise(survey) / survey.coding.scale
    planes = [crops.y for crops in survey.crops(regions)] if regions else []
    span = max((float(np.nanmax(y)) - float(np.nanmin(y)) for y in planes), default=0.0)
    if not span:
        lam, count = Lambda(((round_lambda(least or _LEAST_NOISE),),)), survey.plane_count
        return Choice(lam, (NoiseModel(0.0),) * count, (0.0,) * count)
    rows, noises, errors = [], [], []
    for y, blur in zip(planes, blurs, strict=True):
        stated = None if hints.sigma is None else hints.sigma / span
        lams, sigma, error = _choose(survey, y / span, blur, stated, least / span)
        unit = 1.0 if survey.options.data_term.counts else span
        rows.append(round_row(hints.strength * unit * lams))
        noises.append(NoiseModel(sigma * span))
        errors.append(error * span)
    return Choice(Lambda(tuple(rows)), tuple(noises), tuple(errors))


def _choose(
    survey: Survey, y: np.ndarray, blur: Blur, stated: float | None, least: float
) -> tuple[np.ndarray, float, float]:
    """Lambda for each axis, the noise and the kernel's, for crops that span about 1."""
    layout, kernel, counts = survey.layout, blur.kernel, survey.options.data_term.counts
    in_slice = [axis + 1 for axis in layout.in_slice]
    root = _root_of_level(y, in_slice) if counts else 1.0
    if counts:
        y = 2 * root * np.sqrt(y.clip(0))
    filled = fill_holes(y, [axis + 1 for axis in layout.smoothed])[0]
    filled = (filled - filled.mean()).astype(np.float32)
    if (sigma := stated) is None:
        bounds = _stopband_bounds(filled, kernel)
        sigma = max(float(np.clip(estimate_sigma(y, in_slice), *bounds)), least)
    sigma = max(sigma, _LEAST_NOISE)
    error = kernel_noise(filled, kernel, layout.in_slice, sigma)
    lams = np.linalg.norm(kernel) * _strengths(survey, filled, math.hypot(sigma, error))
    return lams / root**2, sigma, error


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


def _strengths(survey: Survey, crops: np.ndarray, sigma: float) -> np.ndarray:
    """For each smoothed axis, lambda over the kernel's norm."""
    layout = survey.layout
    smooth = ndimage.gaussian_filter(crops, _SMOOTHING, axes=[a + 1 for a in layout.in_slice])

    def slope(axes: tuple[int, ...]) -> float:
        jumps = (np.diff(smooth, axis=axis + 1) for axis in axes)
        powers = [np.square(each).mean() for each in jumps if each.size]
        return max(float(np.sqrt(np.mean(powers))), sigma / 50) if powers else np.inf

    flat = slope(layout.in_slice)
    slopes = np.array([flat if a in layout.in_slice else slope((a,)) for a in layout.smoothed])
    strengths = _FACTOR * sigma * (sigma / slopes) ** _EXPONENT
    # The constants are for two axes. More share the work, and so do not add up to more smoothing.
    acting = strengths[[survey.shape[axis] > 1 for axis in layout.smoothed]]
    strengths *= 2 * acting.max() / acting.sum() if acting.any() else 1
    if survey.options.tv == "isotropic":
        strengths *= _ISOTROPIC
    return strengths * fibre_factors(survey.shape, layout.smoothed, survey.options)


def _stopband_bounds(crops: np.ndarray, kernel: np.ndarray) -> tuple[float, float]:
    """Bounds on the noise, from the frequencies that the kernel removes.

    Blur bends the spectrum, which can mislead an estimate that does not know of it. Compressed
    noise is not white, so the bounds are the quietest band and the loudest. A mild kernel leaves
    detail at every frequency, and gives no lower bound.
    """
    axes = [axis for axis, side in enumerate(kernel.shape) if side > 1]
    if not axes:
        return 0.0, np.inf
    crops = np.moveaxis(crops, [axis + 1 for axis in axes], range(-len(axes), 0))
    shape = crops.shape[-len(axes) :]
    tapered, last = crops.reshape(-1, *shape), range(1, len(axes) + 1)
    for profile in np.ix_(*(np.hanning(n + 2)[1:-1].astype(np.float32) for n in shape)):
        tapered = tapered * (profile / np.sqrt(np.square(profile).mean()))
    power = np.square(np.abs(fft.rfftn(tapered, axes=last, norm="ortho")))

    grids = np.ix_(*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1]))
    frequency = np.sqrt(sum(grid**2 for grid in grids))
    passed = np.abs(fft.rfftn(kernel.squeeze(), shape)) / np.maximum(frequency, 1e-9)
    weakest = np.quantile(passed, _LEAST_STOPPED_SHARE)
    stopped = passed <= max(_STOPPED, weakest)
    bands = np.digitize(frequency[stopped], BAND_EDGES)
    samples = (power[:, stopped][:, bands == band] for band in np.unique(bands))
    medians = [np.median(values) for values in samples if values.size >= _LEAST_COEFFICIENTS]
    # The power of Gaussian noise is exponential, with a median of log 2 times its mean.
    levels = np.sqrt(np.array(medians) / np.log(2)).tolist()
    return min(levels, default=0.0) if weakest <= _STOPPED else 0.0, max(levels, default=np.inf)
