"""The check of the overlap: neighbouring blocks both solve the slice where their cores meet.

A block is furthest from the whole solve at the edge of its core, and its neighbour is cut on the
other side. So how much the two differ there is a measure, though no proof, of the error.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tvtool._models.blocks.grid import Block, Grid, Index
from tvtool._picture.layout import Layout
from tvtool._picture.request import Plan

_PROMISE, _UNCERTIFIED_PROMISE = 0.5, 2.0
_TOLERATED_SHARE = 0.8


class Seam(NamedTuple):
    """The difference over one face, summed within each slice that the face touches."""

    axis: int
    corner: tuple[int, ...]
    """The index of the first of those slices; 0 along the axes within a slice."""
    squares: NDArray[np.float64]
    samples: int
    """The samples in each sum."""


def promise(plan: Plan) -> float:
    """The RMS distance of any slice from the whole solve, in grey levels."""
    return _PROMISE if plan.certified else _UNCERTIFIED_PROMISE


def tolerated(plan: Plan) -> float:
    """The RMS difference at a seam, up to which the promise is taken to hold."""
    return _TOLERATED_SHARE * promise(plan)


def grey_level(low: float, high: float, dtype: Any, plan: Plan) -> float:
    """A 255th of the range in use, in stored values. For integers it is at least 1."""
    span = max(high - low, 0.0)
    if np.dtype(dtype).kind != "f":
        return max(min(span, plan.coding.scale) / 255, 1.0)
    # Noise carries a picture of 0 to 1 a little beyond those values.
    nominal = plan.request.data_range or (1.0 if span < 3 else span)
    return (min(span, nominal) or 1.0) / 255


def neighbours(grid: Grid, block: Block) -> Iterator[tuple[Index, tuple[int, int]]]:
    """The place of each block that overlaps `block` from before, and the face that they share."""
    for axis in grid.seamed:
        if block.place[axis]:
            place = tuple(i - (a == axis) for a, i in enumerate(block.place))
            yield place, (axis, block.core[axis].start)


def compare(axis: int, block: Block, layout: Layout, before: Any, after: Any) -> Seam:
    """`after` is the first face of `block` along `axis`, and `before` its neighbour's version."""
    squares = np.square(np.subtract(before, after, dtype=np.float64))
    sums = np.nansum(squares, axis=(0, *(a + 1 for a in layout.in_slice)), keepdims=True)[0]
    corner = tuple(0 if a in layout.in_slice else s.start for a, s in enumerate(block.core))
    return Seam(axis, corner, sums, squares.size // sums.size)


def worst_by_axis(seams: Iterable[Seam], plan: Plan) -> dict[int, float]:
    """For each axis, the RMS difference along its seams, in the slice where that is greatest.

    Without a certificate, one slice's short stretch of seam is mostly chance, so they are pooled.
    """
    totals: dict[tuple[int, tuple[int, ...]], list[Seam]] = defaultdict(list)
    for seam in seams:
        totals[seam.axis, seam.corner].append(seam)
    worst: dict[int, float] = {}
    for (axis, _), parts in totals.items():
        mean = np.sum([part.squares for part in parts], axis=0) / sum(p.samples for p in parts)
        square = mean.max() if plan.certified else mean.mean()
        worst[axis] = max(worst.get(axis, 0.0), math.sqrt(square))
    return worst


def shortfall(plan: Plan, levels: float, remedy: str) -> str:
    return (
        f"neighbouring blocks differ by {levels:.2g} grey levels RMS where they meet, so slices "
        f"may be more than {promise(plan):g} from the whole solve; {remedy}"
    )


def coupling_warning(plan: Plan, axes: Iterable[int], remedy: str) -> str:
    letters = " and ".join(plan.layout.plane_axes[axis] for axis in axes)
    return (
        f"a norm above 1 ties together whole fibres along {letters}, which the blocks cut, so "
        f"slices may be more than {promise(plan):g} grey levels RMS from the whole solve; {remedy}"
    )
