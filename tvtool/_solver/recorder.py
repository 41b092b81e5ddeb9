"""What `full_output=True` reports about a call, beside the model's own facts."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tvtool._base import monitoring
from tvtool._base.resources import resolve_threads
from tvtool._solver.binding.library import isa


class Recorder(monitoring.Relay):
    """Keeps the notes and warnings that it passes on."""

    def __init__(self) -> None:
        super().__init__()
        self._started = time.perf_counter()
        self._remarks: dict[str, list[str]] = {"notes": [], "warnings": []}

    def note(self, message: str) -> None:
        self._remarks["notes"].append(message)
        super().note(message)

    def warn(self, message: str, category: type[Warning] = UserWarning) -> None:
        self._remarks["warnings"].append(message)
        super().warn(message, category)

    def report(self, threads: int | None) -> dict[str, Any]:
        seconds = round(time.perf_counter() - self._started, 4)
        run = {"threads": resolve_threads(threads), "isa": isa(), "seconds": seconds}
        return run | self._remarks


@contextmanager
def recording() -> Iterator[Recorder]:
    recorder = Recorder()
    with monitoring.watching(recorder):
        yield recorder
