"""Where a noisy signal truly steps.

Total variation at any one lambda either keeps noise or smears a step into a staircase. So a light
fit only proposes breaks. Each then has to earn its place, by lowering the squared error about the
segment means by more than noise could.
"""

import math
from dataclasses import replace

import numpy as np

from tvtool._base import monitoring
from tvtool._models.signal.fitting import SignalOptions, trial
from tvtool._models.signal.noise import robust_scale
from tvtool._models.signal.series import Series

_ROUNDS = 8


def find_steps(series: Series, sigma: float, options: SignalOptions) -> np.ndarray:
    """The first sample of each segment, in a series that has no gaps."""
    if sigma == 0:
        return run_starts(series.y, series.joined)
    series = replace(series, edges=None)
    plain = SignalOptions(threads=options.threads)
    if options.data_term.absolute:
        series = _without_outliers(series, sigma, plain)
    proposal = trial(series, 1.5 * sigma * math.sqrt(np.median(series.factors)), plain)
    sums = _Sums(series, sigma)
    # The best split of pure noise gains about 2 log n. The margin makes a false break rare.
    price = 2 * math.log(len(series)) + 6
    starts = sums.settle(run_starts(proposal, series.joined), price)
    # Noise that drifts is larger about the segment means than its differences suggest.
    excess = robust_scale(sums.residuals(starts))
    return sums.settle(starts, price * excess**2) if excess > 1 else starts


def run_starts(x: np.ndarray, joined: np.ndarray) -> np.ndarray:
    """The first sample of each run of one value within a group."""
    return np.flatnonzero(np.append(True, (x[1:] != x[:-1]) | ~joined))


def _without_outliers(series: Series, sigma: float, plain: SignalOptions) -> Series:
    """Samples far from an l1 fit, which ignores spikes up to four wide, are set to that fit."""
    centre = trial(Series(series.y, series.group), 2.25, replace(plain, loss="l1"))
    wild = np.abs(series.y - centre) * np.sqrt(series.factors) > 3 * sigma
    return replace(series, y=np.where(wild, centre, series.y))


class _Sums:
    """Running sums, from which the gain of any break follows in constant time."""

    def __init__(self, series: Series, sigma: float) -> None:
        self.size, self.weights = len(series), series.factors
        self.y = (series.y - np.median(series.y)) / sigma
        self.mass = np.append(0, np.cumsum(self.weights))
        self.moment = np.append(0, np.cumsum(self.weights * self.y))
        self.fixed = np.append(True, ~series.joined)

    def gain(self, start: np.ndarray, at: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """The fall in squared error, in variances, from splitting start:stop before `at`."""
        left, right = self.mass[at] - self.mass[start], self.mass[stop] - self.mass[at]
        with np.errstate(divide="ignore", invalid="ignore"):
            jump = (self.moment[stop] - self.moment[at]) / right
            jump -= (self.moment[at] - self.moment[start]) / left
            return np.where((left > 0) & (right > 0), jump**2 * left * right / (left + right), 0)

    def residuals(self, starts: np.ndarray) -> np.ndarray:
        means = np.add.reduceat(self.weights * self.y, starts)
        means /= np.add.reduceat(self.weights, starts)
        levels = np.repeat(means, np.diff(starts, append=self.size))
        return (self.y - levels) * np.sqrt(self.weights)

    def settle(self, starts: np.ndarray, price: float) -> np.ndarray:
        """Merge, move and split, until every break is worth its price and no other is."""
        for share in (1 / 16, 1 / 8, 1 / 4, 1 / 2):
            starts = self._merge(starts, share * price)
        for _ in range(_ROUNDS):
            monitoring.current().alive()
            before = starts
            starts = self._split(self._merge(self._move(starts), price), price)
            if np.array_equal(starts, before):
                break
        return self._move(self._drop_pairs(self._merge(starts, price), price))

    def _gains(self, starts: np.ndarray) -> np.ndarray:
        gains = self.gain(np.append(0, starts[:-1]), starts, np.append(starts[1:], self.size))
        return np.where(self.fixed[starts], np.inf, gains)

    def _merge(self, starts: np.ndarray, price: float) -> np.ndarray:
        """Drop breaks that gain less than `price`: the weakest first, never two neighbours."""
        while (weak := (gains := self._gains(starts)) < price).any():
            # Along a steady run of gains only its end is a local minimum, so thin such runs too.
            left, right = np.append(np.inf, gains[:-1]), np.append(gains[1:], np.inf)
            drop = weak & (gains < left) & (gains <= right)
            if np.count_nonzero(drop) * 50 < np.count_nonzero(weak):
                drop = np.zeros_like(weak)
                drop[np.flatnonzero(weak)[::2]] = True
            starts = starts[~drop]
        return starts

    def _best_splits(self, start: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best place for a break in each start:stop, and its gain."""
        lengths = stop - start
        offsets = np.cumsum(lengths) - lengths
        at = np.arange(lengths.sum()) + np.repeat(start - offsets, lengths)
        gains = self.gain(np.repeat(start, lengths), at, np.repeat(stop, lengths))
        best = np.maximum.reduceat(gains, offsets)
        winners = np.flatnonzero(gains == np.repeat(best, lengths))
        return at[winners[np.searchsorted(winners, offsets)]], best

    def _move(self, starts: np.ndarray) -> np.ndarray:
        """Put each break at the best place between its neighbours."""
        bounds = np.append(starts, self.size)
        for first in (1, 2):
            which = np.arange(first, len(starts), 2)
            which = which[~self.fixed[bounds[which]]]
            if which.size:
                at, gains = self._best_splits(bounds[which - 1], bounds[which + 1])
                bounds[which] = np.where(gains > 0, at, bounds[which])
        return bounds[:-1]

    def _split(self, starts: np.ndarray, price: float) -> np.ndarray:
        at, gains = self._best_splits(starts, np.append(starts[1:], self.size))
        return np.union1d(starts, at[gains > price])

    def _drop_pairs(self, starts: np.ndarray, price: float) -> np.ndarray:
        """Replace two breaks by one where that loses little: a stair beside a true step."""
        for first in (1, 2, 3):
            bounds = np.append(starts, self.size)
            which = np.arange(first, len(starts) - 1, 3)
            which = which[~(self.fixed[bounds[which]] | self.fixed[bounds[which + 1]])]
            if which.size:
                a, b, c, d = (bounds[which + offset] for offset in (-1, 0, 1, 2))
                at, single = self._best_splits(a, d)
                needless = self.gain(a, b, d) + self.gain(b, c, d) - single < price
                bounds[which[needless]] = bounds[which[needless] + 1] = at[needless]
                starts = self._merge(np.unique(bounds[:-1]), price)
        return starts
