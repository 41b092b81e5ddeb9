"""The fit of a series at a given lambda."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from tvtool._models.signal.series import Series
from tvtool._solver.solution import Solution
from tvtool._solver.solve import minimize, solve

if TYPE_CHECKING:
    from tvtool._solver.l1_path import L1Path


@dataclass(frozen=True)
class Settings:
    """The arguments of `tvtool.solve`, and `boundary` of `tvtool.l1tv_path`."""

    p: float = 1.0
    loss: str = "l2"
    l1: float = 0.0
    solver: str = "auto"
    method: str = "auto"
    tol: float = 1e-4
    max_iter: int | None = None
    threads: int | None = None
    boundary: str = "free"

    @property
    def needs_path(self) -> bool:
        return self.p < 1 or self.boundary == "fixed"

    def for_trials(self) -> "Settings":
        """The same model by the fastest route, so that the choice of solver cannot move lambda."""
        return replace(self, solver="auto", method="auto", tol=1e-6, max_iter=None)


@dataclass(frozen=True)
class Certificate:
    """What one or more solves proved. The gap is the worst of theirs, or None without a proof."""

    solver: str
    objective: float
    gap: float | None
    iterations: int
    converged: bool
    pieces: int = 1


def combine(parts: Sequence[Certificate | Solution]) -> Certificate:
    gaps = [part.gap for part in parts if part.gap is not None]
    return Certificate(
        ", ".join(dict.fromkeys(part.solver for part in parts)),
        sum(part.objective for part in parts),
        max(gaps) if len(gaps) == len(parts) else None,
        max(part.iterations for part in parts),
        all(part.converged for part in parts),
        sum(getattr(part, "pieces", 1) for part in parts),
    )


def fit(series: Series, lam: float, settings: Settings) -> tuple[np.ndarray, Certificate]:
    """The minimiser. Missing samples are filled in, but for a group that has no others."""
    return _fit(series, lam, settings, solve)


def trial(series: Series, lam: float, settings: Settings) -> np.ndarray:
    """Like `fit`, without progress or warnings."""
    return _fit(series, lam, settings.for_trials(), minimize)[0]


def paths(series: Series, settings: Settings) -> list[tuple[slice, "L1Path"]]:
    """Every solution with the l1 loss, for each group of a series that has no gaps."""
    from tvtool._solver.l1_path import l1tv_path

    if series.weights is not None or series.edges is not None:
        raise ValueError(
            "--signature, --boundary fixed and a norm below 1 take no weights; leave out --weights"
        )
    return [
        (part, l1tv_path(series.y[part], p=settings.p, boundary=settings.boundary))
        for part in series.parts()
    ]


def _fit(
    series: Series, lam: float, settings: Settings, run: Callable[..., Solution]
) -> tuple[np.ndarray, Certificate]:
    seen, index = series.observed()
    if settings.needs_path:
        x, certificate = _from_paths(seen, lam, settings)
    elif lam == 0 or (settings.p == 1 and not settings.l1 and series.edges is None):
        # Here a missing sample costs nothing at its neighbour's level, so the rest decide alone.
        x, certificate = _solved(seen, lam, settings, run)
    else:
        index = np.flatnonzero(np.isin(series.group, seen.group))
        x, certificate = _solved(series.take(index), lam, settings, run)
    return series.spread(x, index), certificate


def _solved(
    series: Series, lam: float, settings: Settings, run: Callable[..., Solution]
) -> tuple[np.ndarray, Certificate]:
    keywords = {k: v for k, v in vars(settings).items() if k != "boundary"}
    if settings.p == 1:
        # An edge of weight 0 between groups lets one solve serve any number of them.
        edges, joined = series.edges, series.joined
        if not joined.all():
            edges = joined * (1.0 if edges is None else edges)
        weights = None if edges is None else {0: edges}
        solution = run(series.y, lam, weights=weights, data_weights=series.weights, **keywords)
        return solution.x, combine([solution])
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
    return np.concatenate([solution.x for solution in solutions]), combine(solutions)


def _from_paths(series: Series, lam: float, settings: Settings) -> tuple[np.ndarray, Certificate]:
    x = np.concatenate([path.at(lam) for _, path in paths(series, settings)])
    variation = np.sum(np.abs(np.diff(x)[series.joined]) ** settings.p)
    objective = float(np.abs(x - series.y).sum() + lam * variation)
    return x, Certificate("path", objective, None, 1, True)
