"""The coils' sensitivities, from the middle of k-space.

Each coil sees the picture times a smooth field of its own. At low resolution the picture is the
same factor in every coil, so dividing by the root sum of squares over coils leaves the fields, with
the picture's smooth phase. Their squares sum to 1, which keeps the operator's norm at most 1.

Spectra and masks here have coils first, and are in the FFT's own order.
"""

import functools

import numpy as np
from scipy import fft

# Frequencies either side of zero. Fewer cannot follow a field, and more copy detail and noise.
LEAST_REACH, _MOST_REACH = 4, 16
_KAISER_BETA = 2.0


def measured_reach(mask: np.ndarray) -> list[int]:
    """How far a box round zero frequency can grow along each axis, with all of it measured."""
    known = np.asarray(mask.any(axis=0))
    reach, growing = [0] * known.ndim, list(range(known.ndim))
    while growing:
        for axis in list(growing):
            wider = [r + (index == axis) for index, r in enumerate(reach)]
            if wider[axis] <= _room(known.shape[axis]) and known[_box(wider)].all():
                reach = wider
            else:
                growing.remove(axis)
    return reach


def calibration_reach(mask: np.ndarray) -> list[int]:
    """`measured_reach`, widened over unmeasured samples where it is too small to be of use."""
    sides = zip(measured_reach(mask), mask.shape[1:], strict=True)
    return [max(reach, min(LEAST_REACH, _room(length))) for reach, length in sides]


def calibration_region(mask: np.ndarray) -> np.ndarray:
    """True at the frequencies that the sensitivities come from."""
    region = np.zeros(mask.shape[1:], bool)
    region[_box(calibration_reach(mask))] = True
    return region


def sensitivities(spectrum: np.ndarray, mask: np.ndarray) -> np.ndarray:
    reach = calibration_reach(mask)
    window = functools.reduce(
        np.multiply.outer, (np.kaiser(2 * r + 1, _KAISER_BETA) for r in reach)
    )
    low, box = np.zeros_like(spectrum), _box(reach)
    for smooth, whole in zip(low, spectrum, strict=True):
        smooth[box] = whole[box] * window
    fields = fft.ifftn(low, axes=range(1, low.ndim), overwrite_x=True)
    size = root_sum_of_squares(fields)
    return np.divide(fields, size, out=fields, where=size > 0)


def root_sum_of_squares(images: np.ndarray) -> np.ndarray:
    """Over the coils, without squares, which would underflow at the scale of raw k-space."""
    return np.hypot.reduce(np.abs(images), axis=0)


def _room(length: int) -> int:
    return min((length - 1) // 2, _MOST_REACH)


def _box(reach: list[int]) -> tuple[np.ndarray, ...]:
    return np.ix_(*(np.arange(-r, r + 1) for r in reach))
