"""The noise in a signal: its level, and whether it is rounded, repeated, correlated or uneven.

Every series here has no gaps.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from tvtool._models.signal.correlation import correlated_noise
from tvtool._models.signal.scale import details, flicker_of, rises, robust_scale, running_median
from tvtool._models.signal.series import Series, run_starts

_SPIKE = 6.0  # in standard deviations
_MOST_REPEATS, _FEWEST_READINGS, _FEWEST_FLICKERS = 10, 30, 30
_LEVEL_WINDOW, _LEVEL_BINS, _FEWEST_IN_BIN = 9, 6, 12
_LEVEL_EVIDENCE = 20.0  # The fall in chi-squared that rules out noise of one size.


class LevelLaw(NamedTuple):
    """A variance of `floor + u ** power`, for u from 0 at the level `quiet` to 1 at `loud`."""

    quiet: float
    loud: float
    floor: float
    power: float
    mean: float = 1.0

    def __call__(self, level: np.ndarray) -> np.ndarray:
        u = np.clip((level - self.quiet) / (self.loud - self.quiet), 0, 1)
        return (self.floor + u**self.power) / self.mean


@dataclass(frozen=True)
class Noise:
    sigma: float
    """The root mean square over the series, for samples of weight 1."""
    correlation: np.ndarray = field(default_factory=lambda: np.ones(1))
    """Between readings, by lag from 0."""
    quantum: float = 0.0
    """The step that readings are rounded to, if neighbours often tie for that reason."""
    repeats: float = 1.0
    """How many rows hold each reading, on average."""
    law: LevelLaw | None = None

    @property
    def memory(self) -> float:
        """How many samples are worth one independent sample."""
        return self.repeats * (2 * float(self.correlation.sum()) - 1)

    def variances(self, series: Series) -> np.ndarray:
        """Each sample's factor on sigma squared, apart from its weight."""
        if self.law is None:
            return np.ones(len(series))
        return self.law(running_median(series.y, _LEVEL_WINDOW, series.bounds))

    def in_mean(self, lengths: np.ndarray) -> np.ndarray:
        """The variance of the mean of so many samples, over what it is for independent ones."""
        lags = np.arange(len(self.correlation))
        readings = np.maximum(lengths / self.repeats, 1)
        last = np.minimum(readings, len(lags)).astype(int) - 1
        total, moment = np.cumsum(self.correlation), np.cumsum(lags * self.correlation)
        return self.repeats * (2 * (total[last] - moment[last] / readings) - 1)

    def draw(self, size: int) -> np.ndarray:
        """The same draw each time, of variance 1 and this correlation."""
        signs = np.random.default_rng(0).choice([-1.0, 1.0], size + len(self.correlation) - 1)
        if len(self.correlation) > 1:
            power = 2 * np.fft.rfft(self.correlation, len(signs)).real - 1
            signs = np.fft.irfft(np.fft.rfft(signs) * np.sqrt(power.clip(0)), len(signs))
        return signs[(np.arange(size) / self.repeats).astype(int)]

    def words(self) -> str:
        if not self.sigma:
            return "none found"
        traits = {
            f"each reading repeated {self.repeats:.2g} times": self.repeats > 1,
            f"correlated over {self.memory:.0f} samples": len(self.correlation) > 1,
            "follows the level": self.law is not None,
            f"rounded to steps of {self.quantum:.3g}": self.quantum > self.sigma / 2,
        }
        white = [] if self.memory > 1 else ["white"]
        return ", ".join(white + [words for words, holds in traits.items() if holds])


def estimate_noise(series: Series, sigma: float | None = None) -> Noise:
    """With `sigma`, the noise is known to be white and of that size."""
    series = series.excerpt()
    if sigma is not None:
        return Noise(sigma, quantum=min(quantum_of(series), 4 * sigma))
    fresh = fresh_readings(series)
    repeats = len(series) / len(fresh)
    if repeats > 1:
        series = series.take(fresh)
    # In units of its range, no square of the data leaves the range of floats.
    unit = float(np.ptp(series.y))
    if not (unit and series.joined.any()):
        return Noise(0.0)
    quantum = quantum_of(series)
    flicker = quantum if _flickers(series) else 0.0
    law = _level_law(series, flicker)
    variances = Noise(1.0, law=law).variances(series)
    even = replace(series, y=series.y / unit, weights=series.factors / variances)
    covariance = correlated_noise(even, flicker / unit)
    if covariance is None:
        covariance = np.array([_white_level(even, quantum / unit) ** 2])
    if not covariance[0]:
        return Noise(0.0)
    return Noise(unit * math.sqrt(covariance[0]), covariance / covariance[0], quantum, repeats, law)


