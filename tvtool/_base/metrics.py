"""How close a restoration is to the clean original."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tvtool._base import monitoring

_CHUNK = 1 << 16
_SSIM_WINDOW = 7
_SSIM_STRIP_SAMPLES = 1 << 20


def isnr(clean: ArrayLike, degraded: ArrayLike, restored: ArrayLike) -> float:
    """The improvement in signal-to-noise ratio, in decibels.

    ``10 log10(||degraded - clean||^2 / ||restored - clean||^2)``, over the samples that are NaN
    in none of the three arrays, which share a shape and units. It is infinite for a perfect
    restoration, and 0 if there was nothing to restore either.

    >>> isnr([0, 0], [10, 10], [1, 1])
    20.0
    """
    (before, after), _ = squared_errors(clean, degraded, restored)
    return decibels(before, after)


def psnr(clean: ArrayLike, other: ArrayLike, data_range: float) -> float:
    """The peak signal-to-noise ratio in decibels, for a peak of `data_range`."""
    (error,), count = squared_errors(clean, other)
    return decibels(float(data_range) ** 2 * count, error)


def quality(
    clean: np.ndarray, degraded: np.ndarray, restored: np.ndarray, peak: float, axes: Sequence[int]
) -> dict[str, float | None]:
    """A report's measures against a reference. SSIM's window lies along `axes`."""
    return {
        "isnr": isnr(clean, degraded, restored),
        "psnr": psnr(clean, restored, peak),
        "psnr_input": psnr(clean, degraded, peak),
        "ssim": ssim(clean, restored, peak, axes),
    }


def decibels(numerator: float, denominator: float) -> float:
    """The ratio of two sums of squares, either of which may be 0."""
    if numerator == denominator:
        return 0.0
    if not numerator or not denominator:
        return math.inf if numerator else -math.inf
    return 10 * (math.log10(numerator) - math.log10(denominator))


def squared_errors(clean: ArrayLike, *others: ArrayLike) -> tuple[list[float], int]:
    """The sum of squared differences from `clean` for each of `others`, and how many were summed.

    A sample that is NaN anywhere is left out everywhere. Sums can be added up frame by frame.
    """
    arrays = [np.asarray(array) for array in (clean, *others)]
    if len({array.shape for array in arrays}) > 1:
        shapes = ", ".join(str(array.shape) for array in arrays)
        raise ValueError(f"the shapes differ: {shapes}; compare arrays of one shape")
    kind = np.complex128 if any(array.dtype.kind == "c" for array in arrays) else np.float64
    sums, count = np.zeros(len(others)), 0
    flags: Sequence = ["external_loop", "buffered", "zerosize_ok"]
    for truth, *chunks in np.nditer(
        arrays, flags, op_dtypes=[kind] * len(arrays), casting="same_kind", buffersize=_CHUNK
    ):
        squares = [np.abs(chunk - truth) ** 2 for chunk in chunks]
        if any(math.isnan(square.sum()) for square in squares):
            known = ~np.isnan(squares).any(axis=0)
            squares = [square[known] for square in squares]
        sums += [square.sum() for square in squares]
        count += squares[0].size
    if not count:
        raise ValueError("there is no sample to compare; give arrays that are not empty or all NaN")
    return sums.tolist(), count


def ssim(
    clean: NDArray, other: NDArray, data_range: float, axes: Sequence[int] | None = None
) -> float | None:
    """scikit-image's structural similarity over `axes` (by default all), averaged over the rest.

    Give the two axes of a picture, so that channels and slices are measured one by one. The window
    shrinks to fit a small picture. None if no axis has three samples, or if there is a NaN.
    """
    along = [a for a in (range(clean.ndim) if axes is None else axes) if clean.shape[a] >= 3]
    if not along:
        return None
    last = range(-len(along), 0)
    clean, other = np.moveaxis(clean, along, last), np.moveaxis(other, along, last)
    planes = np.ndindex(clean.shape[: -len(along)])
    mean = float(np.mean([_plane_ssim(clean[at], other[at], data_range) for at in planes]))
    return mean if math.isfinite(mean) else None


def _plane_ssim(clean: NDArray, other: NDArray, data_range: float) -> float:
    """In overlapping strips, since scikit-image holds a dozen float64 copies of its input."""
    from skimage.metrics import structural_similarity

    window = min(_SSIM_WINDOW, (min(clean.shape) - 1) | 1)
    centres = len(clean) - window + 1
    step = max(_SSIM_STRIP_SAMPLES // clean[0].size, 8 * window)
    total = 0.0
    for start in range(0, centres, step):
        monitoring.current().alive()
        a, b = (x[start : start + step + window - 1].astype(np.float64) for x in (clean, other))
        mean = structural_similarity(a, b, win_size=window, data_range=data_range)
        total += mean * (len(a) - window + 1)
    return total / centres


def peak_of(clean: NDArray) -> float:
    """The peak of floats for PSNR: 1 for a picture from 0 to 1, else the span of its values."""
    low, high = float(np.nanmin(clean)), float(np.nanmax(clean))
    return 1.0 if (low >= 0 and high <= 1) or low == high else high - low


def squared_norm(values: NDArray) -> float:
    """The sum of squares of what is not NaN."""
    return total(np.square(values, dtype=np.float64))


def total(values: NDArray) -> float:
    """The sum of what is not NaN, without `nansum`'s copy in the usual case."""
    plain = float(values.sum(dtype=np.float64))
    return float(np.nansum(values, dtype=np.float64)) if np.isnan(plain) else plain
