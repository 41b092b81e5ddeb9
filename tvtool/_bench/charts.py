"""The charts of a benchmark, as panels of one figure."""

import math
import textwrap
from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING

from tvtool._bench.results import Bars, Lines, Points, Table
from tvtool.io.plots import new_figure, render

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ACCENT, _PLAIN = "#c2410c", "#5b7c99"
_COLORS = ("#1f77b4", "#2ca02c", "#9467bd", "#8c564b", "#e377c2", "#7f7f7f", "#bcbd22", "#17becf")


def draw(tables: Sequence[Table], caption: str, suffix: str) -> bytes | None:
    """None if no table has anything to draw."""
    panels = [(table.title, chart) for table in tables for chart in table.charts]
    if not panels:
        return None
    across = min(len(panels), 2 if len(panels) <= 4 else 3)
    down = math.ceil(len(panels) / across)
    with new_figure(6.2 * across, 4 * down + 0.4) as figure:
        # Subfigures, so that one panel's long labels do not squeeze those above and below it.
        cells = figure.subfigures(down, across, squeeze=False).flat
        for cell, (title, chart) in zip(cells, panels, strict=False):
            cell.suptitle(textwrap.fill(title, 70), fontsize="medium")
            if isinstance(chart, Lines):
                _draw_lines(cell.subplots(), chart)
            elif isinstance(chart, Points):
                _draw_points(cell.subplots(), chart)
            else:
                _draw_bars(cell.subplots(), chart)
        figure.supxlabel(caption, fontsize="small")
        return render(figure, suffix)


def _draw_lines(axes: "Axes", chart: Lines) -> None:
    others = [name for name in chart.series if name != "auto"]
    for name, points in chart.series.items():
        color = _ACCENT if name == "auto" else _COLORS[others.index(name) % len(_COLORS)]
        if points := [(x, y) for x, y in points if y > 0 or not chart.log_y]:
            width = 2.4 if name == "auto" else 1.2
            axes.plot(*zip(*points, strict=True), ".-", color=color, linewidth=width, label=name)
    _finish(axes, chart.x, chart.y, chart.log_y)


def _draw_points(axes: "Axes", chart: Points) -> None:
    """tvtool's own stand out. The legend runs from the highest down."""
    ours, theirs = cycle("o*s"), zip(cycle("^vD<>PXphd"), cycle(_COLORS))
    for name, x, y in sorted(chart.points, key=lambda point: -point[2]):
        marker, color = (next(ours), _ACCENT) if name.startswith("tvtool") else next(theirs)
        axes.plot(x, y, marker, color=color, markersize=12 if marker == "*" else 7, label=name)
    _finish(axes, chart.x, chart.y, log_y=False)


def _finish(axes: "Axes", x: str, y: str, log_y: bool) -> None:
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    axes.set(xlabel=x, ylabel=y, xscale="log")
    if log_y:
        axes.set_yscale("log")
    # The usual labels of a log axis are mathtext, which figures here do not parse.
    for axis in (axes.xaxis, axes.yaxis)[: 1 + log_y]:
        low, high = axis.get_view_interval()
        if high < 100 * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.25)
    axes.legend(fontsize="small", frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))


def _draw_bars(axes: "Axes", chart: Bars) -> None:
    places = range(len(chart.bars))
    drawn = axes.barh(places, [value for _, value in chart.bars], color=_PLAIN)
    axes.bar_label(drawn, fmt="{:.3g}", padding=3, fontsize="small")
    axes.set_yticks(places, [name for name, _ in chart.bars], fontsize="small")
    if chart.mark is not None:
        axes.axvline(chart.mark, color=_ACCENT, linestyle="--", linewidth=1)
    axes.invert_yaxis()
    axes.margins(x=0.12)
    axes.set_xlabel(chart.measure)
