"""A proximal operator that stays warm between the steps of an outer solver."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tvtool._base.resources import resolve_threads
from tvtool._solver.binding.solver import Problem, Solver
from tvtool._solver.engine.iterate import converge, take_step
from tvtool._solver.engine.model import read_model
from tvtool._solver.engine.prepare import prepare
from tvtool._solver.engine.special import solve_without_tv
from tvtool._solver.engine.support import check_support
from tvtool._solver.engine.tuning import choose, steady
from tvtool._solver.names import METHODS, SOLVERS, check_name

_MOST_ITERATIONS = 1000


class Prox:
    """``argmin 1/2 ||x - y||^2 + lam TV(x) + l1 ||x||_1`` for one y after another.

    It keeps its arrays, duals and active sets, so a call on nearly the same data is cheap, and
    the errors of a few iterations a call vanish as the outer solver settles. `model` is any of
    `axes`, `p` and `tv`, as in `solve`. `tol` sets the precision, the accuracy of an iterative 1D
    method, and where a call without `iterations` stops.
    """

    def __init__(
        self,
        *,
        solver: str = "auto",
        method: str = "auto",
        tol: float = 1e-4,
        threads: int | None = None,
        **model: Any,
    ) -> None:
        check_name("solver", solver, SOLVERS)
        check_name("method", method, METHODS)
        self._names, self._model = (solver, method), model
        self._threads, self._tol = resolve_threads(threads), tol
        self._state: Solver | None = None
        self._strength = 0.0

    @property
    def solver(self) -> str:
        """The combiner that the last call ran."""
        named = self._names[0]
        return self._state.options.combiner if self._state and named == "auto" else named

    def __call__(
        self, y: np.ndarray, lam: ArrayLike, *, l1: float = 0.0, iterations: int | None = None
    ) -> np.ndarray:
        """Run that many iterations with no certificate, or else until the gap is within `tol`.

        The result is a view that the next call overwrites, and must not be changed.
        """
        model = read_model(y, lam, l1=l1, **self._model)
        if not model.terms:
            return solve_without_tv(model).x
        problem, layout, exponent, _ = prepare(model)
        state = self._loaded(problem)
        if iterations or state.options.combiner == "direct":
            take_step(state, iterations or 1, certify=False)
        else:
            converge(state, self._strength, _MOST_ITERATIONS, 0.5, lambda iteration, gap: None)
        return layout.restore(np.ldexp(state.x, exponent) if exponent else state.x)

    def _loaded(self, problem: Problem) -> Solver:
        if self._state and _structure(problem) == _structure(self._state.problem):
            self._state.reload(problem)
            return self._state
        check_support(problem, *self._names)
        options, self._strength = choose(problem, *self._names, self._threads, self._tol, None)
        self._state = Solver(problem._replace(y=problem.y.copy()), steady(options, self._strength))
        return self._state


def _structure(problem: Problem) -> tuple[Any, ...]:
    """What a reload cannot change. Choices made for constant data would suit no other."""
    axes = tuple(term.axis for term in problem.terms)
    weighted = problem.data_weights is not None
    return (
        problem.y.shape,
        problem.y.dtype,
        axes,
        problem.l1 > 0,
        weighted,
        problem.low < problem.high,
    )
