"""Equal accuracy: the method and the fewest iterations that reach an objective soonest.

Other libraries neither certify nor resume, so each count is tried from the start and its result is
measured here. The error falls about as a power of the count, which finds the count in a few runs.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from tvtool._bench import timing
from tvtool._bench.data import fitted
from tvtool._bench.results import Row
from tvtool._solver.solve import minimize

Method = Callable[[np.ndarray, float, int], np.ndarray]
"""Takes the data, lambda and a count of iterations."""

SCOUT_SIDE, SCOUT_SLACK = 128, 3
_USUAL_POWER = 2.5
_FIRST_COUNT, _MOST_ITERATIONS = 8, 1_000_000
# How closely a count is found, as a fraction of it: in earnest, and on the crop.
_FINE, _COARSE = 0.02, 0.15


class Match(NamedTuple):
    method: str
    iterations: int
    seconds: float
    objective: float
    reached: bool
    """If not, this is the run that came closest, and its time is a lower bound."""


def match_row(match: Match, seconds: float, target: float) -> Row:
    """A peer's `match`, beside the time in which tvtool reached `target`."""
    setting = f"{match.method}, {match.iterations:,} it."
    return {
        "seconds": seconds,
        "objective": target,
        "peer_seconds": match.seconds,
        "peer_setting": setting if match.reached else f"{setting}, still short",
        "peer_method": match.method,
        "peer_iterations": match.iterations,
        "peer_objective": match.objective,
        "reached": match.reached,
        "ratio": match.seconds / seconds,
    }


def objective(x: np.ndarray, y: np.ndarray, lam: float, tv: str = "anisotropic") -> float:
    """In float64, and by the same sums for every contestant."""
    x = np.ascontiguousarray(x, np.float64)
    if tv == "isotropic":
        steps = (np.diff(x, axis=axis, append=x.take([-1], axis)) for axis in range(x.ndim))
        variation = np.sqrt(sum(step**2 for step in steps)).sum()
    else:
        variation = sum(np.abs(np.diff(x, axis=axis)).sum() for axis in range(x.ndim))
    value = float(((x - y) ** 2).sum() / 2 + lam * variation)
    return value if math.isfinite(value) else math.inf


