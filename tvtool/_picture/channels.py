"""The one loop over channels: stored samples to planes, a solve of each, and back."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

from numpy.typing import NDArray

from tvtool._base import monitoring
from tvtool._picture.layout import Region
from tvtool._picture.light import Light
from tvtool._picture.planes import Coding
from tvtool._solver.binding.memory import reusing_memory
from tvtool._solver.outcome import Outcome
from tvtool._solver.solution import Solution

SolvePlane = Callable[[int, NDArray[Any]], Solution | None]
"""From a plane's index and its values, which it may overwrite. None lets the values stand."""
RefinePlane = Callable[[int, NDArray[Any], NDArray[Any], NDArray[Any]], NDArray[Any]]
"""From a plane's index, its values, its TV result, and the brightness that its noise follows."""


def restore_channels(
    source: NDArray[Any],
    target: NDArray[Any],
    coding: Coding,
    solve: SolvePlane,
    *,
    threads: int,
    refine: RefinePlane | None = None,
    kept: Region = (),
    light: Light | None = None,
    reuse: bool = False,
) -> list[Outcome]:
    """Restore `source`, and store the part `kept` of it in `target`. Both have channels first.

    Given `refine`, which follows each solve, `solve` must leave in the values what is to be
    filtered.
    `light` is told what rounding and clipping do. With `reuse`, each solve keeps its memory for
    the next, which suits those that need little besides the solver's own.

    Returns:
        The outcome of each plane that was solved.
    """
    planes, outcomes = coding.split(source, threads), []
    with reusing_memory() if reuse else nullcontext():
        for index in range(len(planes)):
            monitoring.current().channel(index, len(planes))
            if not (found := solve(index, planes[index])):
                continue
            values, planes[index] = planes[index], found.x
            outcomes.append(Outcome.of(found))
            del found  # Its duals are large, and what comes next may take their place.
            if refine:
                brightness = planes[0 if coding.space == "opponent" else index]
                planes[index] = refine(index, values, planes[index], brightness)
                del brightness
            del values
    planes = [plane[kept] for plane in planes]
    if light:
        light.weigh(planes, coding, target.dtype)
    coding.merge(planes, target, threads)
    return outcomes
