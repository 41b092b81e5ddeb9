"""--scheduler: files, or the blocks of a large one, as tasks on a dask.distributed cluster.

Workers read and write the shared storage themselves; only names and reports travel. Dask runs a
lost task again, which is harmless, since every task writes the same bytes each time.
"""

import logging
import os
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import tvtool
from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool._base.extras import require
from tvtool._models.blocks.run import Graph, Key
from tvtool._solver.binding.library import isa
from tvtool.cli.batch.job_monitor import POLL_SECONDS, Cores, JobMonitor
from tvtool.cli.batch.jobs import Job
from tvtool.cli.batch.report import Report
from tvtool.cli.pictures.pipeline import Pipeline
from tvtool.io import atomic

_CONNECT_SECONDS = 10
# Dask starts to spill a worker's data at this share of its memory.
_SHARE_OF_WORKER = 0.6
# With larger blocks, too few workers would share a volume.
_MOST_PER_TASK = 2**30
# Files sent ahead. Each is awaited by a thread here; the least lets an adaptive cluster grow.
_BACKLOG = (16, 512)


@contextmanager
def connected(address: str) -> Iterator["Cluster"]:
    require("--scheduler", "dask", "distributed")
    import distributed
    from distributed.utils import silence_logging_cmgr

    with silence_logging_cmgr(logging.CRITICAL):
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            remedy = "give the address that the scheduler printed, such as tcp://HOST:8786"
            raise FileError(address, "no Dask scheduler can be reached there", remedy) from error
        with client:
            cluster = Cluster(client, address)
            try:
                yield cluster
            finally:
                cluster.sweep()


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._label = os.urandom(4).hex()
        self._folders: set[Path] = set()
        self._check_versions()

    def memory_per_task(self) -> int:
        # Some releases of scheduler_info list only five workers, so the scheduler itself is asked.
        workers = self._client.run_on_scheduler(_workers)
        shares = [memory / threads for memory, threads in workers if memory]
        return int(min([_MOST_PER_TASK, *(_SHARE_OF_WORKER * share for share in shares)]))

    def process(self, pipeline: Pipeline, threads: int, job: Job, monitor: JobMonitor) -> Report:
        with self._explained():
            slots = sum(self._client.nthreads().values())
            if not slots:
                monitor.note("the cluster has no workers yet; waiting for one")
            monitor.run_elsewhere(min(max(2 * slots, _BACKLOG[0]), _BACKLOG[1]))
            if volume := pipeline.oversized(job):
                report = pipeline.on_disk(job, monitor, volume, self._compute, threads)
                return replace(report, facts={**report.facts, "threads": threads})
            return self._send(pipeline, threads, job, monitor)

    def sweep(self) -> None:
        """Remove what a worker that died had begun to write."""
        for folder in self._folders.copy():
            atomic.discard_labelled(folder, self._label)

    def _send(self, pipeline: Pipeline, threads: int, job: Job, monitor: JobMonitor) -> Report:
        far = replace(
            job,
            input=str(Path(job.input).absolute()),
            output=str(Path(job.output).absolute()),
            reads={option: path.absolute() for option, path in job.reads.items()},
            writes={option: path.absolute() for option, path in job.writes.items()},
        )
        self._folders |= {
            path.resolve().parent for path in (Path(far.output), *far.writes.values())
        }

        def as_typed(text: str) -> str:
            return text.replace(far.output, job.output).replace(far.input, job.input)

        future = self._client.submit(_FileTask(pipeline, far, threads, self._label), pure=False)
        self._wait([future])
        try:
            report, remarks = future.result()
        except FileError as error:
            unshared = error.cause == "no such file" and Path(error.path).exists()
            remedy = "workers must see it under the same path" if unshared else error.remedy
            raise FileError(as_typed(error.path), error.cause, remedy) from None
        for kind, message in remarks:
            (monitor.note if kind == "note" else monitor.warn)(as_typed(message))
        return report

    def _compute(self, graph: Graph, summaries: list[Key], others: list[Key]) -> tuple[Any, Any]:
        futures = self._client.get(graph, [*summaries, *others], sync=False)
        try:
            self._wait(futures[: len(summaries)], "blocks")
            self._wait(futures)
            results = self._client.gather(futures)
        except BaseException:
            with suppress(Exception):
                self._client.cancel(futures)
            raise
        return results[: len(summaries)], results[len(summaries) :]

    def _wait(self, futures: Sequence[Any], unit: str | None = None) -> None:
        """Until all are finished or one has failed, with an eye on Ctrl-C."""
        monitor = monitoring.current()
        while True:
            monitor.alive()
            states = [future.status for future in futures]
            if unit:
                monitor.advance(states.count("finished"), len(states), unit)
            waiting = [f for f, s in zip(futures, states, strict=True) if s in ("pending", "lost")]
            for future, state in zip(futures, states, strict=True):
                if state in ("error", "cancelled") and unit:
                    future.result()
            if not waiting:
                return
            with suppress(TimeoutError):
                waiting[0].exception(timeout=POLL_SECONDS)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        try:
            yield
        except KilledWorker as error:
            cause = "one worker after another died on it"
            remedy = "lower --max-memory, or see the workers' logs"
            raise FileError(self._address, cause, remedy) from error
        except (CancelledError, CommClosedError) as error:
            remedy = "check the scheduler, and resume with --skip-existing"
            raise FileError(self._address, "the cluster dropped the work", remedy) from error

    def _check_versions(self) -> None:
        try:
            found = [self._client.run_on_scheduler(_version)]
        except ImportError:
            found = [None]
        found += self._client.run(_version, on_error="return").values()
        if any(each != _version() and not isinstance(each, OSError) for each in found):
            raise FileError(
                self._address,
                f"the scheduler or a worker lacks tvtool {_version()}",
                "install this version, with its extra volumes, on all of them",
            )


def _workers(dask_scheduler: Any) -> list[tuple[int | None, int]]:
    """The memory limit and the threads of each."""
    return [(worker.memory_limit, worker.nthreads) for worker in dask_scheduler.workers.values()]


def _version() -> str:
    return tvtool.__version__


class _FileTask:
    """One file, from start to finish, on a worker."""

    def __init__(self, pipeline: Pipeline, job: Job, threads: int, label: str) -> None:
        self.pipeline, self.job, self.threads, self.label = pipeline, job, threads, label

    def __call__(self) -> tuple[Report, list[tuple[str, str]]]:
        monitor = JobMonitor(self.job, Cores(self.threads, 1), 1)
        with monitoring.watching(monitor), atomic.labelled(self.label):
            report = self.pipeline.in_memory(self.job, monitor)
        seconds = round(time.perf_counter() - monitor.started, 4)
        facts = {**report.facts, "threads": self.threads, "isa": isa(), "seconds": seconds}
        return replace(report, facts=facts), list(monitor.unsaid)
