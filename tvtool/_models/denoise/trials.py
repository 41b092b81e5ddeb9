"""Trial solves on crops, and the search over them for one plane's lambda."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._auto.crops import Crops, Survey
from tvtool._auto.search import search_lambda
from tvtool._picture.lambda_text import round_row
from tvtool._solver.fibres import length_factor
from tvtool._solver.solution import Solution
from tvtool._solver.solve import minimize

# A trial that needs more than this is at a lambda far from the best, where precision is wasted.
_MAX_ITER = 1000
_STACK_STEP = 2.0


class Trials:
    """Solves crops at one strength after another, each time starting from the last solution.

    A *strength* is a lambda per smoothed axis, freed of `length_factor`, so that it acts alike on
    crop and whole.
    """

    def __init__(self, survey: Survey, crops: Crops, tol: float) -> None:
        self._survey, self._crops, self._tol = survey, crops, tol
        self._last: Solution | None = None
        self.axes = tuple(axis + 1 for axis in survey.layout.smoothed)

    def solve(self, strength: NDArray[np.float64]) -> NDArray[Any]:
        crops, options = self._crops, self._survey.options
        self._last = minimize(
            crops.y,
            self._lambdas(strength, crops.y.shape[1:]),
            axes=self.axes,
            data_weights=crops.data_weights,
            weights=crops.weights,
            **options.model(),
            tol=self._tol,
            max_iter=_MAX_ITER,
            threads=options.threads,
            start=self._last,
        )
        return self._last.x

    def search(
        self, cost: Callable[[NDArray[Any]], float], guess: float, pull: float = 0.0, **effort: Any
    ) -> NDArray[np.float64]:
        """The strength whose solution costs least. `effort` goes to `search_lambda`.

        A slice's axes share one value. Depth and time each get their own, since neighbouring
        slices may be nearly equal or unrelated. `pull` is the added cost of straying from `guess`
        by a factor of e.
        """
        layout = self._survey.layout
        in_slice = np.isin(layout.smoothed, layout.in_slice)
        across = [np.equal(layout.smoothed, axis) for axis in layout.across_slices]
        guess *= self.balance()
        strength = np.full(len(in_slice), guess)

        def total(trial: NDArray[np.float64]) -> float:
            return cost(self.solve(trial)) + pull * math.log(trial.mean() / guess) ** 2

        def improve(group: NDArray[np.bool_], **options: Any) -> None:
            strength[group] = search_lambda(
                lambda value: total(np.where(group, value, strength)),
                float(strength[group][0]),
                **options,
            )

        for _ in range(2 if across else 1):
            for group in across:
                improve(group, **effort | {"step": _STACK_STEP})
            improve(in_slice, **effort)
        return strength

    def lambdas(self, strength: NDArray[np.float64]) -> tuple[float, ...]:
        """The rounded lambda of the whole plane: one value, if the axes agree."""
        return round_row(self._lambdas(strength, self._survey.shape))

    def _lambdas(self, strength: NDArray[np.float64], shape: tuple[int, ...]) -> list[float]:
        edges = np.array([max(shape[axis - 1] - 1, 1) for axis in self.axes])
        return (strength * length_factor(edges, self._survey.options.norms(len(edges)))).tolist()

    def balance(self) -> float:
        """The factor on lambda that makes up for the overall size of the weights."""
        samples, edges = self._crops.data_weights, self._crops.weights
        loss = 1.0 if samples is None else _typical(samples)
        return loss / float(np.mean([_typical(w) for w in edges.values()])) if edges else loss


def _typical(factors: NDArray[Any]) -> float:
    positive = factors[np.isfinite(factors) & (factors > 0)]
    return float(positive.mean(dtype=np.float64)) if positive.size else 1.0
