"""A Python caller's picture, and what their arguments say of its axes."""

import operator
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._base import monitoring
from tvtool._picture.axes import SMOOTHED, guess_alpha, parse_axes
from tvtool._picture.layout import Layout

_LEAST_PICTURE_SIDE = 16


def layout_of(
    array: Any, channel_axis: int | None, axes: int | Sequence[int] | str | None, alpha: bool | None
) -> Layout:
    letters = parse_axes(_axis_letters(array.ndim, channel_axis, axes), array.shape)
    if channel_axis is None and axes is None:
        _warn_of_unnamed_colors(array)
    return Layout(letters, guess_alpha(letters, array.shape) if alpha is None else alpha)


def picture_array(image: Any) -> NDArray[Any]:
    """A caller's picture as a plain array. What a masked array of floats hides becomes NaN."""
    if isinstance(image, str | os.PathLike):
        raise ValueError("the image is a file name; read the file, and give its array")
    if _is_masked(image) and image.dtype.kind == "f":
        return np.asarray(image.filled(np.nan))
    return np.asarray(image)


def _warn_of_unnamed_colors(array: Any) -> None:
    """For an array whose axes were not described, and which is therefore taken as a volume."""
    if array.ndim != 3 or array.dtype.kind not in "iu":
        return
    height, width, depth = array.shape
    if depth in (3, 4) and min(height, width) >= _LEAST_PICTURE_SIDE:
        monitoring.current().warn(
            f"the {height}x{width}x{depth} array looks like a colour picture, but is smoothed as a "
            "volume, across its colours; pass channel_axis=-1, or axes='ZYX' if it is a volume"
        )


def hides_integers(image: Any) -> bool:
    """Whether `image` is a masked array whose hidden samples cannot be marked with NaN."""
    return _is_masked(image) and image.dtype.kind != "f"


def _is_masked(image: Any) -> bool:
    return hasattr(image, "filled") and np.ma.is_masked(image)  # numpy.ma is slow to import


def _axis_letters(
    rank: int, channel_axis: int | None, axes: int | Sequence[int] | str | None
) -> str:
    if isinstance(axes, str):
        if channel_axis is not None:
            raise ValueError("channel_axis and lettered axes are both given; use the letter C")
        return axes
    letters = ["I"] * rank
    if channel_axis is not None:
        letters[_axis("channel_axis", channel_axis, rank)] = "C"
    if axes is None:
        smoothed = [axis for axis in range(rank) if letters[axis] != "C"]
    else:
        smoothed = [_axis("axes", axis, rank) for axis in np.atleast_1d(axes)]
    if smoothed != sorted(set(smoothed)) or any(letters[axis] == "C" for axis in smoothed):
        raise ValueError(f"axes is {axes}; list each once, in order, and leave out channel_axis")
    if not 1 <= len(smoothed) <= len(SMOOTHED):
        raise ValueError(
            f"the picture has {len(smoothed)} axes to smooth; give 1 to 4, or use tvtool.solve"
        )
    for axis, letter in zip(smoothed, SMOOTHED[-len(smoothed) :], strict=True):
        letters[axis] = letter
    return "".join(letters)


def _axis(name: str, axis: Any, rank: int) -> int:
    if not isinstance(axis, int | np.integer) or not -rank <= axis < rank:
        raise ValueError(f"{name} has {axis}, which is not one of the picture's {rank} axes")
    return operator.index(axis) % rank


def wants_floats(dtype: Any) -> bool:
    """Whether the keyword `dtype` asks for float32, rather than for the input's type."""
    if dtype is not None and dtype not in ("float32", np.float32):
        raise ValueError(f"dtype is {dtype!r}; give 'float32', or None for the input's type")
    return dtype is not None
