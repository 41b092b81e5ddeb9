"""The two ways in: `denoise` for Python users, and `restore` for the command."""

import operator
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tvtool._base import monitoring
from tvtool._base.limits import check_shape
from tvtool._models.denoise.apply import Restored, apply
from tvtool._models.denoise.choose import choose
from tvtool._picture.axes import SMOOTHED, guess_alpha, parse_axes
from tvtool._picture.guides import Guides
from tvtool._picture.layout import Layout
from tvtool._picture.request import Settings

_LEAST_PICTURE_SIDE = 16


def restore(
    array: NDArray[Any],
    axes: str,
    settings: Settings,
    guides: Guides | None = None,
    *,
    alpha: bool = False,
    rgb: bool | None = None,
) -> Restored:
    """Choose lambda and apply it. `axes`, `alpha` and `rgb` are as in `Layout`."""
    check_shape(array.shape)
    layout = Layout(parse_axes(axes, array.shape), alpha, rgb)
    return apply(array, choose(array, layout, settings, guides), guides)


def denoise(
    image: ArrayLike,
    lam: Any = "auto",
    *,
    channel_axis: int | None = None,
    color: str = "opponent",
    alpha: bool | None = None,
    data_range: float | None = None,
    mask: ArrayLike | None = None,
    reference: ArrayLike | None = None,
    axes: int | Sequence[int] | str | None = None,
    p: float | Sequence[float] = 1,
    weights: Mapping[int, ArrayLike] | None = None,
    data_weights: ArrayLike | None = None,
    l1: float = 0.0,
    tv: str = "anisotropic",
    loss: str = "l2",
    solver: str = "auto",
    method: str = "auto",
    tol: float = 1e-4,
    max_iter: int | None = None,
    threads: int | None = None,
) -> NDArray[Any]:
    """Denoise a picture, stack or signal: minimise ``1/2 ||x - image||^2 + lam * TV(x)``.

    Integers are divided by their type's largest value, solved, and then rounded back; floats
    keep their own units. NaN marks a missing sample, which is filled in. Each channel's solve
    stops when its certified gap is at most `tol`.

    Parameters
    ----------
    image
        Real numbers. It is not modified.
    lam
        Larger smooths more, and 0 returns a copy. A number; a value per smoothed axis; a list
        of such lists, one per channel; ``"auto"``, which estimates the noise; or ``"best"``,
        which comes closest to `reference`. A 2D colour picture also takes three plain values,
        one per channel. Whatever the command prints as lambda can be passed here.
    channel_axis
        The axis of the channels. None means that there is none: a 3D array is then a volume,
        with a warning if it is plainly a colour picture and `axes` is not given.
    color
        ``"opponent"`` solves red, green and blue as brightness and two colour differences.
        ``"rgb"`` solves each channel alone.
    alpha
        Whether the last channel is alpha, which is left untouched. By default it is in a 2D
        picture whose last axis holds four channels.
    data_range
        The divisor of the samples, such as 4095 for 12-bit data.
    mask
        Non-zero where the picture is missing and is to be inpainted. Like `data_weights` and
        `weights`, it may leave out the channel axis.
    reference
        The clean picture, for ``lam="best"``.
    axes
        The axes to smooth, in increasing order; by default all but `channel_axis`. Or a letter
        for every axis, such as ``"ZCYX"``, as in the command's ``--axes``.
    p, weights, data_weights, l1, tv, loss, solver, method, tol, max_iter, threads
        As in `tvtool.solve`.

    Returns
    -------
    A new array with the shape and dtype of `image`. A Dask array gives a lazy Dask array, which
    is solved in overlapping blocks, all with one lambda.

    Examples
    --------
    >>> denoise(np.array([[0, 255], [0, 255]], np.uint8), 0.2)
    array([[ 51, 204],
           [ 51, 204]], dtype=uint8)
    """
    lazy = type(image).__module__.startswith("dask.array")
    array: Any = image if lazy else picture_array(image)
    letters = axis_letters(array.ndim, channel_axis, axes)
    if channel_axis is None and axes is None:
        warn_of_unnamed_colors(array)
    settings = Settings(
        lam, color, data_range, p, l1, tv, loss, solver, method, tol, max_iter, threads
    )
    clean = None if reference is None else np.asarray(reference)
    guides = Guides(mask, data_weights, weights, clean)
    if alpha is None:
        alpha = guess_alpha(parse_axes(letters, array.shape), array.shape)
    if lazy:
        from tvtool._models.blocks.lazy import denoise_lazily

        return denoise_lazily(
            array, Layout(parse_axes(letters, array.shape), alpha), settings, guides
        )
    if hides_integers(image):
        if mask is not None:
            raise ValueError("a masked array and a mask are both given; merge them into one")
        guides = replace(guides, mask=np.ma.getmaskarray(np.asanyarray(image)))
    return restore(array, letters, settings, guides, alpha=alpha).array


def picture_array(image: Any) -> NDArray[Any]:
    """A caller's picture as a plain array. What a masked array of floats hides becomes NaN."""
    if isinstance(image, str | os.PathLike):
        raise ValueError("the image is a file name; read the file, and give its array")
    if _is_masked(image) and image.dtype.kind == "f":
        return np.asarray(image.filled(np.nan))
    return np.asarray(image)


def warn_of_unnamed_colors(array: Any) -> None:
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


def axis_letters(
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
