"""The fit of a series at a given lambda."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from tvtool._models.signal.series import Series
from tvtool._solver.options import SolverOptions
from tvtool._solver.outcome import Outcome, merge
from tvtool._solver.solution import Solution
from tvtool._solver.solve import minimize, solve

if TYPE_CHECKING:
    from tvtool._solver.l1_path import L1Path


@dataclass(frozen=True)
class SignalOptions(SolverOptions):
    """With the one norm of one axis, and `boundary` of `tvtool.l1tv_path`."""

    p: float = 1.0
    boundary: str = "free"

    @property
    def needs_path(self) -> bool:
        return self.p < 1 or self.boundary == "fixed"

    def for_trials(self) -> "SignalOptions":
        """The same model by the fastest route, so that the choice of solver cannot move lambda."""
        return replace(self, solver="auto", method="auto", tol=1e-6, max_iter=None)


def fit(series: Series, lam: float, options: SignalOptions) -> tuple[np.ndarray, Outcome]:
    """The minimiser. Missing samples are filled in, but for a group that has no others."""
    return _fit(series, lam, options, solve)


def trial(series: Series, lam: float, options: SignalOptions) -> np.ndarray:
    """Like `fit`, without progress or warnings."""
    return _fit(series, lam, options.for_trials(), minimize)[0]


def paths(series: Series, options: SignalOptions) -> list[tuple[slice, "L1Path"]]:
    """Every solution with the l1 loss, for each group of a series that has no gaps."""
    from tvtool._solver.l1_path import l1tv_path

    if series.weights is not None or series.edges is not None:
        raise ValueError(
            "--signature, --boundary fixed and a norm below 1 take no weights; leave out --weights"
        )
    return [
        (part, l1tv_path(series.y[part], p=options.p, boundary=options.boundary))
        for part in series.parts()
    ]


def _fit(
    series: Series, lam: float, options: SignalOptions, run: Callable[..., Solution]
) -> tuple[np.ndarray, Outcome]:
    seen, index = series.observed()
    if options.needs_path:
        x, outcome = _from_paths(seen, lam, options)
    elif lam == 0 or (options.p == 1 and not options.l1 and series.edges is None):
        # Here a missing sample costs nothing at its neighbour's level, so the rest decide alone.
        x, outcome = _solved(seen, lam, options, run)
    else:
        index = np.flatnonzero(np.isin(series.group, seen.group))
        x, outcome = _solved(series.take(index), lam, options, run)
    return series.spread(x, index), outcome


def _solved(
    series: Series, lam: float, options: SignalOptions, run: Callable[..., Solution]
) -> tuple[np.ndarray, Outcome]:
    keywords = options.model() | options.effort()
    if options.p == 1:
        # An edge of weight 0 between groups lets one solve serve any number of them.
        edges, joined = series.edges, series.joined
        if not joined.all():
            edges = joined * (1.0 if edges is None else edges)
        weights = None if edges is None else {0: edges}
        solution = run(series.y, lam, weights=weights, data_weights=series.weights, **keywords)
        return solution.x, Outcome.of(solution)
    if series.edges is not None:
        raise ValueError("weights on the differences need -p 1; give one weight for each sample")
    solutions = [
        run(
            series.y[part],
            lam,
            data_weights=None if series.weights is None else series.weights[part],
            **keywords,
        )
        for part in series.parts()
    ]
    x = np.concatenate([solution.x for solution in solutions])
    return x, merge([Outcome.of(solution) for solution in solutions])


def _from_paths(series: Series, lam: float, options: SignalOptions) -> tuple[np.ndarray, Outcome]:
    x = np.concatenate([path.at(lam) for _, path in paths(series, options)])
    variation = np.sum(np.abs(np.diff(x)[series.joined]) ** options.p)
    objective = float(np.abs(x - series.y).sum() + lam * variation)
    return x, Outcome("path", 1, objective, None)
