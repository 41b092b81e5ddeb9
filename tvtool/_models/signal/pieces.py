"""The fit between breaks that have been found, and its description as segments or by scale."""

from dataclasses import replace

import numpy as np

from tvtool._models.signal.breaks import Breaks
from tvtool._models.signal.columns import Columns
from tvtool._models.signal.fitting import Fit, SignalOptions, fit, paths, trend
from tvtool._models.signal.series import Series, run_starts
from tvtool._picture.lambda_text import round_lambda
from tvtool._solver.outcome import Outcome
from tvtool._solver.solve import warn_if_short

_NO_WEIGHT = 1e-10


def fit_between(series: Series, breaks: Breaks, options: SignalOptions) -> tuple[Fit, float]:
    """The fit with no penalty at the breaks, and a lambda that flattens or straightens the rest."""
    series = replace(series, edges=None)
    if options.order == 2:
        return _straight_between(series, breaks, options)
    cut = series.cut(np.union1d(breaks.jumps, breaks.bends))
    seen = cut.observed()[0]
    starts, weights = seen.bounds[:-1], seen.factors
    masses = np.add.reduceat(weights, starts)
    lam, lengths = float(masses.max()), np.diff(seen.bounds)
    if options.data_term.quadratic:
        residuals = seen.y - np.repeat(seen.y[starts], lengths)
        residuals -= np.repeat(np.add.reduceat(weights * residuals, starts) / masses, lengths)
        lam = 1.01 * float(np.abs(np.cumsum(weights * residuals)).max())
    lam = round_lambda(lam)
    found = fit(cut, lam, options)
    # A segment that other columns asked for may have no sample of this one.
    index = np.flatnonzero(~np.isnan(found.x))
    return found._replace(x=series.spread(found.x[index], index)), lam


def _straight_between(series: Series, breaks: Breaks, options: SignalOptions) -> tuple[Fit, float]:
    # A bend may lie in a gap, so gaps hold their neighbours' values, with next to no weight.
    index = series.observed()[1]
    weights = np.where(np.isnan(series.y), _NO_WEIGHT * series.factors[index].min(), series.factors)
    filled = replace(series, y=series.spread(series.y[index], index), weights=weights)
    seen, index = filled.cut(breaks.jumps).observed()
    bends = np.flatnonzero(np.isin(index, breaks.bends))
    # No dual can pass this: the residuals' whole weight, at the far end of the span.
    most = float(seen.factors @ np.abs(seen.y - seen.y.mean()) * np.ptp(seen.positions))
    lam = 1e-9 * most
    while True:
        found = trend(seen, lam := round_lambda(lam), options, bends)
        assert found._bends is not None
        if lam >= 100 * most or not np.delete(found._bends, bends).any():
            break
        lam *= 8
    warn_if_short(found, options.tol, options.max_iter)
    return Fit(series.spread(found.x, index), Outcome.of(found)), lam


def slopes(series: Series, x: np.ndarray, jumps: np.ndarray) -> np.ndarray:
    """A fit's rise in a step of time, from each sample on, or up to the last of a line."""
    joined = series.cut(jumps).joined
    found = np.divide(np.diff(x), np.diff(series.positions), np.zeros(len(x) - 1), where=joined)
    return np.where(np.append(joined, False), np.append(found, 0), np.append(0, found))


def segments(
    columns: Columns, begins: np.ndarray | None = None, slope: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    """The pieces of fitted columns: column, group, start, end, length, level, and any slope.

    `begins` marks their first rows, which are by default those of each run of one value. Rows count
    from 0, `end` is one past a piece's last row, and `level` is the value in its first.
    """
    order, found = columns.order, []
    for column in range(len(columns.names)):
        series = replace(columns, weights=None).series(column)
        if begins is None:
            starts = run_starts(series.y, series.joined)
        else:
            starts = np.flatnonzero(begins[order, column])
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
            | ({} if slope is None else {"slope": slope[order[starts], column]})
        )
    return _stacked(found)


def signatures(columns: Columns, options: SignalOptions) -> dict[str, np.ndarray]:
    """The scale signature of each column and group: lambda, scale, variation and loss."""
    found = []
    for column in range(len(columns.names)):
        seen = columns.series(column).observed()[0]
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
