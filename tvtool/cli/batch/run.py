"""Runs the jobs of a plan, each in its own thread, and reports them in input order.

A whole command::

    @click.command("sharpen", epilog=params.examples("tvtool sharpen in.png"))
    @options.files("sharpened")
    @options.lam()
    @options.running()
    def command(files: Files, lam: Lambda, running: Running) -> None:
        '''Sharpen pictures.'''
        from tvtool import _sharpen                     # numpy only from here on

        def process(job: Job, monitor: JobMonitor) -> Report:
            data = read(job.source)                     # None is standard input
            with monitor.threads(data.size) as threads:
                result = _sharpen.sharpen(data, lam, threads=threads)
            write(job.target, result.x)                 # last, so that --skip-existing is right
            return Report({"shape": data.shape, "dtype": data.dtype, "lambda": lam, ...})

        run_batch(plan(files, tag="sharpened", suffixes={".png"}), process, running)

`process` just raises when it fails. While it runs, `monitoring.current()` is its `JobMonitor`:
notes, warnings and progress reach the user, and after Ctrl-C the next report of progress raises a
BaseException. Call ``current().alive()`` in any long loop that reports nothing else.
"""

import os
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress

import click

from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool.cli import exits
from tvtool.cli.batch.job_monitor import POLL_SECONDS, Cancelled, Cores, JobMonitor
from tvtool.cli.batch.jobs import Job
from tvtool.cli.batch.kinds import with_better_command
from tvtool.cli.batch.progress import Display
from tvtool.cli.batch.report import Report
from tvtool.cli.batch.reporter import Reporter
from tvtool.cli.options import Running
from tvtool.cli.options.params import STREAM

Process = Callable[[Job, JobMonitor], Report]

_GRACE_SECONDS = 0.6
_MAX_UNREPORTED = 4096
# A file this long is taken to be large until it has been read.
_LARGE_BYTES = 4 << 20


def run_batch(
    jobs: Sequence[Job], process: Process, running: Running, *, memory: int | None = None
) -> None:
    """Call `process` for every job. Exits with status 1 at the end if any of them failed.

    `memory` is the bytes that the jobs under way may take together.
    """
    data_on_stdout = any(job.output in (STREAM, "/dev/stdout") for job in jobs)
    json_on_stderr = running.json and data_on_stdout
    with Display(len(jobs), enabled=not (running.quiet or json_on_stderr)) as display:
        reporter = Reporter(running, display, json_on_stderr=json_on_stderr)
        with warnings.catch_warnings():
            warnings.showwarning = _pass_to_monitor
            cores = Cores(running.threads, sum(not job.skipped for job in jobs), memory)
            _Batch(jobs, process, cores, reporter, display).run()
        reporter.close()
    if reporter.failed:
        raise click.exceptions.Exit(exits.FAILED)


def _pass_to_monitor(message: Warning | str, *where: object, **more: object) -> None:
    """Show a library's warning as one line of the job's own."""
    if type(monitor := monitoring.current()) is not monitoring.Monitor:
        monitor.warn(" ".join(str(message).split()))


class _Batch:
    def __init__(
        self,
        jobs: Sequence[Job],
        process: Process,
        cores: Cores,
        reporter: Reporter,
        display: Display,
    ) -> None:
        self._waiting = deque(jobs)
        self._process, self._reporter, self._display = process, reporter, display
        self._cores = cores
        self._unreported: deque[JobMonitor] = deque()
        self._active: list[JobMonitor] = []
        self._company = 1  # What the latest job to learn its size allowed: the guess for the next.
        self._closed_pipe = False
        context = click.get_current_context(silent=True)
        self._command = context.command.name if context else None

    def run(self) -> None:
        try:
            while self._waiting or self._unreported:
                exits.check_signals()
                with self._cores.changed:
                    self._admit()
                    if not self._unreported[0].finished:
                        self._cores.changed.wait(POLL_SECONDS)
                self._report()
                self._display.draw(self._active, self._reporter.count)
        except exits.Interrupted as interruption:
            self._cancel()
            interruption.unfinished = self._report_the_finished()
            raise
        except BaseException:
            self._cancel()
            raise

    def _admit(self) -> None:
        """Start as many jobs as those under way leave room for."""
        self._company = next((t.company for t in reversed(self._active) if t.sized), self._company)
        self._active = [monitor for monitor in self._active if not monitor.finished]
        while self._waiting and len(self._unreported) < _MAX_UNREPORTED:
            job = self._waiting[0]
            monitor = JobMonitor(
                job, self._cores, min(self._company, 2) if _large(job) else self._company
            )
            if len(self._active) >= min(each.company for each in (monitor, *self._active)):
                return
            self._waiting.popleft()
            self._unreported.append(monitor)
            if job.skipped:
                monitor.finished = True
            else:
                self._active.append(monitor)
                self._start(monitor)

    def _start(self, monitor: JobMonitor) -> None:
        try:
            threading.Thread(target=self._work, args=(monitor,), daemon=True).start()
        except RuntimeError:  # No memory for a thread's stack.
            monitor.ending.error = exits.explain(MemoryError(), monitor.job.name)
            monitor.finished = True

    def _work(self, monitor: JobMonitor) -> None:
        job, ending = monitor.job, monitor.ending
        try:
            with monitoring.watching(monitor):
                job.check()
                ending.report = self._process(job, monitor)
        except Cancelled:
            pass
        except FileError as error:
            advised = with_better_command(error, job.input, self._command)
            ending.error = exits.explain(advised, job.name)
        except BaseException as error:
            self._closed_pipe |= isinstance(error, BrokenPipeError) and job.output == STREAM
            ending.error = exits.explain(error, job.name)
        finally:
            ending.seconds = time.perf_counter() - monitor.started
            with self._cores.changed:
                monitor.finished = True
                self._cores.changed.notify_all()

    def _report(self) -> None:
        """Say what the oldest jobs have to say, up to the first that is unfinished."""
        while self._unreported:
            monitor = self._unreported[0]
            finished = monitor.finished
            if self._closed_pipe:
                raise BrokenPipeError
            while monitor.unsaid:
                self._reporter.remark(monitor.job, *monitor.unsaid.popleft())
            if not finished:
                return
            self._reporter.finish(self._unreported.popleft().ending)

    def _report_the_finished(self) -> list[str]:
        """Name the rest. A resumed batch skips finished jobs, so this is their only report."""
        unfinished = []
        for ending in (monitor.ending for monitor in self._unreported):
            if ending.report:
                with suppress(OSError, FileError):
                    self._reporter.finish(ending)
            elif not ending.job.skipped:
                unfinished.append(ending.job.name)
        return unfinished

    def _cancel(self) -> None:
        """Let the threads unwind. `main` removes the temporary files of any that is stuck."""
        with self._cores.changed:
            self._cores.cancelled = True
            self._cores.changed.notify_all()
            self._cores.changed.wait_for(
                lambda: all(monitor.finished for monitor in self._active), _GRACE_SECONDS
            )


def _large(job: Job) -> bool:
    """A folder that is one input, such as a DICOM series, is taken to be."""
    try:
        return os.path.isdir(job.input) or os.path.getsize(job.input) > _LARGE_BYTES  # noqa: PTH112, PTH202
    except OSError:
        return False
