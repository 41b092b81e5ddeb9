"""The tables of ``tvtool bench`` as text."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import rich.box
import rich.table
from rich.console import Console
from rich.live import Live
from rich.text import Text

from tvtool._bench.results import Column, Row, Table
from tvtool.cli import terminal

_PIPED_WIDTH, _NOTE_WIDTH = 120, 100
_STYLES = {"met": "green", "missed": "bold red", "not measured": "yellow"}


def heading(about: Mapping[str, Any]) -> list[str]:
    versions = (f"{name} {version or 'absent'}" for name, version in about["versions"].items())
    lines = [
        f"{about['cpu']}; CPUs: {about['cpus']}; {about['isa']}; {about['system']}",
        ", ".join(versions),
    ]
    if about["image"] is not None:
        lines.append(f"Picture: {terminal.printable(about['image'])}")
    return lines


def render(name: str, table: Table) -> str:
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = _PIPED_WIDTH
    grid = rich.table.Table(
        box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True
    )
    for column in table.columns:
        if column.unit == "text":
            grid.add_column(column.heading, overflow="fold")
        else:
            widest = max((len(cell(row, column)) for row in table.rows), default=0)
            grid.add_column(column.heading, justify="right", min_width=widest, overflow="fold")
    for row in table.rows:
        texts = (cell(row, column) for column in table.columns)
        grid.add_row(*(Text(text, _STYLES.get(text, "")) for text in texts))
    with console.capture() as captured:
        console.print(Text.assemble("\n", (table.title, "bold"), (f"  [{name}]", "dim")))
        if table.rows:
            console.print(grid)
        console.print(" ".join(table.notes), style="dim", width=min(console.width, _NOTE_WIDTH))
    return "\n".join(line.rstrip() for line in captured.get().rstrip().split("\n")) + "\n"


def cell(row: Row, column: Column) -> str:
    value = row.get(column.key, "")
    if value is None or isinstance(value, str):
        return "-" if value is None else value
    match column.unit:
        case "seconds":
            factor, unit = (1, "s") if value >= 1 else (1e3, "ms") if value >= 1e-3 else (1e6, "us")
            return f"{_figures(value * factor)} {unit}"
        case "ratio":
            return f"{'' if row.get('reached', True) else '>'}{_figures(value)}x"
        case "bytes":
            return f"{_figures(value / 1e6)} MB"
        case "gap":
            return f"{value:.1e}"
        case "dB":
            return f"{value:.2f} dB"
        case "count":
            return f"{value:,}"
    return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"


def _figures(value: float) -> str:
    """Three significant figures, and never an exponent."""
    places = 2 - math.floor(math.log10(value)) if value > 0 else 0
    return f"{value:,.{max(places, 0)}f}"


@contextmanager
def status(line: str) -> Iterator[None]:
    """A line on a terminal while the block runs. It is still, since drawing would take time."""
    console = Console(stderr=True)
    if not console.is_terminal or console.is_dumb_terminal:
        yield
        return
    with Live(Text(line), console=console, auto_refresh=False, transient=True):
        yield
