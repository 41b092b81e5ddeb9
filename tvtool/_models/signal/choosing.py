"""Lambda for a series: by an estimate of the error, or by the error itself."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tvtool._auto.search import search_lambda
from tvtool._auto.sure import Sure
from tvtool._models.signal.fitting import SignalOptions, paths, trial
from tvtool._models.signal.noise import Noise
from tvtool._models.signal.series import Series
from tvtool._solver.fibres import length_factor

_FOLDS = 5

Cost = Callable[[float], float]


def automatic_lambda(series: Series, noise: Noise, options: SignalOptions) -> float:
    """By SURE for the squared loss, and by cross-validation for l1, where SURE does not apply."""
    if noise.sigma == 0 or np.count_nonzero(~np.isnan(series.y)) < 2:
        return 0.0
    unit = _unit(series, noise.sigma, options)
    if options.p > 1:
        if options.data_term.absolute:
            return _ascend(_held_out_error(series.observed()[0], options), 0.1 * unit, 1.5)
        return search_lambda(_probed_risk(series, noise, options), unit, step=2, span=1e6)
    seen = series.observed()[0].excerpt()
    if options.data_term.absolute:
        return _ascend(_held_out_error(seen, options), 0.6 * unit, 1.4)
    risk = _risk(seen, noise, options)
    if options.order == 2:  # Lambda grows as the length of a piece to the power 1.5.
        return _ascend(risk, 0.02 * unit, 1.6, reach=100)
    return _ascend(risk, 0.05 * unit, 1.3)


def best_lambda(series: Series, clean: np.ndarray, guess: float, options: SignalOptions) -> float:
    """The lambda whose fit is nearest to `clean`, searching from `guess`."""

    def error(lam: float) -> float:
        return float(np.nansum((trial(series, lam, options).x - clean) ** 2))

    if error(0) == 0:
        return 0.0
    guess = guess or float(np.nanstd(series.y - clean)) or 1.0
    if options.data_term.absolute:  # The fit moves in jumps, so the error has no smooth valley.
        return min(guess, _ascend(error, guess / 10, 1.2), key=error)
    found = search_lambda(error, guess, precision=0.02, span=1000.0**options.order)
    return min(guess, found, key=error)


def _unit(series: Series, sigma: float, options: SignalOptions) -> float:
    """The order of magnitude of a lambda that starts to remove noise."""
    weight = float(np.median(series.factors[~np.isnan(series.y)]))
    edges = np.ones(1) if series.edges is None or not series.edges.any() else series.edges
    length = len(series) / (1 + np.count_nonzero(~series.joined))
    unit = length_factor(length, options.p) / float(np.median(edges[edges > 0]))
    if options.data_term.absolute:
        return unit * weight * sigma ** max(0, 1 - options.p)
    return unit * sigma * math.sqrt(weight)


def _ascend(cost: Cost, lam: float, ratio: float, reach: float = 8) -> float:
    """The best of a geometric grid. The cost is jagged, so look well past each low point."""
    costs = {lam: cost(lam)}
    best = lam
    while len(costs) < 100 and (lam < reach * best or len(costs) < 12):
        lam *= ratio
        costs[lam] = cost(lam)
        best = lam if costs[lam] < costs[best] - 1e-12 * abs(costs[best]) else best
    return best


def _risk(series: Series, noise: Noise, options: SignalOptions) -> Cost:
    """Stein's unbiased risk estimate, less a constant.

    The fit follows the noise in the mean of each piece. For white noise that is a degree of freedom
    each, and correlation makes it more.
    """
    weights, joined, variances = series.factors, series.joined, noise.variances(series)
    # Equal neighbours share a piece at any lambda, so they would pass for a free fit.
    dither = noise.quantum * np.random.default_rng(0).uniform(-0.5, 0.5, len(series))
    series = replace(series, y=series.y + dither)
    added = (noise.quantum / noise.sigma) ** 2 * weights.mean() / 12

    def cost(lam: float) -> float:
        found = trial(series, lam, options)
        starts = np.flatnonzero(found.begins(joined))
        lengths = np.diff(starts, append=len(series))
        free = np.add.reduceat(variances, starts) / lengths * noise.in_mean(lengths) + added
        free = free[found.x[starts] != 0] if options.l1 else free
        return float(weights @ ((found.x - series.y) / noise.sigma) ** 2 + 2 * free.sum())

    return cost


def _probed_risk(series: Series, noise: Noise, options: SignalOptions) -> Cost:
    """The same estimate, with the degrees of freedom measured by a random nudge to the data."""
    weights, (seen, index) = series.factors, series.observed()
    probe = noise.sigma * noise.draw(len(series))
    probe[index] *= np.sqrt(noise.variances(seen) / seen.factors)
    sure = Sure(series.y, probe, nudge=0.2, weights=weights)
    nudged = replace(series, y=sure.nudged)
    return lambda lam: sure.error(trial(series, lam, options).x, trial(nudged, lam, options).x)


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
        return lambda lam: trial(series, lam, options).x
    found = paths(series, options)
    return lambda lam: np.concatenate([path.at(lam) for _, path in found])
