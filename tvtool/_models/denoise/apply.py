"""Solve a picture, or one block of it, with a lambda that is already chosen."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tvtool._base import monitoring
from tvtool._base.resources import resolve_threads
from tvtool._models.denoise.choose import Plan
from tvtool._picture.guides import Guides, Weights
from tvtool._picture.planes import check_values
from tvtool._solver.solve import solve


@dataclass(frozen=True)
class Restored:
    """A restored picture. Its channels count as one problem, with one objective and one gap."""

    array: NDArray[Any]
    plan: Plan
    solver: str = "none"
    iterations: int = 0
    """The most that any channel took."""
    objective: float = 0.0
    gap: float | None = 0.0
    """None where p < 1, which has no certificate."""
    converged: bool = True
    rms_bound: float | None = 0.0
    """A bound on the RMS distance to the optimum, in the data's levels, for the plain loss."""

    def report(self) -> dict[str, Any]:
        """The facts under their report keys, ready for JSON."""
        names = ("solver", "iterations", "objective", "gap", "converged", "rms_bound")
        return self.plan.report() | {name: getattr(self, name) for name in names}


class _Outcome(NamedTuple):
    """A `Solution` without its arrays, which are large."""

    solver: str
    iterations: int
    objective: float
    gap: float | None
    converged: bool


def apply(array: NDArray[Any], plan: Plan, guides: Guides | None = None) -> Restored:
    """Restore `array` into a new one of the same type. `guides` cover the same samples."""
    layout, settings = plan.layout, plan.settings
    weights = Weights.of(guides or Guides(), layout, array.shape)
    threads = resolve_threads(settings.threads)
    count = layout.channels(array.shape)
    channels = layout.channels_first(array)
    has_holes = check_values(channels[:count])
    if plan.lam.is_zero and not settings.l1:
        if weights.mask is not None and weights.mask.any():
            monitoring.current().warn("lambda is 0, so nothing is filled in; give a small lambda")
        return Restored(array.copy(), plan)

    planes = plan.coding.split(channels[:count], threads)
    outcomes = []
    for index in range(len(planes)):
        monitoring.current().channel(index, len(planes))
        planes[index], outcome = _solve_plane(planes[index], index, plan, weights)
        outcomes.append(outcome)
    result = np.empty(array.shape, array.dtype)
    stored = layout.channels_first(result)
    plan.coding.merge(planes, stored[:count], threads)
    stored[count:] = channels[count:]
    if plan.coding.space == "channels" and not settings.l1:
        _keep_unsmoothed(plan, channels[:count], stored)

    objective = sum(outcome.objective for outcome in outcomes)
    excess = sum(outcome.objective * (outcome.gap or 0) for outcome in outcomes)
    certified = all(outcome.gap is not None for outcome in outcomes)
    weighted = has_holes or weights.mask is not None or weights.samples is not None
    bound = plan.coding.scale * math.sqrt(2 * max(excess, 0) / (len(planes) * planes[0].size))
    return Restored(
        result,
        plan,
        solver="+".join(dict.fromkeys(outcome.solver for outcome in outcomes)),
        iterations=max(outcome.iterations for outcome in outcomes),
        objective=objective,
        gap=(excess / objective if objective else 0.0) if certified else None,
        converged=all(outcome.converged for outcome in outcomes),
        rms_bound=None if weighted or settings.loss != "l2" else bound,
    )


def _solve_plane(
    plane: NDArray[Any], index: int, plan: Plan, weights: Weights
) -> tuple[NDArray[Any], _Outcome]:
    found = solve(
        plane,
        plan.lam.channel(index),
        axes=plan.layout.smoothed,
        **weights.keywords(index, plane.dtype),
        **plan.settings.model(),
        **plan.settings.effort(),
    )
    facts = (found.solver, found.iterations, found.objective, found.gap, found.converged)
    return found.x, _Outcome(*facts)


def _keep_unsmoothed(plan: Plan, channels: NDArray[Any], stored: NDArray[Any]) -> None:
    """Copy channels whose lambda is 0, since scaling there and back can change the last bit."""
    for index, channel in enumerate(channels):
        if not np.any(plan.lam.channel(index)):
            stored[index] = channel
