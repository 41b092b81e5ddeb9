"""From what is asked of a denoising to its plan."""

from dataclasses import dataclass
from typing import Any

from tvtool._auto.crops import Survey
from tvtool._models.denoise.automatic import automatic_lambda
from tvtool._models.denoise.best import best_lambda
from tvtool._models.denoise.pilot import choose_pilot
from tvtool._models.denoise.plan import DenoisePlan
from tvtool._picture.coding import choose_coding
from tvtool._picture.guides import Guides, Weights
from tvtool._picture.layout import Layout
from tvtool._picture.request import PictureRequest
from tvtool._solver.engine.tuning import LEAST_SINGLE_TOL


@dataclass(frozen=True)
class DenoiseRequest(PictureRequest):
    def plan(self, source: Any, layout: Layout, guides: Guides) -> DenoisePlan:
        weights = Weights.of(guides, layout, source.shape)
        coding, lam = choose_coding(source, layout, self, weights)
        survey = Survey(source, layout, self.options, coding, weights)
        if self.refine:
            given = None if isinstance(lam, str) else lam
            return DenoisePlan(layout, self, coding, *choose_pilot(survey, self.hints, given))
        if lam == "auto":
            return DenoisePlan(layout, self, coding, *automatic_lambda(survey, self.hints))
        if lam == "best":
            lam = best_lambda(survey, guides.reference)
        return DenoisePlan(layout, self, coding, lam)

    def solver_bytes(self, layout: Layout) -> float:
        """The most over all solvers."""
        options, terms = self.options, len(layout.smoothed)
        smooth_norm = bool((options.norms(terms) != 1).any())
        double = smooth_norm or options.tol < LEAST_SINGLE_TOL or options.method == "pn"
        # With one axis, the 1D methods' scratch is as long as the block.
        return (3 * terms + 3) * (8 if double else 4) + (96 if terms == 1 else 0)
