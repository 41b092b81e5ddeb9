"""The spatial and temporal lambdas that give the least error on trial crops."""

from collections.abc import Callable

from tvtool._auto.search import search_lambda
from tvtool._models.video.request import Lambdas, VideoRequest, Wanted
from tvtool._models.video.trials import Trials
from tvtool._picture.lambda_text import round_lambda
from tvtool._solver.fibres import length_factor

# In units of sigma. Beyond the largest, the error is flat and the solve slow.
_SPACE_GUESS, _TIME_GUESS = 0.55, 0.6
_LARGEST_SPACE, _LARGEST_TIME, _SMALL_TIME = 3.0, 2.0, 0.15
_LARGEST_ESTIMATED_SPACE = 1.5  # further on, the error changes less than SURE errs
_PRECISION, _EVALUATIONS = 0.35, 5
# Lambdas change within a scene only for this much less error, about 0.2 dB.
_WORTH_A_CHANGE = 0.955
# Time as a third axis triples the work, so it must earn this much less error, about 0.15 dB.
_WORTH_TIME = 0.966
_LEAST_ERROR = 0.07  # of sigma squared; gains below it do not show beside the other planes' error
_NEIGHBOUR, _RETREAT = 1.7, 0.75
_SILENT_LEVELS = 0.3  # about the noise of rounding to 8 bits


class Search:
    """The two lambdas trade against each other, so the error's valley runs diagonally.

    The coordinates follow it: `time` is the temporal lambda, and `strength` the spatial lambda
    that would smooth as much alone. Both are in units of sigma.
    """

    def __init__(self, trials: Trials, wanted: Wanted, request: VideoRequest) -> None:
        self._trials, self._wanted = trials, wanted
        self._factor = request.hints.strength
        self._silent = trials.sigma * request.scale < _SILENT_LEVELS
        lengths = zip(trials.shape, request.p, strict=True)
        self._units = [trials.sigma * length_factor(length, p) for length, p in lengths]
        self._free_time = wanted[0] is None and trials.shape[0] > 1
        self._strongest = _LARGEST_SPACE if request.best else _LARGEST_ESTIMATED_SPACE
        self._free_space = wanted[1] is None

    def choose(self, current: Lambdas | None) -> Lambdas:
        """The best lambdas times the user's factor, or `current` if they are nearly as good."""
        plain = current and self._times(current, 1 / (self._factor or 1))
        chosen = self._choose(plain)
        return current if current and chosen == plain else self._times(chosen, self._factor)

    def _times(self, lambdas: Lambdas, factor: float) -> Lambdas:
        pairs = zip(lambdas, self._wanted, strict=True)
        t, y, x = (round_lambda(lam * factor) if given is None else lam for lam, given in pairs)
        return t, y, x

    def _choose(self, current: Lambdas | None) -> Lambdas:
        if self._silent:
            return self._lambdas(0, 0)
        if current is None:
            return self._lambdas(*self._best(_SPACE_GUESS, _TIME_GUESS))
        error = self._trials.error(current)
        margin = (1 - _WORTH_A_CHANGE) * self._visible(error)
        strength, time = self._coordinates(current)
        if min(self._error(*point) for point in self._around(strength, time)) > error - margin / 2:
            return current
        best = self._lambdas(*self._best(strength or _SPACE_GUESS, max(time, _SMALL_TIME)))
        return best if self._trials.error(best) < error - margin else current

    def with_less_time(self, lambdas: Lambdas, current: Lambdas | None) -> Lambdas:
        """A step down, which is to `current` if that is about as far."""
        if current and _RETREAT**2 * lambdas[0] < current[0] < lambdas[0]:
            return current
        strength, time = self._coordinates(self._times(lambdas, 1 / self._factor))
        return self._times(self._lambdas(strength, _RETREAT * time), self._factor)

    def _best(self, strength: float, time: float) -> tuple[float, float]:
        strength = self._best_strength(strength, 0)
        if not self._free_time:
            return strength, 0.0
        alone = self._error(strength, 0)
        needed = alone - (1 - _WORTH_TIME) * self._visible(alone)
        if self._error(strength, _SMALL_TIME) >= alone:
            return strength, 0.0
        time = _search(lambda t: self._error(strength, t), time, 1.8)
        # What a smaller one seems to gain is at the borders of crops, which the clip does not have.
        time = min(max(time, _SMALL_TIME), _LARGEST_TIME)
        joint = self._best_strength(strength, time), time
        return joint if self._error(*joint) < needed else (strength, 0.0)

    def _visible(self, error: float) -> float:
        return max(error, _LEAST_ERROR * self._trials.error((0, 0, 0)))

    def _best_strength(self, guess: float, time: float) -> float:
        if not self._free_space:
            return guess
        return min(_search(lambda s: self._error(s, time), guess, 1.35), self._strongest)

    def _around(self, strength: float, time: float) -> list[tuple[float, float]]:
        points = [(strength, time)]
        if self._free_time:
            points += [
                (strength, time / _NEIGHBOUR),
                (strength, 0),
                (strength, max(time * _NEIGHBOUR, _SMALL_TIME)),
            ]
        if self._free_space:
            points += [(strength / 1.35, time), (strength * 1.35 or _SPACE_GUESS, time)]
        return points[1:] or points

    def _error(self, strength: float, time: float) -> float:
        return self._trials.error(self._lambdas(strength, time))

    def _lambdas(self, strength: float, time: float) -> Lambdas:
        if not self._free_time:
            time = (self._wanted[0] or 0) / self._units[0] if strength else 0
        time = min(time, _LARGEST_TIME)
        space = min(strength, self._strongest) / (1 + 2 * time)
        chosen = zip(self._wanted, (time, space, space), self._units, strict=True)
        t, y, x = (round_lambda(v * unit) if given is None else given for given, v, unit in chosen)
        return t, y, x

    def _coordinates(self, lambdas: Lambdas) -> tuple[float, float]:
        time = min(lambdas[0] / self._units[0], _LARGEST_TIME)
        return min(lambdas[1] / self._units[1] * (1 + 2 * time), self._strongest), time


def _search(cost: Callable[[float], float], guess: float, step: float) -> float:
    return search_lambda(
        cost, guess, step=step, precision=_PRECISION, span=30, evaluations=_EVALUATIONS
    )
