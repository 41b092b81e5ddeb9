"""One job's life in a batch: its share of the CPUs, and what it has reported so far."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from tvtool._base.monitoring import Monitor
from tvtool._base.resources import available_memory
from tvtool.cli.batch.jobs import Job
from tvtool.cli.batch.report import Ending

POLL_SECONDS = 0.1
# Up to about a megapixel of colour, a file per thread beats all threads on each file.
_SMALL_SAMPLES = 3 << 20
# A generous bound on what a job holds for each sample, from decoding to encoding.
_BYTES_PER_SAMPLE = 64


class Cancelled(BaseException):
    """Unwinds a job's thread, through every ``finally``, when the batch stops."""


class Cores:
    """The threads of a batch. `changed` guards `free`, and is notified of every event."""

    def __init__(self, total: int, jobs: int, memory: int | None = None) -> None:
        self.memory = memory
        self.total = self.free = total
        self.small_share = max(total // max(jobs, 1), 1)
        self.changed = threading.Condition()
        self.cancelled = False


class JobMonitor(Monitor):
    """The monitor of one job. Its own thread writes to it, and the main thread reads."""

    def __init__(self, job: Job, cores: Cores, company: int) -> None:
        self.job = job
        self.ending = Ending(job, cores.total)
        self.company = company
        """How many jobs may be under way while this one is, itself included."""
        self.sized = self.finished = False
        self.unsaid: deque[tuple[str, str]] = deque()
        self.gaps: tuple[float, float, float] | None = None
        """The first gap, the latest, and the tolerance."""
        self.channels = 0, 1
        """How many are solved, and how many there are."""
        self.count: tuple[int, int | None, str] | None = None
        self.started = time.perf_counter()
        self.decoding_threads = cores.small_share
        self._cores = cores

    @contextmanager
    def threads(self, samples: int | None = None) -> Iterator[int]:
        """Wait for CPUs to solve `samples` samples with, and yield how many they are.

        Read before this and write after it, and both overlap with other inputs' solves.
        Without `samples`, as for a stream of frames, the job takes every CPU and runs alone.
        """
        cores = self._cores
        share, company = self._needs(samples)
        if samples and cores.memory:
            company = min(company, max(cores.memory // (2 * samples * _BYTES_PER_SAMPLE), 1))
        waiting_since = time.perf_counter()
        with cores.changed:
            self.company, self.sized = company, True
            cores.changed.notify_all()
            cores.changed.wait_for(lambda: cores.free >= share or cores.cancelled)
            self.alive()
            cores.free -= share
        self.started += time.perf_counter() - waiting_since
        self.ending.threads = share
        try:
            yield share
        finally:
            with cores.changed:
                cores.free += share
                cores.changed.notify_all()
        self.alive()

    def run_elsewhere(self, company: int) -> None:
        """The job needs no CPU here, so `company` jobs may be under way."""
        with self._cores.changed:
            self.company, self.sized = company, True
            self._cores.changed.notify_all()

    def _needs(self, samples: int | None) -> tuple[int, int]:
        total = self._cores.total
        if samples is None:
            return total, 1
        if samples <= _SMALL_SAMPLES:
            return self._cores.small_share, total + 1
        return total, 2 if 2 * samples * _BYTES_PER_SAMPLE < available_memory() else 1

    def alive(self) -> None:
        if self._cores.cancelled:
            raise Cancelled

    def solving(self, iteration: int, gap: float, tol: float) -> None:
        self.alive()
        self.gaps = max(self.gaps[0], gap) if self.gaps else gap, gap, tol

    def channel(self, index: int, count: int) -> None:
        self.gaps, self.channels = None, (index, count)

    def advance(self, done: int, total: int | None, unit: str) -> None:
        self.alive()
        self.count = done, total, unit

    def note(self, message: str) -> None:
        self._record("note", message, self.ending.notes)

    def warn(self, message: str, category: type[Warning] = UserWarning) -> None:
        self._record("warning", message, self.ending.warnings)

    def _record(self, kind: str, message: str, earlier: list[str]) -> None:
        if message not in earlier:
            earlier.append(message)
            self.unsaid.append((kind, message))
