"""Whole pictures: channels, scaling and the choice of lambda, around `deblur_plane`."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from tvtool._auto.crops import Survey
from tvtool._base import monitoring
from tvtool._base.resources import resolve_threads
from tvtool._models.deblur.automatic import automatic_lambda
from tvtool._models.deblur.best import best_lambda
from tvtool._models.deblur.blur import Blur
from tvtool._models.deblur.kernel_checks import spread
from tvtool._models.deblur.plane import deblur_plane, plane_bytes
from tvtool._models.deblur.sharpening import Sharpening, choose_sharpenings
from tvtool._models.outer.stopping import warn_unsettled
from tvtool._picture.coding import choose_coding
from tvtool._picture.guides import Guides, Weights
from tvtool._picture.lambda_text import Lambda
from tvtool._picture.layout import Layout
from tvtool._picture.planes import Coding
from tvtool._picture.refinement.stack import check_slices
from tvtool._picture.request import PictureRequest, Plan, Refinement, Restored
from tvtool._solver.solution import Solution

# The share of all light, by magnitude, that may be negative before it is warned of.
_MUCH_NEGATIVE = 0.05
_LITTLE_NEGATIVE = 0.01
# A cut rings for this many of the kernel's standard deviations, before it is under a grey level.
_CUT_REACH = 8


@dataclass(frozen=True)
class DeblurRequest(PictureRequest):
    blurs: tuple[Blur, ...] = field(kw_only=True)
    """One for all channels, or one for each. Backgrounds are in stored values."""
    kernel_faults: tuple[str, ...] = field(default=(), kw_only=True)

    spreads_samples: ClassVar[bool] = True

    @property
    def nonnegative(self) -> bool:
        return self.blurs[0].nonnegative or self.options.data_term.counts

    def blur_of(self, index: int, coding: Coding) -> Blur:
        """That of one plane, in lambda's units."""
        blur = self.blurs[index % len(self.blurs)]
        return replace(blur, background=blur.background / coding.scale)

    def plan(self, source: Any, layout: Layout, guides: Guides) -> "DeblurPlan":
        for fault in self.kernel_faults:
            monitoring.current().warn(fault)
        coding, wanted = choose_coding(source, layout, self, Weights())
        coding, shape = self._unmixed(coding), layout.plane_shape(source.shape)
        if self.refine:
            check_slices(layout, source.shape, None if isinstance(wanted, str) else wanted)
        elif isinstance(wanted, Lambda):
            return DeblurPlan(layout, self, coding, wanted, shape=shape)
        survey = Survey(source, layout, self.options, coding, Weights())
        blurs = [self.blur_of(index, coding) for index in range(survey.plane_count)]
        lam, noise, errors, idle = automatic_lambda(survey, blurs, self.hints)
        if idle and wanted == "auto" and not any(blur.background for blur in blurs):
            monitoring.current().warn(
                "the kernel hardly blurs and little noise was found, so the input is left nearly "
                "unchanged; give the kernel's lengths in pixels, or if you see noise, its standard "
                "deviation as --sigma"
            )
        plan = DeblurPlan(layout, self, coding, lam, noise, shape=shape, kernel_noise=errors)
        if self.refine:
            found = choose_sharpenings(survey, blurs, noise, errors, self.hints.strength)
            return replace(plan, lam=lam if isinstance(wanted, str) else wanted, sharpenings=found)
        if wanted == "auto":
            return plan
        lam = best_lambda(survey, blurs, guides.reference, lam)
        return DeblurPlan(layout, self, coding, lam, shape=shape)

    def solver_bytes(self, layout: Layout) -> float:
        return plane_bytes(self.blurs[0], self.options, len(layout.smoothed)) + 16 * self.refine

    def padding(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return replace(self.blurs[0], nonnegative=self.nonnegative).padding(shape)

    def _unmixed(self, coding: Coding) -> Coding:
        """The coding, unless it mixes channels that this request treats one by one."""
        mixed = coding.space == "opponent"
        if len(self.blurs) > 1 and coding.space != "channels":
            reason = "each has its own kernel or background"
        elif mixed and self.nonnegative:
            reason = "none may be negative"
        elif mixed and self.blurs[0].background:
            reason = "of the background"
        else:
            return coding
        monitoring.current().note(f"red, green and blue are solved separately, because {reason}")
        return replace(coding, space="channels")


@dataclass(frozen=True)
class DeblurPlan(Plan):
    request: DeblurRequest
    shape: tuple[int, ...] = field(kw_only=True)
    """Of a whole plane."""
    kernel_noise: tuple[float, ...] | None = field(default=None, kw_only=True)
    """For each plane, the white noise that would do as much harm as the kernel's error."""
    sharpenings: tuple[Sharpening, ...] = field(default=(), kw_only=True)
    """For each plane, if it is to be refined."""

    certified: ClassVar[bool] = False

    def solve_plane(self, index: int, plane: NDArray[Any], weights: Weights) -> Solution:
        monitor, blur = monitoring.current(), self.request.blur_of(index, self.coding)
        sides = zip(blur.kernel.shape, plane.shape, self.shape, strict=True)
        if blur.periodic and any(side > 1 and part < whole for side, part, whole in sides):
            blur = replace(blur, boundary="unknown")
            monitor.warn(
                "a block does not wrap round, so the boundary is taken as unknown; raise "
                "--max-memory to keep it periodic"
            )
        is_light = _negative_share(plane) < _LITTLE_NEGATIVE
        if self.options.data_term.counts and not is_light:
            monitor.warn(
                "many samples are negative, and the poisson loss reads them as 0; give the counts "
                "as recorded, with --background, or use --nonnegative"
            )
        lam, axes = self.lam.channel(index), self.layout.smoothed
        solve = partial(deblur_plane, plane, blur, lam, axes, self.options, report=True)
        if self.sharpenings:
            found = solve(residual=(residual := np.zeros_like(plane)))
            threads = resolve_threads(self.options.threads)
            lost = self.sharpenings[index].apply(residual, blur.periodic, threads)
            np.add(found.x, lost, out=plane, where=~np.isnan(plane))
        else:
            found = solve(overwrite=True)
        is_light &= index == 0 or self.coding.space != "opponent"
        if is_light and _negative_share(found.x) > _MUCH_NEGATIVE:
            monitor.warn(
                f"over {_MUCH_NEGATIVE:.0%} of the result's light is negative, which no scene is; "
                "add --nonnegative, or for photon counts --loss poisson"
            )
        return found

    def refinement(self, index: int, plane: NDArray[Any], weights: Weights) -> Refinement:
        return self.sharpenings[index].variances(self.layout.in_slice), np.isnan(plane)

    def refine_plane(self, *arguments: Any, **keywords: Any) -> NDArray[Any]:
        result = super().refine_plane(*arguments, **keywords)
        return result.clip(0, out=result) if self.request.nonnegative else result

    def margins(self) -> tuple[int, ...]:
        shifts, widths = np.abs([spread(blur.kernel) for blur in self.request.blurs]).max(axis=0)
        return tuple(map(round, shifts + _CUT_REACH * widths + super().margins()))

    def restore(self, array: NDArray[Any], guides: Guides) -> Restored:
        found = super().restore(array, guides)
        if not found.outcome.converged:
            warn_unsettled(found.outcome.iterations, self.options.tol)
        return found

    def report(self) -> dict[str, Any]:
        blur = self.request.blurs[0]
        facts = {
            "kernel": [blur.kernel.shape[axis] for axis in self.layout.smoothed],
            "boundary": blur.boundary,
            "outer": blur.outer,
            "loss": self.options.loss,
            "nonnegative": self.request.nonnegative,
            "background": _one_or_all([blur.background for blur in self.request.blurs]),
        }
        if self.kernel_noise is not None:
            facts["kernel_noise"] = _one_or_all(list(self.kernel_noise))
        return super().report() | facts

    def summary(self) -> list[str]:
        facts = self.report()
        kernel = " x ".join(map(str, facts["kernel"]))
        parts = [f"kernel {kernel}", f"{facts['boundary']} boundary", f"outer {facts['outer']}"]
        if self.request.nonnegative:
            parts.append(f"{facts['loss']} loss, nonnegative")
        lines = [", ".join(parts)]
        if self.noise and self.kernel_noise and self.kernel_noise[0] > self.noise[0].sigma > 0:
            ratio = self.kernel_noise[0] / self.noise[0].sigma
            lines.append(f"lambda allows for error in the kernel, {ratio:.1f} times the noise")
        return lines + super().summary()


def _negative_share(plane: NDArray[Any]) -> float:
    if not (negative := -float(plane.sum(where=plane < 0, dtype=np.float64))):
        return 0.0
    return negative / (negative + float(plane.sum(where=plane > 0, dtype=np.float64)))


def _one_or_all(values: list[float]) -> float | list[float]:
    return values if len(values) > 1 else values[0]