class Race:
    """Several methods on one problem. Every run is remembered for later targets."""

    def __init__(
        self,
        methods: Mapping[str, Method],
        y: np.ndarray,
        lam: float,
        tv: str = "anisotropic",
        tol: float = 1e-7,
    ) -> None:
        self._methods, self._y, self._lam, self._tv = methods, y, lam, tv
        self._runs: dict[str, dict[int, timing.Timed[float]]] = {name: {} for name in methods}
        close = minimize(y.astype(np.float64), lam, tv=tv, tol=tol, max_iter=2000)
        self.optimum = close.objective * (1 - (close.gap or 0))
        """A certified lower bound, to about `tol`."""
        self._scout = None
        if len(methods) > 1 and y.ndim == 2 and y.size >= 3 * SCOUT_SIDE**2:
            crop = fitted(y, [min(side, SCOUT_SIDE) for side in y.shape])
            self._scout = Race(methods, crop.copy("F" if np.isfortran(y) else "C"), lam, tv)

    def first_to(self, target: float, patience: float, runs: int = 3) -> Match:
        """The soonest to an objective of `target`, among runs of up to `patience` seconds."""
        counts = self._finishers(target, self._contenders(target, patience), patience, 1, _FINE)
        if not counts:
            short = [
                (m, k) for m, runs in self._runs.items() for k in runs if runs[k].value > target
            ]
            name, count = min(short, key=lambda at: self._runs[at[0]][at[1]].value)
            return Match(name, count, *self._runs[name][count], reached=False)
        name = min(counts, key=lambda name: self._seconds(name, counts[name]))
        count = counts[name]
        call = self._call(name, count)
        first = self._runs[name][count]
        seconds = min([first.seconds, *(timing.once(call).seconds for _ in range(runs - 1))])
        return Match(name, count, seconds, first.value, reached=True)

    def _contenders(self, target: float, patience: float) -> dict[str, int]:
        """The methods worth running at full size, the likeliest first, with a count to try."""
        everyone = dict.fromkeys(self._methods, _FIRST_COUNT)
        if (scout := self._scout) is None:
            return everyone
        patience *= scout._y.size / self._y.size
        counts = scout._finishers(
            scout.optimum * target / self.optimum, everyone, patience, SCOUT_SLACK, _COARSE
        )
        times = {name: scout._seconds(name, count) for name, count in counts.items()}
        near = [name for name in times if times[name] <= SCOUT_SLACK * min(times.values())]
        return {name: counts[name] for name in sorted(near, key=times.__getitem__)} or everyone

    def _finishers(
        self, target: float, guesses: Mapping[str, int], limit: float, slack: float, fine: float
    ) -> dict[str, int]:
        """The counts of the methods that arrive. Each may take `slack` times the leader's time."""
        counts = {}
        for name, guess in guesses.items():
            if count := self._fewest(name, target, guess, limit, fine):
                counts[name] = count
                limit = min(limit, slack * self._seconds(name, count))
        return counts

    def _fewest(
        self, name: str, target: float, guess: int, limit: float, fine: float
    ) -> int | None:
        """The count, to a fraction `fine` of it. None if that many take over `limit` seconds."""
        runs = self._runs[name]
        if not runs:
            self._run(name, min(guess, self._affordable(name, limit)))
        turn = 0
        while True:
            enough = min((k for k in runs if runs[k].value <= target), default=0)
            short = sorted(k for k in runs if k < enough or not enough)
            low = short[-1] if short else 0
            if enough and enough - low <= max(enough * fine, 1):
                return enough
            if low and self._seconds(name, low) >= limit:
                return None
            if enough:
                turn += 1
                aim = self._estimate(name, [*short[-1:], enough], target)
                aim = min(aim if turn % 3 else (low + enough) // 2, self._affordable(name, limit))
                count = min(max(aim, low + 1), enough - max(int(enough * fine), 1))
            else:
                stopped = len(short) > 1 and runs[short[-2]].value == runs[low].value
                if stopped or low >= _MOST_ITERATIONS:
                    return None
                aim = self._estimate(name, short[-2:], target)
                count = max(min(aim, 4 * low, self._affordable(name, limit)), low + 1 + low // 20)
            self._run(name, count)

    def _seconds(self, name: str, count: int) -> float:
        """A run's time, capped by what the others imply, lest a busy moment rule a method out."""
        return min(run.seconds * max(count / k, 1) for k, run in self._runs[name].items())

    def _affordable(self, name: str, limit: float) -> int:
        """A count that should take just over `limit`, so that one run can rule a method out."""
        known = self if self._runs[name] else self._scout
        if known is None or not known._runs[name]:
            return _MOST_ITERATIONS
        count = max(known._runs[name])
        each = known._seconds(name, count) / count * self._y.size / known._y.size
        return math.ceil(1.1 * limit / each)

    def _estimate(self, name: str, counts: list[int], target: float) -> int:
        """The count at which a power law through one or two runs meets the target."""

        def log_error(value: float) -> float:
            return math.log(min(max(value - self.optimum, 1e-300), 1e300))

        first, last = (log_error(self._runs[name][k].value) for k in (counts[0], counts[-1]))
        power = _USUAL_POWER
        if len(counts) > 1 and first > last:
            power = (first - last) / math.log(counts[1] / counts[0])
        return math.ceil(counts[-1] * math.exp(min((last - log_error(target)) / power, 5)))

    def _call(self, name: str, count: int) -> Callable[[], np.ndarray]:
        return lambda: self._methods[name](self._y, self._lam, count)

    def _run(self, name: str, count: int) -> None:
        seconds, x = timing.once(self._call(name, count))
        self._runs[name][count] = timing.Timed(seconds, objective(x, self._y, self._lam, self._tv))
