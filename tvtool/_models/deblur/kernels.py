"""Blur kernels as arrays: built from their names, checked, and laid along a picture's axes."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from tvtool._base.limits import shape_text
from tvtool._models.deblur.kernel_text import NamedKernel, parse_kernel
from tvtool._picture.axes import SMOOTHED

# A sum this far below the sum of magnitudes is the rounding of a zero, as in an edge detector.
_ZERO_SUM = 1e-6


def fit_kernel(kernel: Any, axes: str, shape: Sequence[int]) -> np.ndarray:
    """A kernel that sums to 1 and has the rank of a plane with these lettered `axes`.

    One with fewer axes than are smoothed acts along the last of T, Z, Y and X. An array's axes are
    in the order of the plane's, and a named kernel's in the order of those letters.
    """
    smoothed = [axes.index(letter) for letter in SMOOTHED if letter in axes]
    if isinstance(kernel, str):
        kernel = parse_kernel(kernel)
    named = isinstance(kernel, NamedKernel)
    values = None if named else normalized(kernel)
    given = kernel.shape(len(smoothed)) if values is None else values.shape
    sides = list(given)
    while len(sides) > len(smoothed) and 1 in sides:
        sides.remove(1)
    if len(sides) > len(smoothed):
        raise ValueError(
            f"the kernel ({shape_text(given)}) has more axes than the {len(smoothed)} that the "
            "image is smoothed along; give a kernel with fewer, or say what the image's axes are"
        )
    along = smoothed[-len(sides) :] if named else sorted(smoothed[-len(sides) :])
    if any(side > shape[axis] for side, axis in zip(sides, along, strict=True)):
        raise ValueError(
            f"the kernel ({shape_text(sides)}) is larger than the image "
            f"({shape_text([shape[axis] for axis in along])}); give a smaller kernel, or for a "
            "colour image say which axis holds the channels"
        )
    values = build(kernel, len(smoothed)) if values is None else values
    values = values.reshape(*sides, *[1] * (len(axes) - len(sides)))
    return np.moveaxis(values, range(len(sides)), along)


def normalized(kernel: Any) -> np.ndarray:
    """The kernel in float64, divided by its sum; or a ValueError if it cannot be a blur."""
    values = np.atleast_1d(kernel)
    if values.dtype.kind not in "biuf":
        raise ValueError(f"the kernel has type {values.dtype}; give an array of real numbers")
    if not values.size:
        raise ValueError("the kernel is empty; give at least one value")
    values = values.astype(np.float64)
    if not np.isfinite(values).all():
        raise ValueError("the kernel is not finite; replace its NaN or infinity with a number")
    values /= np.abs(values).max() or 1
    if abs(values.sum()) <= _ZERO_SUM * np.abs(values).sum():
        raise ValueError("the kernel sums to zero; give the image of a point of light")
    return values / values.sum()


def build(kernel: NamedKernel, rank: int = 2) -> np.ndarray:
    shape = kernel.shape(rank)
    if kernel.kind == "gaussian":
        return normalized(_gaussian(np.broadcast_to(kernel.lengths, len(shape)), shape))
    if kernel.kind == "disk":
        return normalized(_disk(kernel.lengths[0], shape[0]))
    if kernel.kind == "motion":
        return normalized(_motion(kernel.half_path, shape))
    return normalized(np.ones(shape))


def _gaussian(deviations: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Sampled at the pixels' centres, with its peak on the kernel's centre at any size."""
    profiles = (
        np.exp(-0.5 * ((np.arange(n) - n // 2) / deviation) ** 2)
        for deviation, n in zip(deviations, shape, strict=True)
    )
    return functools.reduce(np.multiply.outer, profiles)


def _disk(radius: float, side: int) -> np.ndarray:
    """The area of each pixel that the disk covers."""

    def under_arc(x: np.ndarray) -> np.ndarray:
        return (x * np.sqrt(np.maximum(1 - x * x, 0)) + np.arcsin(x)) / 2

    edges = np.clip((np.arange(side + 1) - side / 2) / radius, -1, 1)
    x, y = np.abs(edges), np.abs(edges)[:, np.newaxis]
    # Between the centre and the corner (x, y), the unit disk has height y until its arc cuts in.
    cut = np.minimum(x, np.sqrt(1 - y * y))
    areas = (cut * y + under_arc(x) - under_arc(cut)) * np.outer(np.sign(edges), np.sign(edges))
    return np.maximum(np.diff(np.diff(areas, axis=0), axis=1), 0)


def _motion(half_path: tuple[float, float], shape: tuple[int, ...]) -> np.ndarray:
    """The time that a point spends in each pixel, as it moves at a steady speed."""
    spans = []
    for half, side in zip(half_path, shape, strict=True):
        crossings = (np.arange(side + 1) - side / 2) / half if side > 1 else np.array([-1.0, 1.0])
        spans.append(np.sort([crossings[:-1], crossings[1:]], axis=0).clip(-1, 1))
    (enters_row, leaves_row), (enters_column, leaves_column) = spans
    stay = np.minimum.outer(leaves_row, leaves_column) - np.maximum.outer(enters_row, enters_column)
    return np.maximum(stay, 0)
