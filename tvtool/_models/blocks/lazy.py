"""`tvtool.denoise` of a Dask array. Nothing is read or solved until the result is computed."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
from dask import delayed
from dask.array.overlap import ensure_minimum_chunksize
from numpy.typing import NDArray

from tvtool._base import monitoring
from tvtool._base.errors import ConvergenceWarning
from tvtool._base.resources import resolve_threads
from tvtool._models.blocks import seams
from tvtool._models.blocks.block import Solved, guides_within, solve_block, with_channels
from tvtool._models.blocks.grid import Block, Grid
from tvtool._models.blocks.reach import coupled_axes, measure_overlap
from tvtool._picture.guides import Guides, Weights
from tvtool._picture.lambda_text import Lambda, parse_lambda
from tvtool._picture.layout import Layout
from tvtool._picture.request import PictureRequest, Plan
from tvtool._picture.scaling import working_type

# The graph must be fixed before the data is seen, so each block is handed this much of its
# neighbours, and uses what the data needs.
_DEPTH = 32
_LEAST_CHUNK = 2 * _DEPTH
# There is no second round, so the measured overlap is widened by this factor.
_SAFETY = 2
_REMEDY = "use larger chunks, or a lower lambda"


def restore_lazily(array: da.Array, layout: Layout, request: PictureRequest, guides: Guides) -> Any:
    _check(array, layout, request)
    weights = Weights.of(guides, layout, array.shape)
    chunks: Any = tuple(
        (length,) if letter == "C" else given if letter == "I" else _merged(given)
        for letter, length, given in zip(layout.axes, array.shape, array.chunks, strict=True)
    )
    cuts = tuple(
        (0, *itertools.accumulate(c)) for i, c in enumerate(chunks) if i != layout.channel_axis
    )
    depth = [_DEPTH * (a in layout.smoothed and len(c) > 2) for a, c in enumerate(cuts)]
    grid = Grid(cuts, tuple(depth))
    if request.options.threads is None:  # Dask runs several blocks at once.
        threads = max(resolve_threads(None) // math.prod(grid.counts), 1)
        request = replace(request, options=replace(request.options, threads=threads))
    depths = dict(enumerate(with_channels(layout, grid.overlap, 0)))
    padded = da.overlap.overlap(array.rechunk(chunks), depths, "none", allow_rechunk=False)
    inputs = padded.to_delayed()

    survey = delayed(functools.partial(_survey, array, layout, request, guides, grid), pure=False)()
    meta = np.empty((0,) * array.ndim, request.result_type(array.dtype))
    solved, results = {}, np.empty(inputs.shape, object)
    for block in grid.blocks():
        place = with_channels(layout, block.place, 0)
        solve = functools.partial(_solve, block, guides_within(weights, layout, block.outer))
        solved[block.place] = delayed(solve, pure=False)(inputs[place], survey)
        found = [
            delayed(functools.partial(seams.compare, face[0], block, layout), pure=False)(
                solved[before].faces[face], solved[block.place].faces[face]
            )
            for before, face in seams.neighbours(grid, block)
        ]
        core = delayed(_checked, pure=False)(solved[block.place], found, survey)
        shape = tuple(sizes[i] for sizes, i in zip(chunks, place, strict=True))
        results[place] = da.from_delayed(core, shape, meta=meta)
    return da.block(results.tolist()).rechunk(array.chunks)


def _check(array: da.Array, layout: Layout, request: PictureRequest) -> None:
    """Refuse now what would otherwise fail only once the result is computed."""
    if np.isnan(array.size):
        raise ValueError("the Dask array's shape is unknown; call its compute_chunk_sizes() first")
    if not array.size:
        raise ValueError("the data is empty; give at least one sample")
    working_type(array.dtype)
    request.options.norms(len(layout.smoothed))
    if isinstance(lam := parse_lambda(request.lam), Lambda):
        lam.fitted(layout.channels(array.shape), len(layout.smoothed))


def _merged(sizes: tuple[int, ...]) -> tuple[int, ...]:
    total = sum(sizes)
    return (total,) if total < 2 * _LEAST_CHUNK else ensure_minimum_chunksize(_LEAST_CHUNK, sizes)


def _survey(
    array: da.Array, layout: Layout, request: PictureRequest, guides: Guides, grid: Grid
) -> tuple[Plan, Grid]:
    """Choose lambda and the overlap. Which samples that takes depends on the data, so this task
    computes them itself."""
    plan = request.plan(array, layout, guides)
    if not grid.seamed:
        return plan, grid
    if coupled := [axis for axis in coupled_axes(plan) if axis in grid.seamed]:
        monitoring.current().warn(seams.coupling_warning(plan, coupled, "rechunk, or use p=1"))
    needed = measure_overlap(array, plan, Weights.of(guides, layout, array.shape))
    pairs = zip(needed, grid.overlap, strict=True)
    return plan, Grid(grid.cuts, tuple(min(max(_SAFETY * n, 1), most) for n, most in pairs))


def _solve(handed: Block, guides: Guides, array: NDArray[Any], survey: tuple[Plan, Grid]) -> Solved:
    """`array` and `guides` cover the outer region of `handed`, which may be more than is needed."""
    plan, grid = survey
    block, layout = grid.block(handed.place), plan.layout
    used = handed._replace(core=block.outer).inner
    guides = guides_within(Weights.of(guides, layout, array.shape), layout, used)
    return solve_block(np.asarray(array)[with_channels(layout, used)], plan, guides, grid, block)


def _checked(solved: Solved, found: Sequence[seams.Seam], survey: tuple[Plan, Grid]) -> Any:
    summary, monitor = solved.summary, monitoring.current()
    for message in summary.warnings:
        monitor.warn(message, UserWarning if summary.outcome.converged else ConvergenceWarning)
    summary.light.warn()
    assert solved.core is not None
    level = seams.grey_level(*summary.span, solved.core.dtype, survey[0])
    worst = max(seams.worst_by_axis(found, survey[0]).values(), default=0.0) / level
    if worst > seams.tolerated(survey[0]):
        monitor.warn(seams.shortfall(survey[0], worst, _REMEDY))
    return solved.core.copy()
