"""Lambda for a series: by an estimate of the error, or by the error itself."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tvtool._auto.search import choose_crops, search_lambda
from tvtool._auto.sure import Sure
from tvtool._models.signal.fitting import SignalOptions, paths, trial
from tvtool._models.signal.series import Series
from tvtool._solver.fibres import length_factor

_CROP, _CROPS = 1 << 14, 16
_FOLDS = 5

Cost = Callable[[float], float]


def automatic_lambda(series: Series, sigma: float, options: SignalOptions) -> float:
    """By SURE for the squared loss, and by cross-validation for l1, where SURE does not apply."""
    if sigma == 0:
        return 0.0
    unit = _unit(series, sigma, options)
    if options.p > 1:
        if options.data_term.absolute:
            return _ascend(_held_out_error(series.observed()[0], options), 0.1 * unit, 1.5)
        return search_lambda(_probed_risk(series, sigma, options), unit, step=2, span=1e6)
    seen = _excerpt(series.observed()[0])
    if options.data_term.absolute:
        return _ascend(_held_out_error(seen, options), 0.6 * unit, 1.4)
    return _ascend(_risk(*_without_ties(seen, sigma), options), 0.05 * unit, 1.3)


def best_lambda(series: Series, clean: np.ndarray, guess: float, options: SignalOptions) -> float:
    """The lambda whose fit is nearest to `clean`, searching from `guess`."""

    def error(lam: float) -> float:
        return float(np.nansum((trial(series, lam, options) - clean) ** 2))

    if error(0) == 0:
        return 0.0
    guess = guess or float(np.nanstd(series.y - clean)) or 1.0
    if options.data_term.absolute:  # The fit moves in jumps, so the error has no smooth valley.
        return min(guess, _ascend(error, guess / 10, 1.2), key=error)
    return min(guess, search_lambda(error, guess, precision=0.02), key=error)


def _unit(series: Series, sigma: float, options: SignalOptions) -> float:
    """The order of magnitude of a lambda that starts to remove noise."""
    weight = float(np.median(series.factors[~np.isnan(series.y)]))
    edges = np.ones(1) if series.edges is None or not series.edges.any() else series.edges
    length = len(series) / (1 + np.count_nonzero(~series.joined))
    unit = length_factor(length, options.p) / float(np.median(edges[edges > 0]))
    if options.data_term.absolute:
        return unit * weight * sigma ** max(0, 1 - options.p)
    return unit * sigma * math.sqrt(weight)


def _excerpt(series: Series) -> Series:
    """Stretches from all over a long series, each a group of its own."""
    if len(series) <= 2 * _CROP * _CROPS:
        return series
    crops = choose_crops((len(series),), (_CROP,), _CROPS)
    index = np.concatenate([np.arange(crop.start, crop.stop) for (crop,) in crops])
    return series.take(index).cut(np.arange(0, len(index), _CROP))


def _without_ties(series: Series, sigma: float) -> tuple[Series, float]:
    """Rounded data with its rounding dithered away, and the noise level after that.

    Equal neighbours share a segment at any lambda, so SURE would take them for a free fit.
    """
    jumps = np.abs(np.diff(series.y)[series.joined])
    if not 0.01 < np.mean(jumps == 0) < 1:
        return series, sigma
    quantum = float(jumps[jumps > 0].min())
    dither = quantum * np.random.default_rng(0).uniform(-0.5, 0.5, len(series))
    added = quantum * math.sqrt(series.factors.mean() / 12)
    return replace(series, y=series.y + dither), math.hypot(sigma, added)


def _ascend(cost: Cost, lam: float, ratio: float) -> float:
    """The best of a geometric grid. The cost is jagged, so look well past each low point."""
    costs = {lam: cost(lam)}
    best = lam
    while len(costs) < 100 and (lam < 8 * best or len(costs) < 12):
        lam *= ratio
        costs[lam] = cost(lam)
        best = lam if costs[lam] < costs[best] - 1e-12 * abs(costs[best]) else best
    return best


def _risk(series: Series, sigma: float, options: SignalOptions) -> Cost:
    """Stein's unbiased risk estimate, less a constant. Each segment is one degree of freedom."""
    weights, apart = series.factors, ~series.joined

    def cost(lam: float) -> float:
        x = trial(series, lam, options)
        begins = np.append(True, (x[1:] != x[:-1]) | apart)
        free = np.count_nonzero(begins & (x != 0) if options.l1 else begins)
        return float(weights @ ((x - series.y) / sigma) ** 2) + 2 * free

    return cost


def _probed_risk(series: Series, sigma: float, options: SignalOptions) -> Cost:
    """The same estimate, with the degrees of freedom measured by a random nudge to the data."""
    weights = series.factors
    signs = np.random.default_rng(0).choice([-1.0, 1.0], len(series))
    noise = sigma * signs / np.sqrt(np.where(weights > 0, weights, 1))
    sure = Sure(series.y, noise, nudge=0.2, weights=weights)
    nudged = replace(series, y=sure.nudged)
    return lambda lam: sure.error(trial(series, lam, options), trial(nudged, lam, options))


def _held_out_error(series: Series, options: SignalOptions) -> Cost:
    """The absolute error in predicting every fifth sample from a fit to the others."""
    folds = []
    for fold in range(_FOLDS if len(series) < 20_000 else 1):
        kept = np.flatnonzero(np.arange(len(series)) % _FOLDS != fold)
        held = np.arange(fold, len(series), _FOLDS)
        folds.append((kept, held, _fitter(series.take(kept), options)))
    weights = series.factors

    def cost(lam: float) -> float:
        total = 0.0
        for kept, held, fitted in folds:
            # With fewer samples to pay for it, the same smoothing takes a smaller lambda.
            predicted = series.spread(fitted(lam * (1 - 1 / _FOLDS)), kept)[held]
            total += float(np.nansum(weights[held] * np.abs(predicted - series.y[held])))
        return total

    return cost


def _fitter(series: Series, options: SignalOptions) -> Callable[[float], np.ndarray]:
    if not options.needs_path:
        return lambda lam: trial(series, lam, options)
    found = paths(series, options)
    return lambda lam: np.concatenate([path.at(lam) for _, path in found])
