"""Restore the columns of a signal file."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tvtool._base import monitoring
from tvtool._models.signal.breaks import BreakRules, Breaks, find_breaks
from tvtool._models.signal.choosing import automatic_lambda, best_lambda
from tvtool._models.signal.columns import Columns
from tvtool._models.signal.fitting import Fit, SignalOptions, fit
from tvtool._models.signal.noise import Noise, count_spikes, estimate_noise
from tvtool._models.signal.pieces import fit_between, slopes
from tvtool._models.signal.remarks import Remarks, has_stairs, nearly_unchanged
from tvtool._models.signal.series import Series
from tvtool._picture.hints import NoiseHints
from tvtool._picture.lambda_text import round_lambda
from tvtool._solver.outcome import Outcome, merge

_NO_HINTS = NoiseHints()


@dataclass
class Restored:
    """The lists have an entry for each column, but there are no `noises` for a given lambda.

    `begins` marks the first row of each piece, unless they are the runs of one value. For order 2,
    `slopes` has the fit's rise from each row on, in one step of time.
    """

    values: np.ndarray
    begins: np.ndarray | None
    slopes: np.ndarray | None
    lams: list[float] = field(default_factory=list)
    noises: list[Noise] = field(default_factory=list)
    outcomes: list[Outcome] = field(default_factory=list)

    @property
    def outcome(self) -> Outcome:
        return merge(self.outcomes)


def restore(
    columns: Columns,
    lam: float | Sequence[float] | str,
    options: SignalOptions,
    *,
    hints: NoiseHints = _NO_HINTS,
    clean: np.ndarray | None = None,
    breaks: BreakRules | None = None,
) -> Restored:
    """Fit each column. `lam` is a number, one for each column, "auto", or "best" against `clean`.

    With `breaks`, "auto" aims at the true change points instead of the least error.
    """
    count, shape, order = len(columns.names), columns.values.shape, columns.order
    if isinstance(lam, Sequence) and not isinstance(lam, str) and len(lam) != count:
        raise ValueError(f"there are {len(lam)} lambdas for {count} column(s); give 1 or {count}")
    rules, sloped = breaks if lam == "auto" and not options.needs_path else None, options.order == 2
    begins = np.zeros(shape, bool) if rules or sloped else None
    result, remarks = (
        Restored(np.empty(shape), begins, np.empty(shape) if sloped else None),
        Remarks(),
    )
    for column, name in enumerate(columns.names):
        seen = columns.series(column).observed()[0]
        if not len(seen):
            raise ValueError(f"every sample of {name!r} is missing; choose others with --column")
        if isinstance(lam, str):
            monitoring.current().alive()
            result.noises.append(estimate_noise(seen, hints.sigma))
            kept = options.data_term.quadratic and not (rules and rules.shortest == 1)
            if kept and (spikes := count_spikes(seen, result.noises[-1])):
                remarks.spikes[name] += spikes
    found = None
    for column, name in enumerate(columns.names):
        series = columns.series(column)
        if rules:
            if found is None or not rules.joint:
                sharing = range(count) if rules.joint else [column]
                noises = [result.noises[index] for index in sharing]
                found = find_breaks(
                    list(map(columns.series, sharing)), noises, rules, options, hints
                )
            fitted, chosen = fit_between(series, found, options)
            remarks.drifting += [name] * found.drifts
        elif isinstance(lam, str):
            chosen = automatic_lambda(series, result.noises[column], options) * hints.strength
            if lam == "best" and clean is not None:
                chosen = best_lambda(series, clean[order, column], chosen, options)
            fitted = fit(series, chosen := round_lambda(chosen), options)
            if lam == "auto" and hints.strength >= 1:
                _review(series, fitted.x, name, remarks, sloped)
        else:
            chosen = float(lam[column] if isinstance(lam, Sequence) else lam)
            fitted = fit(series, chosen, options)
        _store(result, (order, column), series, fitted, found)
        if chosen == 0 and not options.l1 and not isinstance(lam, str):
            result.values[:, column] = columns.values[:, column]
        elif np.isnan(fitted.x).any():
            remarks.empty.append(name)
        result.lams.append(chosen)
        monitoring.current().advance(column + 1, count, "columns")
    remarks.tell(rules is not None, hints.states_noise, sloped)
    if rules:
        monitoring.current().note(
            f"the fit is {'straight' if sloped else 'flat'} between the breaks found; "
            "lambda alone does not reproduce it"
        )
    return result


def _review(series: Series, x: np.ndarray, name: str, remarks: Remarks, sloped: bool) -> None:
    """Note what is amiss with an automatic fit."""
    seen, index = series.observed()
    if nearly_unchanged(seen, x[index]):
        remarks.unchanged.append(name)
    if not sloped and has_stairs(x[index], seen.joined):
        remarks.drifting.append(name)


def _store(
    result: Restored,
    place: tuple[np.ndarray, int],
    series: Series,
    fitted: Fit,
    breaks: Breaks | None,
) -> None:
    result.values[place] = fitted.x
    result.outcomes.append(fitted.outcome)
    if result.begins is not None and breaks is None:
        result.begins[place] = fitted.begins(series.joined)
    elif result.begins is not None and breaks is not None:
        starts = np.concatenate([series.bounds[:-1], breaks.jumps, breaks.bends])
        result.begins[place[0][starts], place[1]] = True
    if result.slopes is not None:
        result.slopes[place] = slopes(series, fitted.x, breaks.jumps if breaks else np.arange(0))
