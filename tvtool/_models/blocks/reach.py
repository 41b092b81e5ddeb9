"""How far a cut disturbs the solution, measured by cutting samples of the data."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._auto.search import choose_crops
from tvtool._base import monitoring
from tvtool._models.blocks.block import (
    QuietMonitor,
    guides_within,
    has_empty_problem,
    plan_within,
    span_of,
    with_channels,
)
from tvtool._models.blocks.seams import grey_level
from tvtool._picture.guides import Weights
from tvtool._picture.layout import Region
from tvtool._picture.planes import check_values
from tvtool._picture.request import Plan
from tvtool._picture.scaling import working_type

LEAST_OVERLAP = 4
_UNMEASURED = 8
_PROBES = 3
_LENGTH = 64
_CROSS_SECTION = 600
_TOL = 1e-4
# In grey levels. It is well under the promise, since the probes see only a little of the data.
_UNDISTURBED = 0.25


def tied_axes(plan: Plan) -> tuple[int, ...]:
    """The axes of a plane along which samples affect each other."""
    smoothed = plan.layout.smoothed
    lam = np.max([np.broadcast_to(row, len(smoothed)) for row in plan.lam.rows], axis=0)
    return tuple(axis for axis, value in zip(smoothed, lam, strict=True) if value)


def coupled_axes(plan: Plan) -> tuple[int, ...]:
    """The axes whose norm spans the whole fibre, so that no overlap makes up for a cut."""
    smoothed = plan.layout.smoothed
    norms = dict(zip(smoothed, plan.options.norms(len(smoothed)), strict=True))
    return tuple(axis for axis in tied_axes(plan) if norms[axis] != 1)


def measure_overlap(source: Any, plan: Plan, weights: Weights) -> tuple[int, ...]:
    """The overlap that each axis of a plane needs."""
    tied = tied_axes(plan)
    options = replace(plan.options, tol=max(plan.options.tol, _TOL))
    quick = replace(plan, request=replace(plan.request, options=options))
    with monitoring.watching(QuietMonitor()):
        return tuple(
            margin + (_reach(source, quick, weights, axis) if axis in tied else 0)
            for axis, margin in enumerate(plan.margins())
        )


def _reach(source: Any, plan: Plan, weights: Weights, axis: int) -> int:
    layout, tied = plan.layout, tied_axes(plan)
    shape = layout.plane_shape(source.shape)
    if not plan.certified:  # A probe would see only where each solve happened to stop.
        return _UNMEASURED
    if shape[axis] <= 2 * LEAST_OVERLAP:
        return LEAST_OVERLAP
    side = round(_CROSS_SECTION ** (1 / max(len(tied) - 1, 1)))
    size = [_LENGTH if i == axis else side if i in tied else 1 for i in range(len(shape))]
    changes, ends = [], [math.inf, -math.inf]
    for region in choose_crops(shape, size, _PROBES):
        array = np.asarray(source[with_channels(layout, region)])
        check_values(array)
        if (change := _disturbance(array, shape, region, axis, plan, weights)) is not None:
            changes.append(change)
            low, high = span_of(array)
            ends = [min(ends[0], low), max(ends[1], high)]
    if not changes:
        return LEAST_OVERLAP
    level = grey_level(ends[0], ends[1], source.dtype, plan)
    disturbed = np.flatnonzero(np.max(changes, axis=0) > _UNDISTURBED * level)
    return int(disturbed.max(initial=0)) + LEAST_OVERLAP


def _disturbance(
    array: NDArray[Any],
    shape: tuple[int, ...],
    region: Region,
    axis: int,
    plan: Plan,
    weights: Weights,
) -> NDArray[np.float64] | None:
    """The RMS change at each distance from a cut, which takes a quarter off the region."""
    layout, span = plan.layout, region[axis]
    lost = (span.stop - span.start) // 4
    rest = (*region[:axis], slice(span.start + lost, span.stop), *region[axis + 1 :])
    kept = with_channels(layout, tuple(slice(lost * (i == axis), None) for i in range(len(shape))))
    if has_empty_problem(array[kept], layout, guides_within(weights, layout, rest)):
        return None
    exact = array.astype(working_type(array.dtype))
    whole, cut = (
        plan_within(plan, shape, part).restore(data, guides_within(weights, layout, part)).array
        for data, part in ((exact, region), (exact[kept], rest))
    )
    change = layout.channels_first(np.abs(whole[kept] - cut, dtype=np.float64))
    change = np.nan_to_num(change[: layout.channels(array.shape)])
    # Once rounded, a change d below 1 moves the share d of the samples by 1.
    squares = change * (change if array.dtype.kind == "f" else np.maximum(change, 1))
    return np.sqrt(np.moveaxis(squares, axis + 1, 0).reshape(change.shape[axis + 1], -1).mean(1))
