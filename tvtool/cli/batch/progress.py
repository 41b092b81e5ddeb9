"""Progress bars on a terminal. rich is imported only when a run lasts long enough to need one."""

import math
import os
import sys
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from tvtool.cli import terminal

if TYPE_CHECKING:
    from rich.live import Live

    from tvtool.cli.batch.job_monitor import JobMonitor

_DELAY_SECONDS = 0.3
_FRAME_SECONDS = 0.09
_MAX_BARS = 4
_NAME_WIDTH = 24

Row = tuple[str, float | None, str]
"""A label, the fraction done if it is known, and the figures."""


class Display:
    """Standard error, shared between lines of text and the bars below them. Main thread only."""

    def __init__(self, files: int, *, enabled: bool) -> None:
        self._files = files
        self._enabled = enabled and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._started = time.perf_counter()
        self._next_frame = self._started + _DELAY_SECONDS
        self._live: Live | None = None
        self._first_counts: dict[JobMonitor, tuple[str, int, float]] = {}

    def __enter__(self) -> "Display":
        return self

    def __exit__(self, *exception: object) -> None:
        self._erase()

    def say(self, line: str) -> None:
        if self._live:
            self._live.console.out(terminal.printable(line), highlight=False)
        else:
            terminal.say(line)

    def output(self, line: str) -> None:
        """Print on standard output, which may be the same terminal."""
        if self._live and sys.stdout.isatty():
            self.say(line)
        else:
            terminal.output(line)

    def draw(self, monitors: Sequence["JobMonitor"], files_done: int) -> None:
        now = time.perf_counter()
        if not self._enabled or now < self._next_frame:
            return
        self._next_frame = now + _FRAME_SECONDS
        self._first_counts = {t: c for t, c in self._first_counts.items() if not t.finished}
        rows = [self._row(monitor, now) for monitor in monitors if not monitor.finished][:_MAX_BARS]
        if any(monitor.job.target is None for monitor in monitors) and sys.stdout.isatty():
            return  # The data itself is about to be printed here.
        if self._files > 1:
            rate = files_done / (now - self._started)
            rows.append(("all", *counted(files_done, self._files, "files", rate)))
        if self._live is None:
            self._live = _new_live()
            self._live.start()
        self._live.update(_table(rows), refresh=True)

    def _row(self, monitor: "JobMonitor", now: float) -> Row:
        name = terminal.printable(os.path.basename(monitor.job.name) or monitor.job.name)  # noqa: PTH119
        if monitor.count:
            done, total, unit = monitor.count
            first = self._first_counts.get(monitor)
            if first is None or first[0] != unit or first[1] > done:
                first = self._first_counts[monitor] = unit, done, now
            rate = (done - first[1]) / (now - first[2]) if now > first[2] else 0.0
            return name, *counted(done, total, unit, rate)
        if monitor.gaps or monitor.channels[1] > 1:
            return name, *solved(monitor.gaps, *monitor.channels)
        return name, None, "working" if monitor.sized else "reading"

    def _erase(self) -> None:
        if self._live:
            try:
                self._live.stop()
            except OSError:  # The terminal has hung up.
                self._enabled = False
            self._live = None


def gap_fraction(first: float, gap: float, tol: float) -> float:
    """How far the gap has come, on a log scale, on which solvers move about evenly."""
    first, tol = min(first, 1.0), max(tol, sys.float_info.epsilon)
    if gap <= tol:
        return 1.0
    return math.log(first / gap) / math.log(first / tol) if gap < first else 0.0


def solved(gaps: tuple[float, float, float] | None, index: int, count: int) -> tuple[float, str]:
    """The fraction done over all channels, and the figures of the one under way."""
    parts = [f"channel {index + 1}/{count}"] if count > 1 else []
    if gaps:
        parts.append(f"gap {gaps[1]:.1e}, stops at {gaps[2]:g}")
    return (index + (gap_fraction(*gaps) if gaps else 0)) / count, ", ".join(parts)


def counted(done: int, total: int | None, unit: str, rate: float) -> tuple[float | None, str]:
    """The fraction done, and the count with its rate and the time left."""
    text = f"{done:,}/{total:,} {unit}" if total else f"{done:,} {unit}"
    if rate > 0:
        text += f", {rate:,.1f}/s"
        if total:
            minutes, seconds = divmod(math.ceil(max(total - done, 0) / rate), 60)
            text += f", {minutes}:{seconds:02} left"
    return min(done / total, 1.0) if total else None, text


def _new_live() -> "Live":
    from rich.console import Console
    from rich.live import Live

    return Live(
        console=Console(stderr=True, markup=False, emoji=False, highlight=False),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )


def _table(rows: Sequence[Row]) -> Any:
    from rich.progress_bar import ProgressBar
    from rich.table import Column, Table
    from rich.text import Text

    table = Table.grid(
        Column(no_wrap=True, max_width=_NAME_WIDTH), Column(), Column(no_wrap=True), padding=(0, 1)
    )
    for label, fraction, figures in rows:
        bar = ProgressBar(None if fraction is None else 1.0, fraction or 0.0, width=16)
        table.add_row(Text(label), bar, Text(figures))
    return table
