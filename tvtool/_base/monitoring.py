"""How long-running work talks to whoever started it, without knowing about terminals.

Work calls ``current()`` and reports to it. A caller installs its own monitor with ``watching``.
The monitor is a context variable, so a new thread needs ``contextvars.copy_context().run``.
An exception raised by any method abandons the work, which is how a batch cancels its threads.
"""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Monitor:
    """The library's default: silent, apart from Python warnings."""

    decoding_threads: int | None = None
    """How many threads may decode a file. None leaves it to `resolve_threads`."""

    def alive(self) -> None:
        """Called at least a few times a second by any solve, inner ones included."""

    def solving(self, iteration: int, gap: float, tol: float) -> None:
        """The main solve has certified `gap`, on its way to `tol`."""

    def channel(self, index: int, count: int) -> None:
        """The main solve that follows is of channel `index`, from 0, out of `count`."""

    def advance(self, done: int, total: int | None, unit: str) -> None:
        """Work that has no gap has finished `done` of `total` frames, blocks or steps."""

    def note(self, message: str) -> None:
        """A choice made for the user, which they may want to know."""

    def warn(self, message: str, category: type[Warning] = UserWarning) -> None:
        """The result is not all that was asked for."""
        warnings.warn(message, category, stacklevel=_depth_of_caller())


class Relay(Monitor):
    """Passes everything on to the monitor that was current when it was made."""

    def __init__(self) -> None:
        self._outer = current()
        self.decoding_threads = self._outer.decoding_threads

    def alive(self) -> None:
        self._outer.alive()

    def solving(self, iteration: int, gap: float, tol: float) -> None:
        self._outer.solving(iteration, gap, tol)

    def channel(self, index: int, count: int) -> None:
        self._outer.channel(index, count)

    def advance(self, done: int, total: int | None, unit: str) -> None:
        self._outer.advance(done, total, unit)

    def note(self, message: str) -> None:
        self._outer.note(message)

    def warn(self, message: str, category: type[Warning] = UserWarning) -> None:
        self._outer.warn(message, category)


def _depth_of_caller() -> int:
    """The stack level of the first frame outside tvtool, so a warning names the user's line."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "tvtool":
        level, frame = level + 1, frame.f_back
    return level


_DEFAULT = Monitor()
_current: ContextVar[Monitor] = ContextVar("monitor", default=_DEFAULT)


def current() -> Monitor:
    return _current.get()


@contextmanager
def watching(monitor: Monitor) -> Iterator[None]:
    token = _current.set(monitor)
    try:
        yield
    finally:
        _current.reset(token)
