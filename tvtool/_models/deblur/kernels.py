"""Blur kernels as arrays: built from their names, checked, and laid along a picture's axes."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from tvtool._base.limits import shape_text
from tvtool._models.deblur.kernel_checks import shape_faults, tag_faults
from tvtool._models.deblur.kernel_text import NamedKernel, parse_kernel
from tvtool._picture.axes import SMOOTHED
from tvtool._picture.layout import Layout

# A sum this far below the sum of magnitudes is the rounding of a zero, as in an edge detector.
_ZERO_SUM = 1e-6
_MOST_NAMED_SAMPLES = 2**25
_NOTICEABLE_LOSS = 0.05


@dataclass(frozen=True)
class MeasuredKernel:
    """A kernel's values, with the axis letters and the spacing that its file states."""

    values: Any
    axes: str | None = None
    spacing: Mapping[str, float] = field(default_factory=dict)


class Kernels(NamedTuple):
    """One kernel for all channels or one for each, and warnings of what looks wrong with them."""

    arrays: tuple[np.ndarray, ...]
    faults: tuple[str, ...]


def fit_kernels(
    kernel: Any,
    layout: Layout,
    shape: tuple[int, ...],
    spacing: Mapping[str, float] | None = None,
) -> Kernels:
    """The kernels for a picture of this `shape` and `spacing`, each as from `fit_kernel`."""
    axes, plane = layout.plane_axes, layout.plane_shape(shape)
    faults: list[str] = []
    if isinstance(kernel, str | NamedKernel):
        arrays = [fit_kernel(kernel, axes)]
    else:
        measured = kernel if isinstance(kernel, MeasuredKernel) else MeasuredKernel(kernel)
        channels, stated = _channels(measured, layout, shape, faults)
        arrays = [fit_kernel(values, axes) for values in channels]
        faults += [fault for values in arrays for fault in shape_faults(values, axes)]
        if stated:
            own, acting = _long_axes(stated, channels[0].shape), _long_axes(axes, arrays[0].shape)
            faults += tag_faults(own, acting, measured.spacing, spacing or {})
    arrays = [_within_reach(values, plane, faults) for values in arrays]
    return Kernels(tuple(arrays), tuple(dict.fromkeys(faults)))


def fit_kernel(kernel: Any, axes: str) -> np.ndarray:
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
            "image is smoothed along; give a kernel with fewer or one for each channel, or say "
            "what the image's axes are"
        )
    if named and math.prod(sides) > _MOST_NAMED_SAMPLES:
        raise ValueError(
            f"the kernel ({shape_text(sides)}) is too large to make; give its lengths in pixels"
        )
    along = smoothed[-len(sides) :] if named else sorted(smoothed[-len(sides) :])
    values = build(kernel, len(smoothed)) if values is None else values
    values = values.reshape(*sides, *[1] * (len(axes) - len(sides)))
    return np.moveaxis(values, range(len(sides)), along)


def _channels(
    kernel: MeasuredKernel, layout: Layout, shape: tuple[int, ...], faults: list[str]
) -> tuple[Sequence[np.ndarray], str | None]:
    """The values for each channel or for all, and the letters of their axes.

    Where no file says so, a kernel has channels if it has every axis of the picture that is not
    independent, and as many along the picture's channel axis.
    """
    values, stated, count = np.atleast_1d(kernel.values), kernel.axes, layout.channels(shape)
    places = [letter for letter in layout.axes if letter in SMOOTHED + "C"]
    if stated and "C" in stated:
        axis = stated.rindex("C")
    elif (
        layout.channel_axis is not None
        and values.ndim == len(places)
        and values.shape[places.index("C")] in (count, shape[layout.channel_axis])
        and sum(side > 1 for side in values.shape) == len(places)
    ):
        axis = places.index("C")
        values = values.take(range(count), axis)
    else:
        return [values], stated
    channels, rest = np.moveaxis(values, axis, 0), stated and stated[:axis] + stated[axis + 1 :]
    if (channels == channels[0]).all():
        return [channels[0]], rest
    if len(channels) == count:
        return list(channels), rest
    faults.append(
        f"the kernel's {len(channels)} channels differ and the picture has {count}, so their mean "
        "is the kernel for all; give one kernel, or one for each channel"
    )
    return [channels.mean(axis=0, dtype=np.float64)], rest


def _long_axes(letters: str, shape: tuple[int, ...]) -> str:
    return "".join(letter for letter, side in zip(letters, shape, strict=True) if side > 1)


def _within_reach(kernel: np.ndarray, shape: tuple[int, ...], faults: list[str]) -> np.ndarray:
    """The kernel without the parts that reach further than from one end of a plane to the other."""
    pairs = zip(kernel.shape, shape, strict=True)
    kept = kernel[tuple(slice(max(k // 2 - n + 1, 0), k // 2 + n) for k, n in pairs)]
    if kept.shape == kernel.shape:
        return kernel
    share, sizes = kept.sum(), f"({shape_text(kernel.shape)}) reaches far beyond the picture"
    remedy = "check its size, and which of the picture's axes holds any channels"
    if share <= _ZERO_SUM:
        raise ValueError(f"the kernel {sizes}, and has no light near its centre; {remedy}")
    if share < 1 - _NOTICEABLE_LOSS:
        faults.append(
            f"the kernel {sizes} ({shape_text(shape)}), so only its middle is used, with "
            f"{share:.0%} of its light; {remedy}"
        )
    return kept / share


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
