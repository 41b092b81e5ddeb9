"""Solve a lazily sliced array into another, block by block, as a Dask graph."""

import math
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any, Protocol

from tvtool._base import monitoring
from tvtool._base.errors import ConvergenceWarning
from tvtool._base.extras import require
from tvtool._base.limits import MAX_BLOCKS, shape_text
from tvtool._models.blocks import memory, seams
from tvtool._models.blocks.block import Solved, Summary, guides_within, solve_block, with_channels
from tvtool._models.blocks.grid import Block, Grid, fit_grid
from tvtool._models.blocks.reach import coupled_axes, measure_overlap
from tvtool._picture.guides import Guides, Weights
from tvtool._picture.layout import Layout
from tvtool._picture.light import Light
from tvtool._picture.request import PictureRequest, Plan, Restored
from tvtool._solver.outcome import merge

Key = tuple[Any, ...]
Graph = dict[Key, tuple[Any, ...]]
Compute = Callable[[Graph, list[Key], list[Key]], tuple[Any, Any]]
"""Computes two lists of a Dask graph's keys, and reports progress through the first."""

_ROUNDS = 4
_WIDENING = 3
_WORTH_A_ROUND = 1.3


class Output(Protocol):
    @property
    def units(self) -> tuple[int, ...]:
        """The shape of the parts that the output is stored in."""

    @property
    def sink(self) -> Callable[[bool], Any]:
        """Gives what to assign regions to, once told whether they are all made of whole parts."""


@dataclass(frozen=True, kw_only=True)
class Pieced(Restored):
    """A result that has been written block by block."""

    grid: Grid
    seam_rms: float
    """In grey levels."""

    def report(self) -> dict[str, Any]:
        overlap = (n if a in self.grid.seamed else 0 for a, n in enumerate(self.grid.overlap))
        return super().report() | {
            "pieces": self.outcome.pieces,
            "overlap": list(with_channels(self.plan.layout, tuple(overlap), 0)),
            "seam_rms": self.seam_rms,
        }


def compute_here(graph: Graph, summaries: list[Key], others: list[Key]) -> tuple[Any, Any]:
    """One block at a time, with every thread, so that the blocks do not depend on the threads."""
    import dask

    left, monitor = set(summaries), monitoring.current()

    def finished(key: Any, *state: Any) -> None:
        left.discard(key)
        monitor.advance(len(summaries) - len(left), len(summaries), "blocks")

    hooks = [(None, None, None, finished, None)]
    keys: Any = [summaries, others]
    return dask.get(graph, keys, callbacks=hooks)


def restore_in_blocks(
    source: Any,
    output: Output,
    layout: Layout,
    request: PictureRequest,
    guides: Guides,
    budget: memory.Budget,
    compute: Compute = compute_here,
) -> Pieced:
    """While the seams show and memory allows, solve again with a wider overlap."""
    require("data larger than --max-memory", "dask")
    shape, weights = layout.plane_shape(source.shape), Weights.of(guides, layout, source.shape)
    weighted = weights.mask is not None or weights.samples is not None
    room = budget.samples(memory.sample_cost(source, layout, request, weighted))
    if math.prod(shape) > MAX_BLOCKS * room[-1]:
        raise ValueError(
            f"{shape_text(source.shape)} samples would take over the limit of "
            f"{MAX_BLOCKS:,} blocks; raise --max-memory, or crop or split the data"
        )
    plan = request.plan(source, layout, guides)
    units, coupled = layout.plane_shape(output.units), coupled_axes(plan)
    padding = request.padding(shape)
    fit = partial(fit_grid, shape, room=room, units=units, coupled=coupled, padding=padding)
    grid = fit(measure_overlap(source, plan, weights))
    for rounds_left in reversed(range(_ROUNDS)):
        summaries, found = _solve(
            source, output.sink(grid.is_aligned(units)), plan, weights, grid, compute
        )
        low, high = min(s.span[0] for s in summaries), max(s.span[1] for s in summaries)
        level = seams.grey_level(low, high, source.dtype, plan)
        errors = {axis: rms / level for axis, rms in seams.worst_by_axis(found, plan).items()}
        showing = {axis for axis, error in errors.items() if error > seams.tolerated(plan)}
        if not (showing and rounds_left) or showing & set(coupled):
            break
        wanted = [n * (_WIDENING if a in showing else 1) for a, n in enumerate(grid.overlap)]
        wider = fit(wanted)
        if not any(_has_widened(grid, wider, axis) for axis in showing):
            break
        monitoring.current().note("the blocks differ where they meet; solving with a wider overlap")
        grid = wider
    outcome = merge([summary.outcome for summary in summaries])
    result = Pieced(None, plan, outcome, grid=grid, seam_rms=max(errors.values(), default=0.0))
    _warn(result, summaries, [axis for axis in grid.seamed if axis in coupled])
    return result


