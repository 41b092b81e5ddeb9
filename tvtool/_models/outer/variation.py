"""Total variation as a penalty for the outer solvers."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tvtool._solver.engine.model import read_model
from tvtool._solver.prox import Prox

# Inner iterations in the first outer steps. Pointwise ones are cheap, and do little each.
_EFFORT = {"aam": 2, "cp": 12, "condat": 24}
_USUAL_EFFORT = 5
# The outer step at which the effort has doubled. It grows as the square root of the step's number.
_DOUBLED = 48


class Variation:
    """``lam * TV(x)``, whose prox runs a few warm inner iterations, and more as time goes on.

    The inner solver keeps its duals, so its error vanishes as the outer solver settles. `lam`, `p`
    and `tv` are as in `solve`, and `effort` holds the other keywords of `Prox`.
    """

    def __init__(
        self,
        lam: ArrayLike,
        axes: Sequence[int],
        *,
        p: ArrayLike = 1,
        tv: str = "anisotropic",
        solver: str = "auto",
        **effort: Any,
    ) -> None:
        self._lam = np.asarray(lam, float)
        self._model: dict[str, Any] = {"axes": axes, "p": p, "tv": tv}
        if solver == "auto" and tv == "anisotropic":
            solver = "aam"  # It gains the most from a warm start.
        self._prox = Prox(solver=solver, **effort, **self._model)
        self._calls = 0

    @property
    def solver(self) -> str:
        return self._prox.solver

    def value(self, x: np.ndarray) -> float:
        model = read_model(x, self._lam, **self._model)
        if model.isotropic:
            squares = np.zeros_like(x)
            for term in model.terms:
                jumps = np.diff(x, axis=term.axis)
                jumps *= term.lam / self._lam.max()
                squares[tuple(map(slice, jumps.shape))] += np.square(jumps, out=jumps)
            return float(self._lam.max() * np.sqrt(squares, out=squares).sum())
        return sum(term.lam * fibre_norms(x, term.axis, term.p) for term in model.terms)

    def prox(self, point: np.ndarray, step: float) -> np.ndarray:
        isotropic = self._model["tv"] == "isotropic"
        effort = _EFFORT.get(self.solver, _EFFORT["cp"] if isotropic else _USUAL_EFFORT)
        iterations = round(effort * math.sqrt(1 + 3 * self._calls / _DOUBLED))
        self._calls += 1
        return self._prox(point, (step * self._lam).tolist(), iterations=iterations)


def fibre_norms(x: np.ndarray, axis: int, p: float) -> float:
    jumps = np.diff(x, axis=axis)
    np.abs(jumps, out=jumps)
    if p == 1:
        return float(jumps.sum())
    # A large p would underflow or overflow, but for the division by each fibre's largest jump.
    largest = jumps.max(axis=axis, keepdims=True)
    jumps /= np.where(largest > 0, largest, 1)
    return float((largest * np.linalg.norm(jumps, p, axis=axis, keepdims=True)).sum())
