"""Prints how each job of a batch ended."""

import time

from tvtool.cli.batch.jobs import Job
from tvtool.cli.batch.progress import Display
from tvtool.cli.batch.report import Ending, json_line, record, summary
from tvtool.cli.options import Running


class Reporter:
    """Prints endings as --json and -q ask. JSON on standard error has it to itself."""

    def __init__(self, running: Running, display: Display, *, json_on_stderr: bool) -> None:
        self._running, self._display, self._json_on_stderr = running, display, json_on_stderr
        self._summaries = not (running.quiet or running.json)
        self._started = time.perf_counter()
        self.count = self.failed = self._skipped = 0

    def remark(self, job: Job, kind: str, message: str) -> None:
        """A "note" or a "warning"."""
        wanted = self._summaries if kind == "note" else not self._running.quiet
        if wanted and not self._json_on_stderr:
            name = "" if message.startswith(f"{job.name}: ") else f"{job.name}: "
            self._display.say(f"{kind}: {name}{message}")

    def finish(self, ending: Ending) -> None:
        self.count += 1
        self.failed += ending.error is not None
        self._skipped += ending.job.skipped
        if self._json_on_stderr:
            self._display.say(json_line(record(ending)))
            return
        if ending.error is not None:
            self._display.say(f"error: {ending.error}")
        if self._running.json:
            self._display.output(json_line(record(ending)))
        elif self._summaries:
            for line in summary(ending):
                self._display.say(line)

    def close(self) -> None:
        if self._summaries and self.count > 1:
            done = self.count - self.failed - self._skipped
            counts = {"done": done, "skipped": self._skipped, "failed": self.failed}
            parts = ", ".join(f"{n:,} {word}" for word, n in counts.items() if n or word == "done")
            self._display.say(f"{parts} in {time.perf_counter() - self._started:.1f} s")
