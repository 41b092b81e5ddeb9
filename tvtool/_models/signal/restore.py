"""Restore the columns of a signal file, and describe the result as segments or by scale."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tvtool._base import monitoring
from tvtool._models.signal.choosing import automatic_lambda, best_lambda
from tvtool._models.signal.fitting import SignalOptions, fit, paths
from tvtool._models.signal.noise import count_spikes, noise_level
from tvtool._models.signal.series import Series
from tvtool._models.signal.steps import find_steps, run_starts
from tvtool._picture.lambda_text import round_lambda
from tvtool._solver.outcome import Outcome, merge


@dataclass(frozen=True)
class Columns:
    """Signals that share their rows: `values` is rows by columns, with NaN where missing.

    Rows with one number in `groups` are fitted together, wherever they stand. `weights` has one
    entry for each row, or one fewer to weigh the differences instead.
    """

    values: np.ndarray
    names: Sequence[str]
    groups: np.ndarray | None = None
    weights: np.ndarray | None = None

    def order(self) -> np.ndarray:
        """The rows, group by group."""
        if self.groups is None:
            return np.arange(len(self.values))
        return np.argsort(self.groups, kind="stable")

    def series(self, column: int, order: np.ndarray) -> Series:
        y = self.values[order, column]
        group = np.zeros(len(y), np.int8) if self.groups is None else self.groups[order]
        if self.weights is None:
            return Series(y, group)
        if len(self.weights) < len(y):
            return Series(y, group, edges=self.weights[order[:-1].clip(max=len(y) - 2)])
        weights = self.weights[order]
        return Series(np.where(weights > 0, y, np.nan), group, weights)


@dataclass(frozen=True)
class Restored:
    """`lams` and `sigmas` have an entry for each column. There is no sigma for a given lambda."""

    values: np.ndarray
    lams: list[float]
    sigmas: list[float]
    outcome: Outcome


def restore(
    columns: Columns,
    lam: float | Sequence[float] | str,
    options: SignalOptions,
    *,
    clean: np.ndarray | None = None,
    steps: bool = False,
) -> Restored:
    """Fit each column. `lam` is a number, one for each column, "auto", or "best" against `clean`.

    With `steps`, "auto" aims at the true change points instead of the least error.
    """
    count = len(columns.names)
    if isinstance(lam, Sequence) and not isinstance(lam, str) and len(lam) != count:
        raise ValueError(f"there are {len(lam)} lambdas for {count} column(s); give 1 or {count}")
    order, restored = columns.order(), np.empty(columns.values.shape)
    lams, sigmas, outcomes = [], [], []
    for column, name in enumerate(columns.names):
        series = columns.series(column, order)
        if np.isnan(series.y).all():
            raise ValueError(f"every sample of {name!r} is missing; choose others with --column")
        if isinstance(lam, str):
            seen = series.observed()[0]
            sigmas.append(noise_level(seen))
            if options.data_term.quadratic and (spikes := count_spikes(seen, sigmas[-1])):
                monitoring.current().note(
                    f"{name!r} has {spikes:,} spike(s), which are kept; --loss l1 removes them"
                )
            if lam == "auto" and steps and not options.needs_path:
                series, chosen = _cut_at_steps(series, sigmas[-1], options)
                monitoring.current().note(
                    "the fit is flat between the steps found; lambda alone does not reproduce it"
                )
            else:
                chosen = automatic_lambda(series, sigmas[-1], options)
            if lam == "best" and clean is not None:
                chosen = best_lambda(series, clean[order, column], chosen, options)
            chosen = round_lambda(chosen)
        else:
            chosen = float(lam[column] if isinstance(lam, Sequence) else lam)
        restored[order, column], outcome = fit(series, chosen, options)
        if chosen == 0 and not options.l1 and not isinstance(lam, str):
            restored[:, column] = columns.values[:, column]
        elif np.isnan(restored[:, column]).any():
            monitoring.current().warn(f"a group has no samples of {name!r}, and stays missing")
        lams.append(chosen)
        outcomes.append(outcome)
        monitoring.current().advance(column + 1, count, "columns")
    return Restored(restored, lams, sigmas, merge(outcomes))


def _cut_at_steps(series: Series, sigma: float, options: SignalOptions) -> tuple[Series, float]:
    """The series with no penalty across its steps, and a lambda that flattens all in between."""
    seen, index = series.observed()
    starts = find_steps(seen, sigma, options)
    inner = starts[1:][seen.joined[starts[1:] - 1]]
    # A step within a gap goes in its middle.
    series = replace(series.cut((index[inner - 1] + index[inner]) // 2 + 1), edges=None)
    weights = seen.factors
    masses = np.add.reduceat(weights, starts)
    if options.data_term.absolute:
        return series, float(masses.max())
    means = np.add.reduceat(weights * seen.y, starts) / masses
    residuals = seen.y - np.repeat(means, np.diff(starts, append=len(seen)))
    return series, 1.01 * float(np.abs(np.cumsum(weights * residuals)).max()) if sigma else 0.0


def segments(columns: Columns) -> dict[str, np.ndarray]:
    """The runs of one value in fitted columns: column, group, start, end, length and level.

    Rows count from 0, and `end` is one past a run's last row.
    """
    order, found = columns.order(), []
    for column in range(len(columns.names)):
        series = replace(columns, weights=None).series(column, order)
        starts = run_starts(series.y, series.joined)
        lengths = np.diff(starts, append=len(series))
        kept = ~np.isnan(series.y[starts])
        starts, lengths = starts[kept], lengths[kept]
        found.append(
            {
                "column": np.full(len(starts), column),
                "group": series.group[starts],
                "start": order[starts],
                "end": order[starts + lengths - 1] + 1,
                "length": lengths,
                "level": series.y[starts],
            }
        )
    return _stacked(found)


def signatures(columns: Columns, options: SignalOptions) -> dict[str, np.ndarray]:
    """The scale signature of each column and group: lambda, scale, variation and loss."""
    order, found = columns.order(), []
    for column in range(len(columns.names)):
        seen = columns.series(column, order).observed()[0]
        for part, path in paths(seen, options):
            signature = path.signature()
            found.append(
                {
                    "column": np.full(len(signature.lam), column),
                    "group": np.full(len(signature.lam), seen.group[part.start]),
                    "lambda": signature.lam,
                    "scale": signature.scale,
                    "variation": signature.variation,
                    "loss": signature.loss,
                }
            )
    return _stacked(found)


def _stacked(tables: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {key: np.concatenate([table[key] for table in tables]) for key in tables[0]}