def fresh_readings(series: Series) -> np.ndarray:
    """The samples that are not copies, where a logger ran faster than its sensor."""
    starts, everything = run_starts(series.y, series.joined), np.arange(len(series))
    lengths = np.diff(starts, append=len(series))
    if len(starts) < _FEWEST_READINGS or np.mean(lengths > 1) < 0.4:
        return everything
    usual = int(np.bincount(lengths).argmax())
    regular = 1 < usual <= _MOST_REPEATS and np.mean(lengths % usual == 0) > 0.9
    if regular and len(np.unique(series.y)) > 4:
        return everything[(everything - np.repeat(starts, lengths)) % usual == 0]
    # Rounding makes ties as well, but then most changes are of one step.
    changes = np.abs(np.diff(series.y[starts]))
    unrounded = np.median(changes) > 3 * changes[changes > 0].min(initial=np.inf)
    return starts if unrounded and lengths.mean() <= _MOST_REPEATS else everything


def quantum_of(series: Series) -> float:
    """The least change between neighbours, if they often tie."""
    changes = np.abs(np.diff(series.y)[series.joined])
    ties = np.count_nonzero(changes == 0)
    return float(changes[changes > 0].min()) if 0.01 * len(changes) < ties < len(changes) else 0.0


def count_spikes(series: Series, noise: Noise) -> int:
    """How many samples stand far above or below both neighbours."""
    steps = rises(replace(series, weights=series.factors / noise.variances(series)))
    far = np.abs(steps) > max(_SPIKE * noise.sigma, 2 * noise.quantum)
    jumps = np.sign(steps) * (series.joined & far)
    return int(np.count_nonzero(jumps[1:] * jumps[:-1] < 0)) if noise.sigma else 0


def _flickers(series: Series) -> bool:
    """Whether changes are many and mostly undone by the next, unlike those of clean steps."""
    changes = np.diff(series.y)[series.joined]
    ups = changes[changes != 0] > 0
    return len(ups) >= _FEWEST_FLICKERS and bool(np.mean(ups[1:] != ups[:-1]) > 0.6)


def _white_level(series: Series, quantum: float) -> float:
    first, joined = rises(series), series.joined
    sigma, second = robust_scale(first[joined]), details(series, 1)[0]
    if not second.size:
        return sigma
    if sigma == 0:
        # Coarsely rounded data. A flicker goes and comes back, and a true step does not.
        first = first * (np.abs(np.diff(series.y)) < 3.5 * quantum)
        returns = (first[1:] * first[:-1])[joined[1:] & joined[:-1]]
        # A slope gives products above 0, which must not cancel those of the flickers.
        return math.sqrt(2 * float(np.maximum(-returns, 0).mean()))
    sigma = robust_scale(first[joined], flicker_of(series, quantum))
    # A slope inflates first differences. Second ones are noisier, so they must be clearly lower.
    curved = robust_scale(second, flicker_of(series, quantum))
    curved *= curved > 1e-14  # the rounding of floats
    return curved if curved < 0.8 * sigma else sigma


def _level_law(series: Series, quantum: float) -> LevelLaw | None:
    """How the noise grows with the level, as that of counts does, if it clearly does."""
    values, at = details(series, 1)
    if len(values) < 4 * _FEWEST_IN_BIN:
        return None
    levels = running_median(series.y, _LEVEL_WINDOW, series.bounds)
    order = np.argsort(levels[at + 1], kind="stable")
    values, ranked = values[order], levels[at + 1][order]
    # Bins of equal counts would mix the rare levels, and bins of equal width the common ones.
    shares = np.arange(1, _LEVEL_BINS) / _LEVEL_BINS
    limits = [ranked[(shares * len(ranked)).astype(int)], ranked[0] + shares * np.ptp(ranked)]
    cuts = [0]
    for cut in np.unique(np.searchsorted(ranked, np.concatenate(limits))).tolist():
        if min(cut - cuts[-1], len(ranked) - cut) >= _FEWEST_IN_BIN:
            cuts.append(cut)
    flicker = flicker_of(series, quantum)
    scales = np.array([robust_scale(part, flicker) for part in np.split(values, cuts[1:])])
    scales = np.maximum(scales, flicker / math.sqrt(12))
    if len(cuts) < 2 or not scales.all():
        return None
    counts = np.diff(cuts, append=len(ranked))
    centres, found = ranked[cuts + counts // 2], 2 * np.log(scales)
    trust = 1 / (6 / counts + 0.15**2)

    def misfit(variances: np.ndarray) -> np.ndarray:
        errors = found - np.log(variances)
        return (errors - (errors @ trust / trust.sum())[..., None]) ** 2 @ trust

    floors, ends = np.geomspace(1e-5, 1, 34), (float(centres[0]), float(centres[-1]))
    even = float(misfit(np.ones(len(cuts))))
    best, law = min(even - _LEVEL_EVIDENCE, even / 3), None
    for quiet, loud in (ends, ends[::-1]):
        for power in (1.0, 2.0):
            misfits = misfit(floors[:, None] + LevelLaw(quiet, loud, 0.0, power)(centres))
            if misfits.min() < best:
                best = float(misfits.min())
                law = LevelLaw(quiet, loud, float(floors[misfits.argmin()]), power)
    return law and law._replace(mean=float(law(levels).mean()))
