"""What a user asks of a picture's restoration, and the plan that answers it.

A model, such as denoising or deblurring, is a subclass of each. The plan is made once for a whole
picture, and then restores the picture or any block of it. Both are small, and can be sent to other
processes.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from tvtool._base.resources import resolve_threads
from tvtool._picture.axes import COLORS
from tvtool._picture.channels import restore_channels
from tvtool._picture.guides import Guides, Weights
from tvtool._picture.hints import NoiseHints
from tvtool._picture.lambda_text import Lambda
from tvtool._picture.layout import Layout
from tvtool._picture.light import Light
from tvtool._picture.noise_model import NoiseModel
from tvtool._picture.planes import Coding, check_values
from tvtool._picture.refinement.limits import REFINED, check_refinable
from tvtool._picture.refinement.stack import (
    Levels,
    StackVariances,
    group_sizes,
    refine_stack,
)
from tvtool._solver.names import check_name
from tvtool._solver.options import SolverOptions
from tvtool._solver.outcome import Outcome, pool
from tvtool._solver.solution import Solution

Refinement = tuple[StackVariances, NDArray[np.bool_]]
"""A plane's noise, and where its samples are missing."""


@dataclass(frozen=True)
class PictureRequest(ABC):
    """`lam` is anything that `parse_lambda` takes."""

    lam: Any = "auto"
    options: SolverOptions = field(default_factory=SolverOptions)
    color: str = "opponent"
    data_range: float | None = None
    hints: NoiseHints = field(default_factory=NoiseHints)
    floats: bool = False
    """Whether the result is float32, in the input's own levels, rather than of its type."""
    refine: bool = False
    """Whether the TV result is only the pilot of a filter."""

    spreads_samples: ClassVar[bool] = False
    """Whether a made-up sample would disturb those far from it, and so must be NaN."""

    def __post_init__(self) -> None:
        check_name("color", self.color, COLORS)
        if self.refine:
            check_refinable(self.options, self.lam)

    def result_type(self, dtype: np.dtype) -> np.dtype:
        return np.dtype(np.float32) if self.floats else dtype

    @abstractmethod
    def plan(self, source: Any, layout: Layout, guides: Guides) -> "Plan":
        """Choose scale, colours and lambda. `source` needs only `shape`, `dtype` and slicing."""

    @abstractmethod
    def solver_bytes(self, layout: Layout) -> float:
        """The most memory that the solve of a plane takes for each of its samples."""

    def padding(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """Along each axis, how many more samples are solved for than a plane of this shape has."""
        return (0,) * len(shape)

    def restore(
        self, array: NDArray[Any], layout: Layout, guides: Guides | None = None
    ) -> "Restored":
        """Plan for `array`, and restore it whole."""
        guides = guides or Guides()
        restored = self.plan(array, layout, guides).restore(array, guides)
        restored.light.warn()
        return restored


@dataclass(frozen=True)
class Plan(ABC):
    layout: Layout
    request: PictureRequest
    coding: Coding
    lam: Lambda
    """`str(lam)` is the text that reproduces the result."""
    noise: tuple[NoiseModel, ...] | None = None
    """The noise of each plane, in lambda's units, if lambda or a refinement needed it."""
    origin: tuple[int, ...] = field(default=(), kw_only=True)
    """Where a block starts along each axis of a plane, if the plan is for a block."""

    certified: ClassVar[bool] = True
    """Whether a solve proves its accuracy. Two that do not may differ by a grey level anywhere."""

    @property
    def options(self) -> SolverOptions:
        return self.request.options

    @abstractmethod
    def solve_plane(self, index: int, plane: NDArray[Any], weights: Weights) -> Solution:
        """Restore one plane, in lambda's units."""

    @abstractmethod
    def refinement(self, index: int, plane: NDArray[Any], weights: Weights) -> Refinement:
        """What refinement must know of a plane, as `solve_plane` has left it."""

    def filtered_noise(self, index: int) -> NoiseModel:
        """The noise that refinement removes from a plane."""
        assert self.noise
        return self.noise[index]

    def refine_plane(
        self,
        index: int,
        plane: NDArray[Any],
        pilot: NDArray[Any],
        brightness: NDArray[Any],
        weights: Weights,
    ) -> NDArray[Any]:
        """Refine one plane, given the result of `solve_plane`."""
        layout, lam = self.layout, self.lam.channel(index)
        if not self.noise or not np.any(lam):
            return pilot
        variances, missing = self.refinement(index, plane, weights)
        known = ~missing if missing.any() else None
        return refine_stack(
            plane,
            pilot,
            variances,
            layout.in_slice,
            self._groups(index),
            levels=Levels(self.filtered_noise(index), brightness, known),
            origin=self.origin,
            threads=resolve_threads(self.options.threads),
        )

    def margins(self) -> tuple[int, ...]:
        """Along each axis of a plane, the overlap that a block needs beyond the reach of TV."""
        groups = map(self._groups, range(len(self.noise or ()) if self.request.refine else 0))
        axes = range(len(self.layout.plane_axes))
        halves = [[sizes.get(axis, 0) // 2 for axis in axes] for sizes in groups]
        return tuple(max((half[axis] for half in halves), default=0) for axis in axes)

    def _groups(self, index: int) -> dict[int, int]:
        return group_sizes(self.layout, self.lam.channel(index), self.filtered_noise(index).sigma)

    def restore(self, array: NDArray[Any], guides: Guides) -> "Restored":
        """A new array of the shape of `array`. `guides` cover the same samples."""
        layout, weights = self.layout, Weights.of(guides, self.layout, array.shape)
        result = np.empty(array.shape, self.request.result_type(array.dtype))
        count, light = layout.channels(array.shape), Light()
        source, target = layout.channels_first(array), layout.channels_first(result)
        has_holes = check_values(source[:count])
        weighted = has_holes or weights.mask is not None or weights.samples is not None
        outcomes = restore_channels(
            source[:count],
            target[:count],
            self.coding,
            lambda index, plane: self.solve_plane(index, plane, weights),
            threads=resolve_threads(self.options.threads),
            refine=partial(self.refine_plane, weights=weights) if self.request.refine else None,
            light=light,
            reuse=not (weighted or self.request.refine),
        )
        target[count:] = source[count:]
        samples = None if weighted else len(outcomes) * source[0].size
        return Restored(result, self, pool(outcomes), samples, light)

    def report(self) -> dict[str, Any]:
        facts = {"lambda": self.lam.to_json(len(self.layout.smoothed))}
        if self.noise is not None:
            sigmas = [noise.sigma for noise in self.noise]
            facts["sigma"] = sigmas if len(sigmas) > 1 else sigmas[0]
            facts["noise"] = self.noise[0].describe()
        return facts | ({"refined": True} if self.request.refine else {})

    def summary(self) -> list[str]:
        """Lines that say in words what only this model's `report` has."""
        lines = [f"noise: {self.noise[0].describe()}"] if self.noise else []
        return [*lines, REFINED] if self.request.refine else lines


@dataclass(frozen=True)
class Restored:
    """A restored picture. Its channels count as one problem, with one objective and one gap."""

    array: Any
    """None if it went straight to disk."""
    plan: Plan
    outcome: Outcome = field(default_factory=Outcome)
    plain_samples: int | None = None
    """How many samples the objective sums, if it weighs them all alike."""
    light: Light = field(default_factory=Light)

    def report(self) -> dict[str, Any]:
        """The facts under their report keys, ready for JSON."""
        return self.plan.report() | self.outcome.report()
