"""Least squares by segments, each level or straight, and the moves that improve a set of breaks.

A set of breaks is the first sample of every segment, from 0. Every move treats all segments at
once, so a long series with many breaks costs no more than one with few.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tvtool._base import monitoring

_ROUNDS = 8
_MOST_PLACES = 2000  # that one look at a segment tries
_FEW = 15  # So many breaks are dropped one at a time.
# Sums of squared times over more samples than this would drown those of a short segment.
_LONGEST_IN_DOUBLE = 20_000
# A quick move looks at about this many places in all, and at least this far around each break.
_QUICK_PLACES, _QUICK_REACH = 10_000, 16


class Samples(NamedTuple):
    """The signals that share their breaks."""

    y: np.ndarray
    """Columns by samples, in standard deviations of the noise."""
    weights: np.ndarray
    """Of the same shape, with 0 where a sample is missing."""
    fixed: np.ndarray
    """Whether each sample starts a group, and so a segment."""
    times: np.ndarray
    rows: np.ndarray
    """The row at which a segment would start if it began at each sample, and then the end."""
    shortest: int
    """The fewest rows that a break may leave on either side."""


class _Line(NamedTuple):
    """Weighted samples: their mass, their means, and their sums of products about those."""

    mass: np.ndarray
    y: np.ndarray
    t: np.ndarray
    tt: np.ndarray
    ty: np.ndarray


class Splitter:
    """Running sums, from which the gain of any break follows in constant time.

    Segments are straight lines if `sloped`, and otherwise level.
    """

    def __init__(self, samples: Samples, sloped: bool) -> None:
        self.samples, self.sloped, self.size = samples, sloped, len(samples.fixed)
        self.fewest = 3 if sloped else 1
        y, weights = samples.y, samples.weights
        wide = np.longdouble if sloped and self.size > _LONGEST_IN_DOUBLE else np.float64
        terms = [weights, weights * y]
        if sloped:
            self._t = t = (samples.times - samples.times.mean()).astype(wide)
            terms += [weights * t, weights * t * t, weights * t * y]
        self._sums = np.zeros((len(terms), len(y), self.size + 1), wide)
        for sums, term in zip(self._sums, terms, strict=True):
            np.cumsum(term, axis=1, dtype=wide, out=sums[:, 1:])

    def gain(
        self, start: np.ndarray, at: np.ndarray, stop: np.ndarray, bent: bool = False
    ) -> np.ndarray:
        """The fall in squared error from splitting start:stop before `at`.

        With `bent`, the two lines must meet at that sample. The gain is below 0 if a side is too
        short, and the lower the less it would gain.
        """
        before, here, after = (self._sums.take(index, axis=2) for index in (start, at, stop))
        left, right = here - before, after - here
        with np.errstate(divide="ignore", invalid="ignore"):
            reduced = left[0] * right[0] / (left[0] + right[0])
            jump = right[1] / right[0] - left[1] / left[0]
            gains = reduced * jump**2
            if self.sloped:
                a, b = _line(left, at - start), _line(right, stop - at)
                step = b.t - a.t
                tt, ty = a.tt + b.tt + reduced * step**2, a.ty + b.ty + reduced * step * jump
                gains += _ratio(a.ty**2, a.tt) + _ratio(b.ty**2, b.tt) - _ratio(ty**2, tt)
                if bent:
                    to_a, to_b = self._t[at] - a.t, self._t[at] - b.t
                    jump += _ratio(b.ty, b.tt) * to_b - _ratio(a.ty, a.tt) * to_a
                    gains -= jump**2 / (1 / reduced + _ratio(to_a**2, a.tt) + _ratio(to_b**2, b.tt))
            total = np.maximum(np.where(reduced > 0, gains, 0).sum(axis=0), 0).astype(np.float64)
        short = np.minimum(at - start, stop - at) < self.fewest
        if self.samples.shortest > 1:
            rows = self.samples.rows
            short |= (
                np.minimum(rows[at] - rows[start], rows[stop] - rows[at]) < self.samples.shortest
            )
        return np.where(short, -1 / (1 + total), total)

    def gains(self, starts: np.ndarray) -> np.ndarray:
        """What each break gains between its neighbours."""
        gains = self.gain(np.append(0, starts[:-1]), starts, np.append(starts[1:], self.size))
        return np.where(self.samples.fixed[starts], np.inf, gains)

    def residuals(self, starts: np.ndarray) -> np.ndarray:
        """The data less its fit, times the root of the weights."""
        y, weights, _, times, *_ = self.samples
        lengths = np.diff(starts, append=self.size)

        def projected(values: np.ndarray, onto: np.ndarray | float) -> np.ndarray:
            weighted = weights * onto
            size = np.add.reduceat(weighted * onto, starts, axis=1)
            amounts = np.add.reduceat(weighted * values, starts, axis=1) / (size + (size == 0))
            return np.repeat(amounts, lengths, axis=1) * onto

        rest = y - projected(y, 1.0)
        if self.sloped:
            t = times - np.repeat(times[starts], lengths)
            rest -= projected(rest, t - projected(t, 1.0))
        return rest * np.sqrt(weights)

    def path(self, starts: np.ndarray) -> Iterator[np.ndarray]:
        """Ever fewer breaks, from those that could pass for noise to none."""
        price = 0.5
        while True:
            starts = self.merge(starts, price)
            if price > 2 or self.size <= _QUICK_PLACES:
                starts = self.move(starts, quick=True)
            weakest, few = float(self.gains(starts).min()), self.count(starts) <= _FEW
            if price > 2 or few:
                yield starts
            if weakest == np.inf:
                return
            price = max(weakest * (1 + 1e-9), 2.01 if few else 1.5 * price)

    def count(self, starts: np.ndarray) -> int:
        """Of the breaks that are not between groups."""
        return int(np.count_nonzero(~self.samples.fixed[starts]))

    def resize(self, starts: np.ndarray, count: int) -> np.ndarray:
        """Drop the weakest breaks or add the strongest, until there are `count` or is no room."""
        while excess := self.count(starts) - count:
            batch = 1 + abs(excess) // _FEW
            if excess > 0:
                starts = np.delete(starts, np.argsort(self.gains(starts), kind="stable")[:batch])
            else:
                at, gains = self.best_splits(starts, np.append(starts[1:], self.size))
                if not (
                    best := np.argsort(-gains)[: min(batch, np.count_nonzero(gains >= 0))]
                ).size:
                    break
                starts = np.union1d(starts, at[best])
            starts = self.move(starts, quick=True)
        return self.move(starts)

    def settle(self, starts: np.ndarray, price: float) -> np.ndarray:
        """Merge, move and split, until every break is worth its price and no other is."""
        for _ in range(_ROUNDS):
            before = starts
            starts = self.split(self.merge(self.move(starts), price), price)
            if np.array_equal(starts, before):
                break
        return self.move(self.drop_pairs(self.merge(starts, price), price))

    def merge(self, starts: np.ndarray, price: float) -> np.ndarray:
        """Drop breaks that gain less than `price`: the weakest first, never two neighbours."""
        while (weak := (gains := self.gains(starts)) < price).any():
            # Along a steady run of gains only its end is a local minimum, so thin such runs too.
            left, right = np.append(np.inf, gains[:-1]), np.append(gains[1:], np.inf)
            drop = weak & (gains < left) & (gains <= right)
            if np.count_nonzero(drop) * 50 < np.count_nonzero(weak):
                drop = np.zeros_like(weak)
                drop[np.flatnonzero(weak)[::2]] = True
            starts = starts[~drop]
        return starts

    def move(
        self, starts: np.ndarray, *, quick: bool = False, bent: np.ndarray | None = None
    ) -> np.ndarray:
        """Put each break at the best place between its neighbours, or if `quick` nearby.

        If `bent` marks some breaks, only those move, to where their lines had best meet.
        """
        monitoring.current().alive()
        bounds = np.append(starts, self.size)
        reach = max(_QUICK_REACH, _QUICK_PLACES // len(starts)) if quick else self.size
        for first in (1, 2):
            which = np.arange(first, len(starts), 2)
            which = which[~self.samples.fixed[bounds[which]] if bent is None else bent[which]]
            if which.size:
                start, now, stop = (bounds[which + offset] for offset in (-1, 0, 1))
                near = np.maximum(start, now - reach), np.minimum(stop, now + reach)
                at, gains = self.best_splits(start, stop, near, bent is not None)
                bounds[which] = np.where(gains > 0, at, now)
        return bounds[:-1]

    def split(self, starts: np.ndarray, price: float) -> np.ndarray:
        at, gains = self.best_splits(starts, np.append(starts[1:], self.size))
        return np.union1d(starts, at[gains > price])

    def best_splits(
        self,
        start: np.ndarray,
        stop: np.ndarray,
        near: tuple[np.ndarray, np.ndarray] | None = None,
        bent: bool = False,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The best place for a break in each start:stop, or in the part `near`, and its gain."""
        low, high = near or (start, stop)
        # The gain is a function of running sums, so a coarse look finds the right neighbourhood.
        stride = 1 + (high - low) // _MOST_PLACES
        counts = (high - low - 1) // stride + 1
        offsets = np.cumsum(counts) - counts
        at = np.arange(counts.sum()) - np.repeat(offsets, counts)
        at = at * np.repeat(stride, counts) + np.repeat(low, counts)
        gains = self.gain(np.repeat(start, counts), at, np.repeat(stop, counts), bent)
        best = np.maximum.reduceat(gains, offsets)
        winners = np.flatnonzero(gains == np.repeat(best, counts))
        at = at[winners[np.searchsorted(winners, offsets)]]
        if stride.max() == 1:
            return at, best
        near = np.maximum(low, at - stride + 1), np.minimum(high, at + stride)
        return self.best_splits(start, stop, near, bent)

    def drop_pairs(self, starts: np.ndarray, price: float) -> np.ndarray:
        """Replace two breaks by one where that loses little: a stair beside a true step."""
        for first in (1, 2, 3):
            bounds = np.append(starts, self.size)
            which = np.arange(first, len(starts) - 1, 3)
            which = which[
                ~(self.samples.fixed[bounds[which]] | self.samples.fixed[bounds[which + 1]])
            ]
            if which.size:
                a, b, c, d = (bounds[which + offset] for offset in (-1, 0, 1, 2))
                at, single = self.best_splits(a, d)
                needless = self.gain(a, b, d) + self.gain(b, c, d) - single < price
                bounds[which[needless]] = bounds[which[needless] + 1] = at[needless]
                starts = self.merge(np.unique(bounds[:-1]), price)
        return starts


def _line(sums: np.ndarray, count: np.ndarray) -> _Line:
    mass, y, t, tt, ty = sums
    # For one sample, tt would be 0 but for rounding.
    return _Line(mass, y / mass, t / mass, (tt - t * t / mass) * (count > 1), ty - t * y / mass)


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.where(below > 0, above / below, 0)
