"""The C library's resumable solver, with the arrays that it works on."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tvtool._solver.binding.library import check, ffi, isa_code, lib, pointer, type_code
from tvtool._solver.binding.memory import working_array
from tvtool._solver.binding.supervise import supervise
from tvtool._solver.losses import L2, Loss


class Term(NamedTuple):
    """As tv_term in csrc/tv.h."""

    axis: int
    lam: float
    p: float = 1.0
    weights: np.ndarray | None = None
    flat: bool = False


class Problem(NamedTuple):
    """As tv_problem. Arrays are C-contiguous and of y's shape, and weights are float64."""

    y: np.ndarray
    low: float
    high: float
    terms: tuple[Term, ...]
    data_weights: np.ndarray | None = None
    loss: Loss = L2
    l1: float = 0.0
    isotropic: bool = False

    @property
    def bounds(self) -> tuple[float, float]:
        """The range that holds the minimiser: that of y, which an l1 term extends to 0."""
        return (min(self.low, 0), max(self.high, 0)) if self.l1 else (self.low, self.high)


class Options(NamedTuple):
    """As tv_options. The combiner is a solver's name, or "direct"."""

    combiner: str
    method: str
    precision: np.dtype
    threads: int
    tol: float
    max_iter: int
    cold_passes: int = 3
    step: float = 0.0
    convexity: float = 0.0
    least_step: float = 0.0
    fixed_step: float = 0.0
    anneal_count: int = 0
    anneal_step: float = 0.0


class Certificate(NamedTuple):
    objective: float
    excess: float
    iterations: int

    @property
    def gap(self) -> float:
        """No objective is negative, so a dual of 0 proves a gap of 1 whatever else fails."""
        if self.objective == 0:
            return 0.0
        return self.excess / self.objective if self.excess < self.objective < math.inf else 1.0


class Start(NamedTuple):
    """An x, and for each term a dual with a factor on it, or None. Any layout and type will do."""

    x: np.ndarray
    duals: Sequence[tuple[np.ndarray, float] | None]


class Solver:
    """Owns `x` and `duals`, which every step overwrites."""

    def __init__(self, problem: Problem, options: Options, start: Start | None = None) -> None:
        self.problem, self.options = problem, options
        shape = problem.y.shape
        self.x = working_array(shape, problem.y.dtype, 1)
        self.duals = [
            working_array(shape, options.precision, k + 2) for k in range(len(problem.terms))
        ]
        if start:
            self._adopt(start)
        settings = {
            "combiner": getattr(lib, f"TV_{options.combiner.upper()}"),
            "method": getattr(lib, f"TV_METHOD_{options.method.upper().replace('-', '_')}"),
            "precision": type_code(options.precision),
            "isa": isa_code(),
            "threads": options.threads,
            "tol": options.tol,
            "max_iter": options.max_iter,
            "cold_passes": options.cold_passes,
            "step": options.step,
            "least_step": options.least_step,
            "convexity": options.convexity,
            "fixed_step": options.fixed_step,
            "anneal_count": options.anneal_count,
            "anneal_step": options.anneal_step,
            "warm": start is not None,
            "x": pointer(self.x),
            "duals": [pointer(dual) for dual in self.duals],
        }
        handle = ffi.new("tv_solver **")
        check(lib.tv_solver_create(_struct(problem), ffi.new("tv_options *", settings), handle))
        self._solver: Any = ffi.gc(handle[0], lib.tv_solver_destroy)

    def _adopt(self, start: Start) -> None:
        # Clipping that ignores NaN also makes any start a finite one.
        low, high = self.problem.bounds
        with np.errstate(over="ignore"):
            np.fmin(np.fmax(start.x, low, out=self.x), high, out=self.x)
        for dual, given in zip(self.duals, start.duals, strict=True):
            if given is None:
                dual.fill(0)
            else:
                np.multiply(*given, out=dual, casting="same_kind")

    def reload(self, problem: Problem) -> None:
        """Go on with other samples and lambdas. `self.problem.y` must be ours to overwrite."""
        self.problem = self.problem._replace(
            low=problem.low, high=problem.high, terms=problem.terms, l1=problem.l1
        )
        check(lib.tv_solver_reload(self._solver, _struct(self.problem)))
        np.copyto(self.problem.y, problem.y)

    def anneal(self, wanted: bool) -> None:
        """Set whether certified steps anneal x, if the options provide for it."""
        lib.tv_solver_anneal(self._solver, wanted)

    def hold_step(self, step: float) -> None:
        """Fix the primal step of admm or cp."""
        lib.tv_solver_hold_step(self._solver, step)

    def step(
        self, iterations: int, *, certify: bool = True, waiting: Callable[[], None] | None = None
    ) -> Certificate:
        """Iterate, and return a certificate, which is all zeros unless `certify`.

        Python cannot take a signal inside a C call. So for a long step, give `waiting`: the work
        then runs on another thread while this one calls it, and any exception cancels the work.
        """
        found = ffi.new("tv_certificate *")

        def work() -> int:
            return lib.tv_solver_step(self._solver, iterations, found if certify else ffi.NULL)

        def cancel() -> None:
            lib.tv_solver_cancel(self._solver)

        check(supervise(work, waiting, cancel) if waiting else work())
        return Certificate(found.objective, found.excess, found.iterations)


def _struct(problem: Problem) -> Any:
    terms = [(t.axis, t.lam, t.p, pointer(t.weights), t.flat) for t in problem.terms]
    fields = {
        "rank": problem.y.ndim,
        "shape": problem.y.shape,
        "type": type_code(problem.y.dtype),
        "y": pointer(problem.y),
        "low": problem.low,
        "high": problem.high,
        "data_weights": pointer(problem.data_weights),
        "loss": getattr(lib, f"TV_LOSS_{problem.loss.name.upper()}"),
        "l1": problem.l1,
        "isotropic": problem.isotropic,
        "term_count": len(terms),
        "terms": terms,
    }
    return ffi.new("tv_problem *", fields)