def _has_widened(grid: Grid, wider: Grid, axis: int) -> bool:
    return axis not in wider.seamed or wider.overlap[axis] >= _WORTH_A_ROUND * grid.overlap[axis]


def _warn(result: Pieced, summaries: Sequence[Summary], coupled: Sequence[int]) -> None:
    monitor = monitoring.current()
    worst = max(
        summaries, key=lambda summary: (not summary.outcome.converged, summary.outcome.gap or 0.0)
    )
    for message in worst.warnings if not worst.outcome.converged else ():
        monitor.warn(message, ConvergenceWarning)
    for message in dict.fromkeys(m for s in summaries if s.outcome.converged for m in s.warnings):
        monitor.warn(message)
    sum((summary.light for summary in summaries), Light()).warn()
    if coupled:
        monitor.warn(
            seams.coupling_warning(result.plan, coupled, "raise --max-memory, or use -p 1")
        )
    elif result.seam_rms > seams.tolerated(result.plan):
        remedy = "raise --max-memory" + (", or lower lambda" if result.plan.certified else "")
        monitor.warn(seams.shortfall(result.plan, result.seam_rms, remedy))


class _Task:
    """Reads, solves and writes one block. Running it again writes the same bytes.

    It is no dataclass, since Dask would take one apart in search of other tasks.
    """

    def __init__(
        self, source: Any, sink: Any, plan: Plan, guides: Guides, grid: Grid, block: Block
    ) -> None:
        self.source, self.sink, self.plan = source, sink, plan
        self.guides, self.grid, self.block = guides, grid, block

    def __call__(self, *earlier: Any) -> Solved:
        layout, block = self.plan.layout, self.block
        array = self.source[with_channels(layout, block.outer)]
        solved = solve_block(array, self.plan, self.guides, self.grid, block)
        self.sink[with_channels(layout, block.core)] = solved.core
        return solved._replace(core=None)


def _solve(
    source: Any, sink: Any, plan: Plan, weights: Weights, grid: Grid, compute: Compute
) -> tuple[Sequence[Summary], Sequence[seams.Seam]]:
    graph: Graph = {}
    run = uuid.uuid4().hex
    summaries: list[Key] = []
    found: list[Key] = []
    earlier: list[Key] = []

    def add(kind: str, index: tuple[int, ...], *task: Any) -> Key:
        graph[key := (f"{kind}-{run}", *index)] = task
        return key

    for block in grid.blocks():
        guides, place = guides_within(weights, plan.layout, block.outer), block.place
        solved = add("block", place, _Task(source, sink, plan, guides, grid, block), *earlier)
        summaries.append(add("summary", place, attrgetter("summary"), solved))
        done = [add("face", place + f, partial(_face, f), solved) for f in grid.faces(block)]
        for before, face in seams.neighbours(grid, block):
            sides = ((f"face-{run}", *side, *face) for side in (before, place))
            compare = partial(seams.compare, face[0], block, plan.layout)
            found.append(add("seam", place + face, compare, *sides))
            done.append(found[-1])
        if compute is compute_here:
            # In Dask's own order, the faces that wait for a neighbour grow with the volume.
            # In this one they come to about a slice.
            earlier = [summaries[-1], *done]
    return compute(graph, summaries, found)


def _face(face: tuple[int, int], solved: Solved) -> Any:
    return solved.faces[face]
