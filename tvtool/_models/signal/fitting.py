"""The fit of a series at a given lambda."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tvtool._base.resources import resolve_threads
from tvtool._models.signal.series import Series
from tvtool._solver.binding.trend import Fibers
from tvtool._solver.options import SolverOptions
from tvtool._solver.outcome import Outcome, merge
from tvtool._solver.solution import Solution
from tvtool._solver.solve import minimize, solve, warn_if_short
from tvtool._solver.trend import bend_factors, fit_trend

if TYPE_CHECKING:
    from tvtool._solver.l1_path import L1Path


@dataclass(frozen=True)
class SignalOptions(SolverOptions):
    """With the one norm of one axis, `boundary` of `tvtool.l1tv_path`, and `order` of `solve`."""

    p: float = 1.0
    boundary: str = "free"
    order: int = 1

    @property
    def needs_path(self) -> bool:
        return self.p < 1 or self.boundary == "fixed"

    def for_trials(self) -> "SignalOptions":
        """The same model by the fastest route, so that the choice of solver cannot move lambda."""
        return replace(self, solver="auto", method="auto", tol=1e-6, max_iter=None)


class Fit(NamedTuple):
    x: np.ndarray
    outcome: Outcome
    bends: np.ndarray | None = None
    """For order 2, the sign of the change of slope at each sample, which is mostly 0."""

    def begins(self, joined: np.ndarray) -> np.ndarray:
        """Whether each sample is the first of a level or straight piece."""
        if self.bends is None:
            return np.append(True, (self.x[1:] != self.x[:-1]) | ~joined)
        return np.append(True, (self.bends[1:] != 0) | ~joined)


def fit(series: Series, lam: float, options: SignalOptions) -> Fit:
    """The minimiser. Missing samples are filled in, but for a group that has no others."""
    if options.order == 1:
        return _fit(series, lam, options, solve)
    found = trend(series, lam, options)
    warn_if_short(found, options.tol, options.max_iter)
    return Fit(found.x, Outcome.of(found), found._bends)


def trial(series: Series, lam: float, options: SignalOptions) -> Fit:
    """Like `fit`, without progress or warnings."""
    if options.order == 1:
        return _fit(series, lam, options.for_trials(), minimize)
    found = trend(series, lam, options.for_trials())
    return Fit(found.x, Outcome.of(found), found._bends)


def trend(
    series: Series, lam: float, options: SignalOptions, knots: np.ndarray | None = None
) -> Solution:
    """The fit of order 2, which may bend for nothing at `knots`."""
    factors = None
    if series.edges is not None and len(series) > 2:
        factors = np.pad(bend_factors(series.edges), 1)
    elif knots is not None:
        factors = np.ones(len(series))
        factors[knots] = 0
    times = series.times
    if times is not None and (np.diff(times)[series.joined] == 1).all():
        times = None  # Evenly spaced samples can be made to lie exactly straight.
    fibers = Fibers(series.y, series.bounds, series.weights, times, factors)
    threads = resolve_threads(options.threads)
    return fit_trend(fibers, lam, tol=options.tol, max_iter=options.max_iter, threads=threads)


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


def _fit(series: Series, lam: float, options: SignalOptions, run: Callable[..., Solution]) -> Fit:
    seen, index = series.observed()
    if options.needs_path:
        x, outcome = _from_paths(seen, lam, options)
    elif lam == 0 or (options.p == 1 and not options.l1 and series.edges is None):
        # Here a missing sample costs nothing at its neighbour's level, so the rest decide alone.
        x, outcome = _solved(seen, lam, options, run)
    else:
        index = np.flatnonzero(np.isin(series.group, seen.group))
        x, outcome = _solved(series.take(index), lam, options, run)
    return Fit(series.spread(x, index), outcome)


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
