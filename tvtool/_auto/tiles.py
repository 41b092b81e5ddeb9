"""Small tiles of an array, and their power by frequency band: the evidence about its noise."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._picture.noise_model import BAND_EDGES

BANDS = len(BAND_EDGES) - 1

_SIDE = 16
_LINE = 32
_SPARSE = 3
_GRID = 32
_PATCH = 16
_FEW = 8
_LONE = 3
_PLENTY = 200
_SAMPLES = 2**18
_RARE = 0.05
_STRONG = 0.15  # of the range
_REPEATS_IN_NOISE = 0.25  # of neighbouring integers are equal at a sigma of about 1
# Samples transformed at a time. They stay in cache, and BLAS starts no threads for so few.
_BATCH = 15_000


@dataclass(frozen=True)
class Tiles:
    """Tiles that hold no NaN and no padding or saturation, the tile being each array's last index.

    The cosine coefficients are dealt into two halves. Their noise is independent, so one half can
    pick the smoothest tiles and the other measure them, without bias.
    """

    energy: NDArray[np.float64]
    """Sums of squared coefficients: (half, band, tile)."""
    count: NDArray[np.float64]
    """The number of coefficients in each sum: (half, band)."""
    brightness: NDArray[np.float64]
    samples: NDArray[Any]
    """(row, column, tile)."""
    drawn: float
    """From 0 to 1, how many tiles look drawn: they have a constant patch beside a strong edge."""


def measure_tiles(
    data: NDArray[Any], axes: Sequence[int], brightness: NDArray[Any] | None = None
) -> Tiles | None:
    """Tiles across the two longest of `axes`; None if `data` has too few samples for any.

    `brightness`, shaped like `data`, replaces the data as the tiles' brightness.
    """
    along = sorted(sorted(axes, key=lambda axis: (min(data.shape[axis], _SIDE), axis))[-2:])
    along = [axis for axis in along if data.shape[axis] > 1]
    if not along:
        return None
    planes = _as_planes(data, along)
    if not (found := _within_mask(planes) or _between_holes(planes)):
        return None
    tiles, whole = found
    shape = tiles.shape[:2]
    guide = tiles if brightness is None else _cut(_as_planes(brightness, along), shape, _SPARSE)
    live = whole.copy()
    known = tiles if whole.all() else tiles[..., whole]
    patched = _has_constant_patch(known)
    if patched.any():
        patched[patched] = ~_holds_lone_counts(known[..., patched], known.min())
    live[whole] = ~patched
    level = guide.mean(axis=(0, 1), dtype=np.float64)[live]
    members = _band_members(shape)
    samples = tiles if live.all() else tiles[..., live]
    drawn = _drawn(known, patched) if patched.any() else 0.0
    return Tiles(_energy(samples, members), members.sum(axis=2), level, samples, drawn)


def _between_holes(planes: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.bool_]] | None:
    """The largest tiles of which enough hold no NaN, and which those are."""
    for shape in _tile_shapes(planes.shape[1:]):
        tiles = _cut(planes, shape)
        whole = np.isfinite(tiles).all(axis=(0, 1))
        enough = min(max(len(whole) // 4, _FEW), _PLENTY) if math.prod(shape) > 2 else 1
        if whole.sum() >= enough:
            return tiles, whole
    return None


def _within_mask(planes: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.bool_]] | None:
    """The same for data with a background of 0, such as a brain without its skull.

    The tiles on its outline are part constant, but are no sign of a drawing.
    """
    if min(planes.shape[1:]) < _SIDE or (zero := planes == 0).mean() < _RARE:
        return None
    outline = zero[:, 1:-1] & ~zero[:, :-2]
    # Noise that is clipped at 0 leaves lone zeros, as a mask does not.
    if (outline & ~zero[:, 2:]).sum() >= _RARE * outline.sum():
        return None
    for side in (_SIDE, _SIDE // 2):
        tiles = _cut(planes, (side, side))
        whole = (np.isfinite(tiles) & (tiles != 0)).all(axis=(0, 1))
        if whole.sum() >= (_PLENTY if side == _SIDE else _FEW):
            return (tiles, whole) if _repeats(tiles[..., whole]) < _REPEATS_IN_NOISE else None
    return None


def _as_planes(data: NDArray[Any], along: Sequence[int]) -> NDArray[Any]:
    """The data as (plane, row, column), where a line is a plane of one row."""
    moved = np.moveaxis(data, along, range(-len(along), 0))
    return moved.reshape(-1, *(1, *moved.shape[-len(along) :])[-2:])


def _tile_shapes(plane: tuple[int, ...]) -> list[tuple[int, int]]:
    """From large, for frequency resolution, to small, which fits short axes and between holes."""
    rows, columns = plane
    sides = [_SIDE, 8, 4, 2]
    squares = [(min(side, rows), min(side, columns)) for side in sides]
    return [(1, min(_LINE, columns))] * (rows == 1) + squares + [(1, 2)]


def _cut(planes: NDArray[Any], shape: tuple[int, int], step: int = 1) -> NDArray[Any]:
    """Tiles as (row, column, tile). They overlap by half in small data and thin out in large.

    Of each, one row and column in `step` is taken.
    """
    windows = np.lib.stride_tricks.sliding_window_view(planes, shape, axis=(1, 2))
    overlap = 2 if planes.size < _SAMPLES // 4 else 1
    windows = windows[:, :: max(shape[0] // overlap, 1), :: max(shape[1] // overlap, 1)]
    windows = windows[..., ::step, ::step]
    total, most = math.prod(windows.shape[:3]), 2 * _SAMPLES // math.prod(shape)
    chosen = np.linspace(0, total - 1, min(total, most)).round().astype(np.intp)
    tiles = windows[np.unravel_index(chosen, windows.shape[:3])]
    return np.ascontiguousarray(np.moveaxis(tiles, 0, -1), np.result_type(tiles, np.float32))


def _has_constant_patch(tiles: NDArray[Any]) -> NDArray[np.bool_]:
    """Padding, saturation and drawn graphics have such patches, and noise has none."""
    rows, columns, count = tiles.shape
    if rows * columns < _PATCH:
        return np.zeros(count, bool)
    high = min(rows, math.isqrt(_PATCH))
    wide = min(columns, math.ceil(_PATCH / high))
    patches = tiles[: rows - rows % high, : columns - columns % wide]
    patches = patches.reshape(rows // high, high, columns // wide, wide, count)
    return (patches.max(axis=(1, 3)) == patches.min(axis=(1, 3))).any(axis=(0, 1))


def _holds_lone_counts(tiles: NDArray[Any], ground: float) -> NDArray[np.bool_]:
    """Whether most of what rises above `ground` stands alone, as sparse photons do."""
    lit = np.pad(tiles > ground, ((1, 1), (1, 1), (0, 0)))
    inner, around = lit[1:-1, 1:-1], lit[:-2, 1:-1] | lit[2:, 1:-1] | lit[1:-1, :-2] | lit[1:-1, 2:]
    return _LONE * (inner & ~around).sum(axis=(0, 1)) > inner.sum(axis=(0, 1))


def _drawn(tiles: NDArray[Any], patched: NDArray[np.bool_]) -> float:
    """Compression leaves constant patches too, but far from edges. A border leaves them around
    samples that seldom repeat, and sparse counts between lone samples."""
    highs, lows = tiles.max(axis=(0, 1)), tiles.min(axis=(0, 1))
    varying, strong = highs > lows, highs - lows > _STRONG * (highs.max() - lows.min())
    if not (suspects := tiles[..., patched & strong]).size:
        return 0.0
    above, rows = suspects[:-2, 1:-1], suspects[1:-1]
    changes = rows[:, 1:-1] != above
    level = (suspects[2:, 1:-1] == above) & (rows[:, :-2] == above) & (rows[:, 2:] == above)
    sparse = min((changes & level).sum() / max(changes.sum(), 1) / _RARE, 1)
    repeating = min(_repeats(tiles[..., ~patched]) / _REPEATS_IN_NOISE, 1) ** 2
    return float(min(patched[varying].mean(), patched[strong].mean()) * (1 - sparse) * repeating)


def _repeats(tiles: NDArray[Any]) -> float:
    """The share of samples that equal their neighbour."""
    return float((tiles[:, 1:] == tiles[:, :-1]).mean()) if tiles[:, 1:].size else 1.0


def _energy(tiles: NDArray[Any], members: NDArray[np.float64]) -> NDArray[np.float64]:
    rows, columns, count = tiles.shape
    down, across = (_cosines(side).astype(tiles.dtype) for side in (rows, columns))
    energy, batch = np.empty((2, BANDS, count)), _BATCH // (rows * columns)
    for start in range(0, count, batch):
        part = tiles[..., start : start + batch]
        # Taking out one sample keeps a large offset from costing precision.
        both = down @ (across @ (part - part[0, 0])).reshape(rows, -1)
        power = np.square(both.reshape(rows * columns, -1), dtype=np.float64)
        energy[..., start : start + batch] = members @ power
    return energy


@functools.cache
def _cosines(size: int) -> NDArray[np.float64]:
    """An orthonormal cosine transform. Its first wave is straight, so shading leaks no further."""
    matrix = np.cos(np.pi / size * np.outer(np.arange(size), np.arange(size) + 0.5))
    matrix[1:2] = np.arange(size)
    return np.linalg.qr(matrix.T)[0].T


def band_response(shape: tuple[int, int]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Radial frequencies, and (band, frequency): the share of each in the power that a band reads.

    A tile is too small to keep the bands apart, which matters where a spectrum is steep.
    """
    grid = (np.arange(_GRID) + 0.5) / (2 * _GRID)
    waves = (np.exp(2j * np.pi * np.outer(np.arange(side), grid)) for side in shape)
    down, across = (np.abs(_cosines(len(wave)) @ wave) ** 2 for wave in waves)
    members = _band_members(shape).sum(axis=0).reshape(BANDS, *shape)
    response = (down.T @ members @ across).reshape(BANDS, -1)
    frequency = np.hypot(grid[:, np.newaxis] * (shape[0] > 1), grid * (shape[1] > 1)).reshape(-1)
    return frequency, response / (response.sum(axis=1, keepdims=True) + 1e-300)


@functools.cache
def _band_members(shape: tuple[int, int]) -> NDArray[np.float64]:
    """(half, band, coefficient): 1 where the coefficient belongs. The mean belongs nowhere."""
    down, across = np.indices(shape).reshape(2, -1)
    radius = np.hypot(down / shape[0], across / shape[1]) / 2
    members = np.zeros((2, BANDS, radius.size))
    for band in range(BANDS):
        inside = np.flatnonzero((radius > BAND_EDGES[band]) & (radius <= BAND_EDGES[band + 1]))
        inside = inside[np.argsort(radius[inside], kind="stable")]
        # Dealt as 0, 1, 1, 0, so that each half has both directions.
        members[(np.arange(len(inside)) + 1) // 2 % 2, band, inside] = 1
    return members
