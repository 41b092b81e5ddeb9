"""How well a set of breaks accounts for the data, against what its breaks cost.

A score is minus twice a log likelihood, plus a penalty, so the lowest is best. The noise's size and
correlation are fitted anew to each set, so wiggles must beat the noise that would explain them.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from tvtool._models.signal.splits import Samples, Splitter

# Beside the cost of saying where a break is: that of a new level, and that of a new slope.
_LEVEL_PRICE, _SLOPE_PRICE = 6.0, 4.0
# Without a price on correlation, a few steps in a short series would pass for it.
_CORRELATION_PRICE = 6.0
_CORRELATIONS = np.linspace(0, 0.95, 20)[:, None]
# How slowly a running mean forgets, for random walks under ever more white noise.
_DECAYS = (0.0, 0.3, 0.55, 0.75, 0.87)


@dataclass(frozen=True)
class Candidate:
    splitter: Splitter
    starts: np.ndarray
    count: int
    score: float
    error: float
    """The summed squares of the residuals."""
    variance: float
    """The residuals' long-run variance, which is the unit that a gain is to be judged in."""


class Judge:
    """`floors` is added to each column's variance, so that no fit is better than the rounding.

    If `known`, the noise is white, of variance 1. `strength` is a factor on every penalty.
    """

    def __init__(self, samples: Samples, floors: np.ndarray, known: bool, strength: float) -> None:
        self._samples, self._floors, self.known = samples, floors, known
        self.strength = strength
        self._counts = np.count_nonzero(samples.weights, axis=1)
        self._places = int(np.count_nonzero(~samples.fixed))
        self._columns = _independent_columns(samples)
        self._share = self._columns / len(samples.y)

    def of(self, samples: Samples) -> "Judge":
        """The same judge, for these rows under other weights."""
        return Judge(samples, self._floors, self.known, self.strength)

    def price(self, count: int, sloped: bool) -> float:
        """Of one break more than `count`, in variances of the noise."""
        return (self._penalty(count + 1, sloped) - self._penalty(count, sloped)) / self._share

    def judge(self, splitter: Splitter, starts: np.ndarray) -> Candidate:
        """With noise that is autoregressive, and begins afresh in each segment."""
        rest, count = splitter.residuals(starts), splitter.count(starts)
        squares = np.einsum("ct,ct->c", rest, rest)
        penalty, error = self._penalty(count, splitter.sloped), float(squares.sum())
        if self.known:
            return Candidate(splitter, starts, count, self._share * error + penalty, error, 1.0)
        firsts, lasts, rho = rest[:, starts], rest[:, starts - 1], _CORRELATIONS
        lagged = np.einsum("ct,ct->c", rest[:, 1:], rest[:, :-1]) - (firsts * lasts)[:, 1:].sum(1)
        inner = squares - (firsts**2 + lasts**2).sum(axis=1)
        fresh = (squares - 2 * rho * lagged + rho**2 * inner) / self._counts + self._floors
        scores = self._counts * np.log(fresh) - len(starts) * np.log(1 - rho**2)
        scores += _CORRELATION_PRICE * np.sqrt(rho)
        best = scores.argmin(axis=0), np.arange(len(rest))
        variance = float((fresh / (1 - rho) ** 2)[best].mean())
        score = self._share * float(scores[best].sum()) + penalty
        return Candidate(splitter, starts, count, score, error, variance)

    def wandering(self, candidates: list[Candidate]) -> Candidate:
        """The best of these if the level is a random walk between breaks, under white noise."""
        y, weights = self._samples.y, self._samples.weights
        scores = np.full((len(candidates), len(y)), np.inf)
        rises = np.diff(y, prepend=y[:, :1])
        for decay in _DECAYS:
            # What a running mean fails to predict. A break leaves a decaying trace in that.
            ages = np.arange(math.ceil(math.log(1e-8) / math.log(decay)) if decay else 1)
            news = np.array([np.convolve(row, decay**ages)[: len(row)] for row in rises])
            squares = (weights * news**2).sum(axis=1)
            for score, starts in zip(scores, (each.starts for each in candidates), strict=True):
                at = starts[:, None] + ages
                trace = decay**ages * (at < np.append(starts[1:], y.shape[1])[:, None])
                at = np.minimum(at, y.shape[1] - 1)
                weighted = weights[:, at] * trace
                sizes, overlaps = (
                    (weighted * trace).sum(axis=2),
                    (weighted * news[:, at]).sum(axis=2),
                )
                rest = squares - (overlaps**2 / (sizes + (sizes == 0))).sum(axis=1)
                found = self._counts * np.log(rest.clip(0) / self._counts + self._floors)
                np.minimum(score, found + np.log((trace**2).sum(axis=1)).sum(), out=score)
        totals = self._share * (scores + _CORRELATION_PRICE).sum(axis=1)
        totals += [self._penalty(candidate.count, False) for candidate in candidates]
        return replace(candidates[int(totals.argmin())], score=float(totals.min()))

    def _penalty(self, count: int, sloped: bool) -> float:
        places = max(self._places, count)
        where = math.lgamma(places + 1) - math.lgamma(count + 1) - math.lgamma(places - count + 1)
        each = 2 * where / max(count, 1) + _LEVEL_PRICE + _SLOPE_PRICE * sloped
        # Chi-squared on several columns passes this as rarely as it passes `each` on one.
        others = math.sqrt((1 + sloped) * self._columns) - math.sqrt(1 + sloped)
        slopes = sloped * _SLOPE_PRICE * self._columns * (len(self._samples.fixed) - self._places)
        return self.strength * (count * (math.sqrt(each) + others) ** 2 + slopes)


def _independent_columns(samples: Samples) -> float:
    """How many independent columns these are worth, since some may share their noise."""
    columns, size = samples.y.shape
    if columns == 1 or size < 4:
        return columns
    signs = np.sign(np.diff(samples.y)) * (samples.weights[:, 1:] > 0)
    signs = signs[:: 1 + columns // 200]
    alike = np.sin(np.pi / 2 * (signs @ signs.T) / (size - 1))
    pairs = alike[~np.eye(len(alike), dtype=bool)]
    # Independent columns show this much by chance.
    shared = max(0.0, float(np.mean(pairs**2)) - (np.pi / 2) ** 2 * 1.25 / (size - 1))
    return columns / (1 + (columns - 1) * shared)
