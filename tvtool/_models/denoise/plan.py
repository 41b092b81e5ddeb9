"""Denoise a picture, or one block of it, with a lambda that is already chosen."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._base import monitoring
from tvtool._picture.guides import Guides, Weights
from tvtool._picture.noise_model import NoiseModel
from tvtool._picture.planes import check_values
from tvtool._picture.refinement.noise import hidden_sigma, levelled, with_white
from tvtool._picture.refinement.stack import stack_variances
from tvtool._picture.request import Plan, Refinement, Restored
from tvtool._solver.solution import Solution
from tvtool._solver.solve import solve


@dataclass(frozen=True)
class Denoised(Restored):
    rms_bound: float | None = 0.0
    """A bound on the RMS distance to the optimum, in lambda's units, for the plain loss."""

    def report(self) -> dict[str, Any]:
        return super().report() | {"rms_bound": self.rms_bound}


@dataclass(frozen=True)
class DenoisePlan(Plan):
    def solve_plane(self, index: int, plane: NDArray[Any], weights: Weights) -> Solution:
        return solve(
            plane,
            self.lam.channel(index),
            axes=self.layout.smoothed,
            **weights.keywords(index, plane.dtype),
            **self.options.model(),
            **self.options.effort(),
        )

    def refinement(self, index: int, plane: NDArray[Any], weights: Weights) -> Refinement:
        missing = np.isnan(plane)
        if weights.mask is not None:
            missing |= weights.mask[index % len(weights.mask)] != 0
        return stack_variances(self.filtered_noise(index), self.request.hints.strength), missing

    def filtered_noise(self, index: int) -> NoiseModel:
        assert self.noise
        luma = self.noise[0 if self.coding.space == "opponent" else index]
        return with_white(levelled(self.noise[index]), hidden_sigma(luma))

    def restore(self, array: NDArray[Any], guides: Guides) -> Denoised:
        if self.lam.is_zero and not self.options.l1:
            return self._unchanged(array, guides)
        found, bound = super().restore(array, guides), None
        if self.coding.space == "channels" and not self.options.l1:
            self._keep_unsmoothed(array, found.array)
        if found.plain_samples and self.options.data_term.quadratic and not self.request.refine:
            bound = math.sqrt(2 * max(found.outcome.excess, 0) / found.plain_samples)
        return Denoised(**vars(found), rms_bound=bound)

    def _unchanged(self, array: NDArray[Any], guides: Guides) -> Denoised:
        mask = Weights.of(guides, self.layout, array.shape).mask
        check_values(self.layout.channels_first(array)[: self.layout.channels(array.shape)])
        if mask is not None and mask.any():
            monitoring.current().warn("lambda is 0, so nothing is filled in; give a small lambda")
        return Denoised(np.array(array, self.request.result_type(array.dtype), order="C"), self)

    def _keep_unsmoothed(self, array: NDArray[Any], result: NDArray[Any]) -> None:
        """Copy channels whose lambda is 0, since scaling there and back can change the last bit."""
        source, target = map(self.layout.channels_first, (array, result))
        for index in range(self.layout.channels(array.shape)):
            if not np.any(self.lam.channel(index)):
                target[index] = source[index]
