"""Whole pictures: channels, scaling and the choice of lambda, around `deblur_plane`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tvtool._auto.picture import Picture
from tvtool._base.resources import resolve_threads
from tvtool._models.deblur.automatic import automatic_lambda
from tvtool._models.deblur.best import best_lambda
from tvtool._models.deblur.plane import Blur, deblur_plane, fill_holes
from tvtool._models.denoise import Layout, Plan, Settings, choose
from tvtool._models.outer.convolution import Convolution
from tvtool._models.outer.stopping import warn_unsettled
from tvtool._picture.guides import Weights
from tvtool._picture.lambda_text import parse_lambda
from tvtool._picture.planes import Coding, check_values


@dataclass(frozen=True)
class Deblurred:
    """`solver` is the inner one, and `iterations` the most outer steps that any channel took."""

    array: np.ndarray
    plan: Plan
    solver: str
    iterations: int
    objective: float
    converged: bool

    def report(self) -> dict[str, Any]:
        names = ("solver", "iterations", "objective", "converged")
        return self.plan.report() | {name: getattr(self, name) for name in names} | {"gap": None}


def restore(
    array: np.ndarray, layout: Layout, blur: Blur, settings: Settings, reference: Any = None
) -> Deblurred:
    """Deblur `array` into a new one of the same shape and type."""
    plan, threads = (
        _plan(array, layout, blur, settings, reference),
        resolve_threads(settings.threads),
    )
    planes = plan.coding.split(_channels(array, layout), threads)
    outcomes, solver = [], "none"
    for index, plane in enumerate(planes):
        lam = plan.lam.channel(index)
        found, name = deblur_plane(plane, blur, lam, layout.smoothed, settings, report=True)
        planes[index], solver = found.x, name if solver == "none" else solver
        outcomes.append(found)
    iterations = max(found.iterations for found in outcomes)
    if not (converged := all(found.converged for found in outcomes)):
        warn_unsettled(iterations, settings.tol)
    result = array.copy()
    plan.coding.merge(planes, _channels(result, layout), threads)
    objective = sum(found.objective for found in outcomes)
    return Deblurred(result, plan, solver, iterations, objective, converged)


def simulate(array: np.ndarray, layout: Layout, blur: Blur, threads: int = 1) -> np.ndarray:
    """A blurred copy. Beyond its edges the scene is taken to repeat, or else to be mirrored."""
    channels, coding = _channels(array, layout), Coding("channels", 1.0)
    check_values(channels)
    planes = coding.split(channels, threads)
    shape, dtype = planes[0].shape, planes[0].dtype
    operator = Convolution(blur.kernel, shape, periodic=blur.periodic, dtype=dtype, threads=threads)
    margins = [
        (w.start, s.stop - w.stop) for w, s in zip(operator.window, operator.scene, strict=True)
    ]
    for plane in planes:
        scene = np.pad(fill_holes(plane, layout.smoothed, threads)[0], margins, "symmetric")
        np.copyto(plane, operator.forward(scene), where=~np.isnan(plane))
    result = array.copy()
    coding.merge(planes, _channels(result, layout), threads)
    return result


def _channels(array: np.ndarray, layout: Layout) -> np.ndarray:
    """A view with the channels first, without alpha."""
    return layout.channels_first(array)[: layout.channels(array.shape)]


def _plan(
    array: np.ndarray, layout: Layout, blur: Blur, settings: Settings, reference: Any
) -> Plan:
    wanted = parse_lambda(settings.lam)
    # Given a number, the denoiser's planner settles the scale and the colour space alone.
    plan = choose(array, layout, replace(settings, lam=0 if isinstance(wanted, str) else wanted))
    check_values(_channels(array, layout))
    if not isinstance(wanted, str):
        return plan
    picture = Picture(array, layout, settings, plan.coding, Weights())
    lam, sigma = automatic_lambda(picture, blur.kernel)
    if wanted == "best":
        return replace(plan, lam=best_lambda(picture, blur, reference, lam))
    return replace(plan, lam=lam, sigma=sigma)
