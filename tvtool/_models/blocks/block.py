"""The solve of one block. It may run in another process, so what it has to say is returned."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tvtool._base import monitoring
from tvtool._models.blocks.grid import Block, Grid
from tvtool._picture.guides import Guides, Weights
from tvtool._picture.lambda_text import Lambda
from tvtool._picture.layout import Layout, Region
from tvtool._picture.light import Light
from tvtool._picture.request import Plan, Restored
from tvtool._solver.fibres import length_factor
from tvtool._solver.outcome import Outcome


@dataclass(frozen=True)
class Summary:
    outcome: Outcome
    """With the core's share of the block's objective."""
    span: tuple[float, float]
    """The least and greatest sample of the input."""
    warnings: tuple[str, ...]
    light: Light


class Solved(NamedTuple):
    core: NDArray[Any] | None
    faces: dict[tuple[int, int], NDArray[Any]]
    """By axis and position: the first slice of this core and of the next, channels first."""
    summary: Summary


class QuietMonitor(monitoring.Monitor):
    """Keeps the warnings and progress of one solve from the user, who can still cancel it."""

    def __init__(self) -> None:
        self._outer = monitoring.current()
        self.warnings: list[str] = []

    def alive(self) -> None:
        self._outer.alive()

    def warn(self, message: str, category: type[Warning] = UserWarning) -> None:
        self.warnings.append(message)


def with_channels(layout: Layout, per_axis: tuple[Any, ...], entry: Any = slice(None)) -> Any:
    """A tuple over a plane's axes, with `entry` put in for the channel axis."""
    axis = layout.channel_axis
    return per_axis if axis is None else (*per_axis[:axis], entry, *per_axis[axis:])


def guides_within(weights: Weights, layout: Layout, region: Region) -> Guides:
    def cut(array: NDArray[Any] | None, shorter: int | None = None) -> Any:
        if array is None:
            return None
        parts = (slice(s.start, s.stop - (axis == shorter)) for axis, s in enumerate(region))
        part = array[(slice(None), *parts)]
        if len(part) == 1:
            return part[0]
        part = np.concatenate([part, part[:1]]) if layout.alpha else part
        return np.moveaxis(part, 0, layout.axes.index("C"))

    axes = with_channels(layout, tuple(range(len(region))), None)
    edges = {axes.index(axis): cut(array, axis) for axis, array in weights.edges.items()}
    return Guides(cut(weights.mask), cut(weights.samples), edges or None)


def plan_within(plan: Plan, shape: tuple[int, ...], region: Region) -> Plan:
    """Under a norm above 1, part of a fibre takes a smaller lambda."""
    plan = replace(plan, origin=tuple(part.start for part in region))
    smoothed = plan.layout.smoothed
    shares = [max(region[a].stop - region[a].start - 1, 1) / max(shape[a] - 1, 1) for a in smoothed]
    factors = length_factor(shares, plan.options.norms(len(smoothed)))
    if (factors == 1).all():
        return plan
    return replace(plan, lam=Lambda(tuple(tuple((factors * r).tolist()) for r in plan.lam.rows)))


def has_empty_problem(array: NDArray[Any], layout: Layout, guides: Guides) -> bool:
    """Whether every sample is missing in some channel or independent image."""
    weights = Weights.of(guides, layout, array.shape)
    if array.dtype.kind != "f" and weights.mask is None and weights.samples is None:
        return False
    for index, channel in enumerate(layout.channels_first(array)[: layout.channels(array.shape)]):
        known = ~np.isnan(channel)
        if (factors := weights.keywords(index, np.float32)["data_weights"]) is not None:
            known &= factors != 0
        if not known.any(axis=layout.smoothed).all():
            return True
    return False


def span_of(array: NDArray[Any]) -> tuple[float, float]:
    """The least and greatest value that is not NaN. Without any, an empty interval."""
    low, high = float(np.fmin.reduce(array, None)), float(np.fmax.reduce(array, None))
    return (math.inf, -math.inf) if math.isnan(low) else (low, high)


def solve_block(
    array: NDArray[Any], plan: Plan, guides: Guides, grid: Grid, block: Block
) -> Solved:
    """`array` and `guides` cover the block's outer region."""
    layout, monitor = plan.layout, QuietMonitor()
    if has_empty_problem(array, layout, guides):
        found = Restored(array.astype(plan.request.result_type(array.dtype)), plan)
        monitor.warn("a block has no known sample to fill its holes from, and is left as it was")
    else:
        with monitoring.watching(monitor):
            found = plan_within(plan, grid.shape, block.outer).restore(array, guides)
    count = layout.channels(array.shape)
    planes = layout.channels_first(found.array)[:count]
    faces = {}
    for axis, position in grid.faces(block):
        face, start = list(block.inner), position - block.outer[axis].start
        face[axis] = slice(start, start + 1)
        faces[axis, position] = planes[(slice(None), *face)].copy()
    core = found.array[with_channels(layout, block.inner)]
    outcome = replace(found.outcome, objective=found.outcome.objective * core.size / array.size)
    span = span_of(layout.channels_first(array)[:count])
    return Solved(core, faces, Summary(outcome, span, tuple(monitor.warnings), found.light))
