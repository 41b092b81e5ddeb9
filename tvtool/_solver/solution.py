"""The result of a solve."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np


class Dual(NamedTuple):
    """One term's dual, in y's shape. The caller's is `values` times 2 ** `exponent`."""

    axis: int
    values: np.ndarray
    exponent: int
    lam: float
    """The term's lambda, in the units of `values`."""


@dataclass(frozen=True, eq=False)
class Solution:
    """What `solve` found. Pass it to another solve as `start` to begin from it."""

    x: np.ndarray
    """The minimiser, of the input's shape: float32 for float32 input, and otherwise float64."""
    objective: float
    """The objective at `x`."""
    gap: float | None
    """A proven bound on (objective - minimum) / objective. None for a model with no proof."""
    iterations: int
    """Of the combiner; along a single axis, the most that the 1D method took on a fibre."""
    converged: bool
    """Whether the gap is within the tolerance, or the method is exact."""
    solver: str
    """The combiner that ran, or "direct" if `auto` needed none."""
    _duals: tuple[Dual, ...] = field(default=(), repr=False)
    _bends: np.ndarray | None = field(default=None, repr=False)
    """For order 2, the sign of the change of slope at each sample, which is mostly 0."""
    _pace: float = field(default=1.0, repr=False)
    """If a pace was given, the iterations that were needed, over those that were predicted."""

    def _dual(self, axis: int) -> np.ndarray:
        """The dual u along an axis, with 0 at its last index. For the plain loss, x is y plus the
        sum over axes of u[i] - u[i-1]."""
        parts = [
            np.ldexp(dual.values, dual.exponent) if dual.exponent else dual.values
            for dual in self._duals
            if dual.axis == axis
        ]
        return sum(parts[1:], parts[0]) if parts else np.zeros_like(self.x)
