"""Wall-clock timing. Every figure is the best of several runs."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any, Generic, NamedTuple, TypeVar

from tvtool._base import monitoring
from tvtool._base.errors import ConvergenceWarning

T = TypeVar("T")
K = TypeVar("K")

# A short call runs until it has had this long, since a few runs of it would be mostly noise.
_LEAST_SECONDS, _MOST_RUNS = 0.02, 30


class Timed(NamedTuple, Generic[T]):
    seconds: float
    value: T


class _Overdue(Exception):
    pass


class _Stopwatch(monitoring.Monitor):
    """Ends a solve at a deadline. Stopping early is intended here, so it is no cause to warn."""

    def __init__(self, limit: float) -> None:
        self._outer = monitoring.current()
        self._deadline = time.perf_counter() + limit

    def alive(self) -> None:
        if time.perf_counter() > self._deadline:
            raise _Overdue

    def warn(self, message: str, category: type[Warning] = UserWarning) -> None:
        if category is not ConvergenceWarning:
            self._outer.warn(message, category)


def once(call: Callable[[], T], limit: float = math.inf) -> Timed[T]:
    monitoring.current().alive()
    with monitoring.watching(_Stopwatch(limit)):
        started = time.perf_counter()
        value = call()
        return Timed(time.perf_counter() - started, value)


def best(call: Callable[[], T], runs: int = 3, first: Timed[T] | None = None) -> Timed[T]:
    """The least time of `runs` or more, counting a `first` that has already been made."""
    least, value = first or once(call)
    spent, done = least, 1
    while done < runs or (spent < _LEAST_SECONDS and done < _MOST_RUNS):
        seconds = once(call).seconds
        least, spent, done = min(least, seconds), spent + seconds, done + 1
    return Timed(least, value)


def within(limit: float, call: Callable[[], T], runs: int = 3) -> Timed[T] | None:
    """`best` for a solve of tvtool's, or None if it had to be abandoned after `limit` seconds."""
    try:
        first = once(call, limit)
    except _Overdue:
        return None
    return best(call, runs, first)


def in_turn(calls: Mapping[K, Callable[[], Any]], runs: int = 3) -> dict[K, float]:
    """The least time of each call. They take turns, so a busy moment cannot fall on one alone."""
    rounds = [{key: once(call).seconds for key, call in calls.items()} for _ in range(runs)]
    return {key: min(times[key] for times in rounds) for key in calls}
