"""The C library's Wiener filter, scales and block matching. csrc/tv_refine.h defines each.

Planes are two-dimensional. Those that are written must be contiguous float32.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tvtool._solver.binding.library import check, ffi, isa_code, lib

MOTION_BLOCK: int = lib.TV_MOTION_BLOCK
MOST_FRAMES: int = lib.TV_MOST_FRAMES


class Filter(NamedTuple):
    """How blocks are filtered. Their side is the length of `window`."""

    step: int
    variance: np.ndarray
    window: np.ndarray
    rescue: float = 0.0
    threshold: float = 0.0
    mean_gain: float = 1.0
    residue: float = 0.0


class Matched(NamedTuple):
    """A frame for `split_fibres`, with a weight and perhaps a shift for each block."""

    noisy: np.ndarray
    pilot: np.ndarray
    weights: np.ndarray
    shifts: np.ndarray | None = None


class Parts(NamedTuple):
    mean: np.ndarray
    mean_pilot: np.ndarray
    detail: np.ndarray
    detail_pilot: np.ndarray


def cells(shape: Sequence[int], tall: int, wide: int | None = None) -> tuple[int, int]:
    """The shape of a grid of cells that covers a plane."""
    return -(-shape[0] // tall), -(-shape[1] // (wide or tall))


def wiener_filter(
    noisy: np.ndarray,
    pilot: np.ndarray,
    how: Filter,
    *,
    levels: np.ndarray | None = None,
    cell: int = 1,
    add_to: np.ndarray | None = None,
    threads: int = 1,
) -> np.ndarray:
    shape, side = noisy.shape, len(how.window)
    fields = {
        "rows": shape[0],
        "columns": shape[1],
        "noisy": _readable(noisy, shape),
        "pilot": _readable(pilot, shape),
        "side": side,
        **how._asdict(),
        "variance": _readable(how.variance, (side, side)),
        "window": _readable(how.window, (side,)),
        "levels": _readable(levels, cells(shape, cell)),
        "cell": cell,
    }
    out = np.empty(shape, np.float32) if add_to is None else add_to
    call = (_writable(out, shape), add_to is not None, isa_code(), threads)
    check(lib.tv_wiener_filter(ffi.new("tv_wiener *", fields), *call))
    return out


def reduced(plane: np.ndarray, factor: int) -> np.ndarray:
    """The means of squares of that side."""
    out = np.empty(cells(plane.shape, factor), np.float32)
    fine = _readable(plane, plane.shape)
    check(lib.tv_reduce(fine, *plane.shape, factor, _writable(out, out.shape)))
    return out


def add_enlarged(coarse: np.ndarray, factor: int, plane: np.ndarray) -> None:
    small = _readable(coarse, cells(plane.shape, factor))
    check(lib.tv_add_enlarged(small, *plane.shape, factor, _writable(plane, plane.shape)))


def match_blocks(
    plane: np.ndarray,
    other: np.ndarray,
    *,
    coarse: np.ndarray | None = None,
    radius: int = 0,
    penalty: float = 0.0,
    threads: int = 1,
) -> tuple[np.ndarray, np.ndarray]:
    """For each block, its shift down and across to `other`, and their mean squared difference."""
    shape, grid = plane.shape, cells(plane.shape, MOTION_BLOCK)
    fields = {
        "rows": shape[0],
        "columns": shape[1],
        "plane": _readable(plane, shape),
        "other": _readable(other, shape),
        "coarse": _shifts(coarse, cells(grid, 2)),
        "radius": radius,
        "penalty": penalty,
    }
    shifts, misfits = np.empty((*grid, 2), np.int32), np.empty(grid, np.float32)
    call = (_shifts(shifts, grid), _writable(misfits, grid), isa_code(), threads)
    check(lib.tv_match_blocks(ffi.new("tv_search *", fields), *call))
    return shifts, misfits


def split_fibres(
    frames: Sequence[Matched], own: int, block: tuple[int, int], lam: float, threads: int = 1
) -> Parts:
    shape = frames[0].noisy.shape
    grid = cells(shape, *block)
    pointers = [
        (_readable(y, shape), _readable(p, shape), _shifts(shifts, grid), _readable(weights, grid))
        for y, p, weights, shifts in frames
    ]
    array = ffi.new("tv_frame[]", pointers)
    fibres = ffi.new("tv_fibers *", (*shape, *block, array, len(frames), own, lam))
    parts = Parts(*(np.empty(shape, np.float32) for _ in Parts._fields))
    out = ffi.new("tv_parts *", [_writable(part, shape) for part in parts])
    check(lib.tv_split_fibers(fibres, out, isa_code(), threads))
    return parts


def _readable(
    array: np.ndarray | None, shape: tuple[int, ...], dtype: type = np.float32, of: str = "float[]"
) -> Any:
    """A pointer that keeps its array, or a converted copy, alive."""
    if array is None:
        return ffi.NULL
    if array.shape != shape:
        raise ValueError(f"an array of shape {array.shape} stands where {shape} is needed")
    if array.dtype != dtype or not array.flags.c_contiguous or not array.flags.aligned:
        array = np.array(array, dtype, order="C")
    return ffi.from_buffer(of, array)


def _shifts(array: np.ndarray | None, grid: tuple[int, int]) -> Any:
    return _readable(array, (*grid, 2), np.int32, "tv_shift[]")


def _writable(array: np.ndarray, shape: tuple[int, ...]) -> Any:
    if array.shape != shape or array.dtype != np.float32 or not array.flags.carray:
        raise ValueError(f"the output must be contiguous float32 of shape {shape}")
    return ffi.from_buffer("float[]", array)
