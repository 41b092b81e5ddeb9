"""Whole pictures: channels, scaling and the choice of lambda, around `deblur_plane`."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

from numpy.typing import NDArray

from tvtool._auto.crops import Survey
from tvtool._models.deblur.automatic import automatic_lambda
from tvtool._models.deblur.best import best_lambda
from tvtool._models.deblur.plane import Blur, deblur_plane
from tvtool._models.outer.stopping import warn_unsettled
from tvtool._picture.coding import choose_coding
from tvtool._picture.guides import Guides, Weights
from tvtool._picture.lambda_text import Lambda
from tvtool._picture.layout import Layout
from tvtool._picture.request import PictureRequest, Plan, Restored
from tvtool._solver.solution import Solution


@dataclass(frozen=True)
class DeblurRequest(PictureRequest):
    blur: Blur = field(kw_only=True)

    spreads_samples: ClassVar[bool] = True

    def plan(self, source: Any, layout: Layout, guides: Guides) -> "DeblurPlan":
        coding, wanted = choose_coding(source, layout, self, Weights())
        if isinstance(wanted, Lambda):
            return DeblurPlan(layout, self, coding, wanted)
        survey = Survey(source, layout, self.options, coding, Weights())
        lam, noise = automatic_lambda(survey, self.blur.kernel, self.hints)
        if wanted == "auto":
            return DeblurPlan(layout, self, coding, lam, noise)
        lam = best_lambda(survey, self.blur, guides.reference, lam)
        return DeblurPlan(layout, self, coding, lam)

    def solver_bytes(self, layout: Layout) -> float:
        return 140


@dataclass(frozen=True)
class DeblurPlan(Plan):
    request: DeblurRequest

    def solve_plane(self, index: int, plane: NDArray[Any], weights: Weights) -> Solution:
        lam, axes = self.lam.channel(index), self.layout.smoothed
        return deblur_plane(plane, self.request.blur, lam, axes, self.options, report=True)

    def restore(self, array: NDArray[Any], guides: Guides) -> Restored:
        found = super().restore(array, guides)
        if not found.outcome.converged:
            warn_unsettled(found.outcome.iterations, self.options.tol)
        return found

    def report(self) -> dict[str, Any]:
        blur = self.request.blur
        sides = [blur.kernel.shape[axis] for axis in self.layout.smoothed]
        return super().report() | {"kernel": sides, "boundary": blur.boundary, "outer": blur.outer}

    def summary(self) -> list[str]:
        facts = self.report()
        kernel = " x ".join(map(str, facts["kernel"]))
        return [f"kernel {kernel}, {facts['boundary']} boundary, outer {facts['outer']}"]
