"""Where signals truly change.

Total variation at any one lambda either keeps noise or smears a step into a staircase, so breaks
are searched for directly. Three accounts of the data compete: level segments, straight segments,
and a level that wanders. If the first wins, its breaks are the answer. Otherwise the data drifts,
and enough rows would make any bend significant, so only the breaks that stand out are kept.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tvtool._models.signal.evidence import Candidate, Judge
from tvtool._models.signal.fitting import SignalOptions
from tvtool._models.signal.noise import Noise, fresh_readings
from tvtool._models.signal.scale import bursts, running_median
from tvtool._models.signal.series import Series
from tvtool._models.signal.splits import Samples, Splitter
from tvtool._picture.hints import NoiseHints

_SPIKE = 4.0  # in standard deviations
_SHORTEST_ON_AVERAGE = 6  # samples for each number that a segment fits
_SHORTEST_IF_PLAIN = 3  # the same, if every break stands far out
_WIDEST_EDGE, _SLOW_EDGE = 2, 0.2
_MANY = 4  # More breaks than this are a pattern, and not single events.
_DOUBT = 2.5  # comes off the score for each of many steps, if they are long
_PROOF = 6.0  # Lines must beat steps by this much, which is odds of 20 to 1.
_LONG = 20  # samples in a segment, on average
_MOST_LINES = 20_000  # at the start of a search
# In drifting data, a break must cut the squared error by this share, and one between lines by more.
_SALIENCE, _SALIENCE_OF_LINES = 0.25, 0.375
# The share of the data's variance that is too little to see on a plot.
_UNSEEN = 0.01
# Many breaks stand out together if the weakest gains this many times the error of a segment.
_CONTRAST = 10.0


@dataclass(frozen=True)
class BreakRules:
    """The number of breaks, the fewest rows in a segment, and whether columns share breaks."""

    count: int | None = None
    shortest: int | None = None
    joint: bool = False


class Breaks(NamedTuple):
    """Rows that start a segment within a group."""

    jumps: np.ndarray
    bends: np.ndarray
    """Where only the slope changes."""
    drifts: bool = False


def find_breaks(
    columns: Sequence[Series],
    noises: Sequence[Noise],
    rules: BreakRules,
    options: SignalOptions,
    hints: NoiseHints,
) -> Breaks:
    """The breaks that these series share. They have the same rows, and may have gaps."""
    samples, plotted, floors = _samples(columns, noises, rules, options, hints.states_noise)
    changes = (np.diff(samples.y) != 0) & ~samples.fixed[1:]
    clean = not any(noise.sigma for noise in noises) and options.order == 1
    stepped = hints.sigma == 0 or 2 * changes.sum(axis=1).max() <= changes.shape[1]
    if clean and stepped and rules.count is None:
        starts = np.flatnonzero(samples.fixed | np.append(False, changes.any(axis=0)))
        found = _level(Splitter(samples, False).merge(starts, 0))
    else:
        judge = Judge(samples, floors, bool(hints.sigma), hints.strength)
        if rules.count is not None:
            found = _counted(Splitter(samples, options.order == 2), judge, rules.count)
        elif options.order == 2:
            found = _with_bends(_polished(_best(_path(samples, True, judge)), judge), judge)
        else:
            found = _changes(samples, plotted, judge, sharpen=rules.shortest != 1)
    jumps, bends = (samples.rows[at[~samples.fixed[at]]] for at in found[:2])
    return Breaks(jumps, bends, found.drifts)


def _samples(
    columns: Sequence[Series],
    noises: Sequence[Noise],
    rules: BreakRules,
    options: SignalOptions,
    stated: bool,
) -> tuple[Samples, Samples, np.ndarray]:
    """The rows that hold a new reading, and the least variance of each column's noise.

    The rows come twice: weighted by their noise, and as on a plot, with the user's weights alone.
    """
    first = columns[0]
    y, weights, given = np.zeros((3, len(columns), len(first)))
    floors, present = np.empty(len(columns)), np.zeros(len(first), bool)
    for column, (series, noise) in enumerate(zip(columns, noises, strict=True)):
        seen, index = series.observed()
        present[index] = True
        if noise.repeats > 1 and rules.count is None:
            fresh = fresh_readings(seen)
            seen, index = seen.take(fresh), index[fresh]
        unit = noise.sigma or 1e-5 * float(np.ptp(seen.y)) or 1.0
        given[column, index] = seen.factors
        seen = replace(seen, weights=seen.factors / noise.variances(seen))
        if noise.sigma and not stated:
            seen = replace(seen, weights=seen.factors / bursts(seen, noise.quantum))
        if noise.sigma and rules.shortest != 1:
            seen = _without_spikes(seen, noise, 4 if options.data_term.absolute else 2)
        values = (seen.y - np.median(seen.y)) / unit
        y[column], weights[column, index] = (
            np.nan_to_num(series.spread(values, index)),
            seen.factors,
        )
        rounding = (noise.quantum / unit) ** 2 * float(np.median(seen.factors)) / 12
        floors[column] = max(rounding, 1e-3) if noise.sigma else 1.0
    index = np.flatnonzero(weights.any(axis=0))
    kept = first.take(index)
    fixed = np.append(True, ~kept.joined)
    # A step within a gap goes in its middle. Lines meet at a sample.
    last = np.maximum.accumulate(np.where(present, np.arange(len(first)), 0))[index - 1]
    rows = index if options.order == 2 else (last + index) // 2 + 1
    rows = np.append(np.where(fixed, np.searchsorted(first.group, kept.group), rows), len(first))
    y, weights, given = (each.take(index, axis=1) for each in (y, weights, given))
    samples = Samples(y, weights, fixed, kept.positions, rows, rules.shortest or 1)
    return samples, samples._replace(weights=given), floors


def _without_spikes(series: Series, noise: Noise, widest: int) -> Series:
    """Samples far from the median around them are set to it."""
    centre = running_median(series.y, 2 * widest + 1, series.bounds)
    off = np.abs(series.y - centre)
    wild = (off * np.sqrt(series.factors) > _SPIKE * noise.sigma) & (off > 1.5 * noise.quantum)
    # At a peak or an end, the median of a steep line is a rise or two away from it.
    slope = running_median(np.diff(series.y, append=series.y[-1]), 4 * widest + 1, series.bounds)
    wild &= off > 3 * np.abs(slope)
    return replace(series, y=np.where(wild, centre, series.y))


def _changes(samples: Samples, plotted: Samples, judge: Judge, sharpen: bool) -> Breaks:
    """The breaks for a fit that is level between them."""
    steps = _path(samples, False, judge)
    stepped = _polished(_best(steps), judge)
    lines = _path(samples, True, judge)
    straight = _best(lines)
    wandering = judge.wandering([found for found in steps if found.count <= stepped.count] or steps)
    if judge.known:
        wandering = stepped
    # Many long steps, some too small to find, look like a walk. They have the benefit of the doubt.
    most = stepped.splitter.size / _LONG
    if stepped.score <= min(
        wandering.score + min(most, _DOUBT * max(stepped.count - _MANY, 0)),
        straight.score + min(most, _PROOF + _DOUBT * max(straight.count - _MANY, 0)),
    ):
        return _level(_sharpened(stepped, 0.0) if sharpen else stepped.starts)
    # The eye does not discount a change for lying where the noise is large.
    eye = judge.of(plotted)
    if not np.array_equal(plotted.weights, samples.weights):
        steps, lines = _path(plotted, False, eye), _path(plotted, True, eye)
    chosen = _salient(steps, lines, judge.strength)
    if chosen.splitter.sloped:
        found = _with_bends(chosen, eye, (_SALIENCE_OF_LINES - _SALIENCE) * chosen.error)
    else:
        found = _level(_sharpened(chosen, _SLOW_EDGE) if sharpen else chosen.starts)
    if straight.score < wandering.score and straight.count < most:
        # Long lines leave only noise, so jumps between them are real however small.
        exact = _with_bends(_polished(straight, judge), judge)
        if straight.splitter.count(exact.jumps) >= max(len(exact.bends), 1):
            found = _added(exact.jumps, found, straight.splitter)
    return found._replace(drifts=chosen.splitter.sloped or bool(wandering.score < straight.score))


def _path(samples: Samples, sloped: bool, judge: Judge) -> list[Candidate]:
    """From the most breaks that are plausible to none."""
    splitter = Splitter(samples, sloped)
    most = 2 + splitter.size / (_SHORTEST_ON_AVERAGE * (1 + sloped))
    path = [
        judge.judge(splitter, starts)
        for starts in splitter.path(_finest(splitter))
        if splitter.count(starts) <= max(most, splitter.size / _SHORTEST_IF_PLAIN)
    ]
    return [found for found in path if found.count <= most or (not sloped and _plain(found))]


def _plain(found: Candidate, unseen: float = 0.0, strength: float = 1.0) -> bool:
    """Whether even the weakest break stands far out from the error of a segment."""
    error = (found.error + unseen) / len(found.starts)
    return bool(found.splitter.gains(found.starts).min() > _CONTRAST * strength * error)


def _finest(splitter: Splitter) -> np.ndarray:
    """The shortest segments to begin from. No line straddles a step, or it would stay stuck."""
    starts = np.arange(splitter.size)
    if not splitter.sloped:
        return starts
    levels = Splitter(splitter.samples, False)
    levels.fewest = max(splitter.fewest, splitter.size // _MOST_LINES)
    return levels.merge(starts, 0)


def _best(path: list[Candidate]) -> Candidate:
    return min(reversed(path), key=lambda found: found.score)


def _polished(found: Candidate, judge: Judge) -> Candidate:
    price = judge.price(found.count, found.splitter.sloped) * found.variance
    moved, settled = found.splitter.move(found.starts), found.splitter.settle(found.starts, price)
    others = [settled] if np.array_equal(moved, settled) else [moved, settled]
    return _best([*(judge.judge(found.splitter, starts) for starts in others), found])


def _salient(steps: list[Candidate], lines: list[Candidate], strength: float) -> Candidate:
    """The breaks that a person would see on a plot of the whole."""
    unseen = _UNSEEN * steps[-1].error + 1e-300

    def cost(found: Candidate) -> float:
        each = _SALIENCE_OF_LINES if found.splitter.sloped else _SALIENCE
        return math.log(found.error + unseen) + strength * (each * (found.count + 1) - _SALIENCE)

    chosen = min([*steps, *lines], key=cost)
    # Of a hundred pulses no one edge matters much, but each is plain beside its own segments.
    for found in (*steps, *lines):
        many = found.count > max(chosen.count, _MANY)
        if many and _plain(found, unseen * found.splitter.sloped, strength):
            return found
    return chosen


def _with_bends(found: Candidate, judge: Judge, plain: float = math.inf) -> Breaks:
    """Lines meet, at the best place for that, unless a jump between them is worth a break.

    A jump that cuts the squared error by `plain` is kept, whatever the noise.
    """
    splitter, starts = found.splitter, found.starts
    which = np.flatnonzero(~splitter.samples.fixed[starts])
    if not which.size:
        return _level(starts)
    start, stop = starts[which - 1], np.append(starts, splitter.size)[which + 1]
    lost = splitter.gains(starts)[which] - splitter.best_splits(start, stop, bent=True)[1]
    bent = np.zeros(len(starts), bool)
    bent[which] = lost < min(plain, judge.price(found.count, False) * found.variance)
    for _ in range(2):
        starts = splitter.move(starts, bent=bent)
    return Breaks(starts[~bent], starts[bent])


def _added(jumps: np.ndarray, found: Breaks, splitter: Splitter) -> Breaks:
    """`found` with these jumps, which take the place of any of its breaks that they explain."""
    others = np.union1d(found.jumps, found.bends)
    distances = np.abs(splitter.samples.rows[others][:, None] - splitter.samples.rows[jumps])
    far = others[distances.min(axis=1) >= max(2 * splitter.fewest, splitter.samples.shortest)]
    return Breaks(jumps, far)


def _sharpened(found: Candidate, share: float) -> np.ndarray:
    """One break for an edge with a stop part of the way up.

    That is a sample or two, or up to this `share` of the shorter segment beside it.
    """
    splitter, starts = found.splitter, found.starts
    y, weights, fixed, *_ = splitter.samples
    masses = np.add.reduceat(weights, starts, axis=1)
    rises = np.diff(np.add.reduceat(weights * y, starts, axis=1) / (masses + (masses == 0)))
    onward = (rises[:, :-1] * rises[:, 1:]).sum(axis=0) > 0
    lengths = np.diff(starts, append=splitter.size)
    narrow = lengths[1:-1] <= np.maximum(
        _WIDEST_EDGE, share * np.minimum(lengths[:-2], lengths[2:])
    )
    between = onward & narrow & ~(fixed[starts[1:-1]] | fixed[starts[2:]])
    if not between.any():
        return starts
    return splitter.move(np.delete(starts, 2 + np.flatnonzero(between)))


def _counted(splitter: Splitter, judge: Judge, count: int) -> Breaks:
    """The `count` breaks that leave the least squared error, as nearly as exchanges can find."""
    starts = splitter.merge(_finest(splitter), 0)
    for fewer in splitter.path(starts):
        if splitter.count(fewer) < count:
            break
        starts = fewer
    starts = splitter.resize(starts, count)
    if splitter.count(starts) < count:
        starts = splitter.resize(_packed(splitter, count), count)
    found = judge.judge(splitter, starts)
    for extra in (1, 2, 3, 1, 2, 1):
        other = splitter.resize(splitter.resize(found.starts, count + extra), count)
        found = min(found, judge.judge(splitter, other), key=lambda each: each.error)
    return _with_bends(found, judge) if splitter.sloped else _level(found.starts)


def _packed(splitter: Splitter, count: int) -> np.ndarray:
    """As many breaks as there is room for, which must be `count` or more."""
    _, _, fixed, _, rows, shortest = splitter.samples
    bounds, starts = [*np.flatnonzero(fixed).tolist(), splitter.size], []
    for at, stop in pairwise(bounds):
        starts.append(at)
        while True:
            at = max(at + splitter.fewest, int(np.searchsorted(rows, rows[at] + shortest)))
            if at + splitter.fewest > stop or rows[at] + shortest > rows[stop]:
                break
            starts.append(at)
    if (room := splitter.count(np.array(starts))) < count:
        remedy = "lower --breaks" + (" or --min-length" if shortest > 1 else "")
        raise ValueError(f"there is room for {room:,} break(s), and not for {count:,}; {remedy}")
    return np.array(starts)


def _level(starts: np.ndarray) -> Breaks:
    return Breaks(starts, starts[:0])
