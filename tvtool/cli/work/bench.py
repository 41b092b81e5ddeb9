"""A run of ``tvtool bench``: each table is printed as soon as it is measured."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import click

from tvtool import _bench
from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool._bench import charts
from tvtool._bench.context import Bench
from tvtool._bench.results import Table, verdicts
from tvtool._bench.system import machine
from tvtool._bench.system.host import LocalHost
from tvtool._bench.system.picture import read_picture
from tvtool.cli import exits, terminal
from tvtool.cli.batch.collisions import identity
from tvtool.cli.batch.report import json_line
from tvtool.cli.work import bench_tables
from tvtool.io import plots
from tvtool.io.atomic import replacing


class _Remarks(monitoring.Monitor):
    def alive(self) -> None:
        exits.check_signals()

    def note(self, message: str) -> None:
        terminal.say(f"note: {message}")

    def warn(self, message: str, category: type[Warning] = UserWarning) -> None:
        terminal.say(f"warning: {message}")


def run_bench(
    parts: Sequence[str], image: str | None, scale: float, *, json: bool, plot: str | None
) -> None:
    if plot is not None:
        plots.check_format(Path(plot))
        if image is not None and identity(plot) == identity(image):
            raise click.UsageError(f"--plot would replace {image!r}; give it another name")
        if not Path(plot).absolute().parent.is_dir():
            raise FileError(plot, "its folder does not exist", "create it, or write elsewhere")
    with monitoring.watching(_Remarks()):
        bench = Bench(LocalHost(), scale, None if image is None else read_picture(image))
        if image is not None and any(part.startswith("targets:") for part in parts):
            monitoring.current().note(
                "the targets are set on fixed data, and do not use the picture"
            )
        about = machine.describe(bench) | {"image": image}
        heading = bench_tables.heading(about)
        terminal.output(json_line({"name": "machine", **about}) if json else "\n".join(heading))
        tables = {}
        for index, part in enumerate(parts):
            with bench_tables.status(f"measuring {part} ({index + 1} of {len(parts)})"):
                tables[part] = _bench.measure(part, bench)
            _show(part, tables[part], json)
    if checks := [(part, check) for part, table in tables.items() for check in table.checks]:
        _show("targets", verdicts(checks, scale), json)
    if plot is not None:
        _save(list(tables.values()), heading[0], plot)


def _show(name: str, table: Table, json: bool) -> None:
    if json:
        record = {"name": name, "title": table.title, "rows": table.rows, "notes": table.notes}
        terminal.output(json_line(record | {"charts": [asdict(c) for c in table.charts]}))
    else:
        terminal.flush_output(bench_tables.render(name, table))


def _save(tables: list[Table], caption: str, plot: str) -> None:
    figure = charts.draw(tables, caption, Path(plot).suffix.lower())
    if figure is None:
        raise FileError(plot, "these tables have no chart", "add a suite, or leave out --plot")
    with replacing(plot) as temporary:
        temporary.write_bytes(figure)
