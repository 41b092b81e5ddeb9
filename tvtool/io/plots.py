"""Figures, drawn by matplotlib without a display or pyplot's global state."""

import io
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tvtool._base import monitoring
from tvtool._base.errors import FileError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from tvtool.io.selection import Selection

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
DATA_COLOR, FIT_COLOR = "#8d99a6", "#c2410c"
_PANELS, _DOTS, _BINS, _GROUP_LABELS = 8, 20_000, 1500, 40
# Batches draw from several threads, and matplotlib's fonts and settings are shared.
_lock = threading.Lock()


def check_format(path: Path) -> None:
    if path.suffix.lower().lstrip(".") not in _FORMATS:
        raise FileError(path, "a plot cannot be saved in this format", "name it .png, .svg or .pdf")


@contextmanager
def new_figure(width: float, height: float) -> Iterator["Figure"]:
    """A figure, in inches, in which no text is read as mathtext or TeX. Render it in the block."""
    import matplotlib
    from matplotlib.figure import Figure

    style: dict[Any, Any] = {
        "text.parse_math": False,
        "text.usetex": False,
        "axes.formatter.use_mathtext": False,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "date.converter": "concise",
    }
    with _lock, matplotlib.rc_context(style):
        warnings.filterwarnings("ignore", r"Glyph \d+ .* missing from font")
        yield Figure(figsize=(width, height), dpi=130, layout="constrained")


def render(figure: "Figure", suffix: str) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format=suffix.lstrip("."))
    return stream.getvalue()


def label(text: str, limit: int = 40) -> str:
    """Users' text on one short line."""
    text = "".join(c if c.isprintable() else " " for c in text)
    return text if len(text) <= limit else text[: limit - 1] + "…"


def draw_fit(
    chosen: "Selection", data: np.ndarray, fit: np.ndarray, suffix: str, sloped: bool = False
) -> bytes:
    """A panel for each column: its data, and its level or `sloped` fit, group beside group."""
    names = chosen.names[:_PANELS]
    if len(chosen.columns) > _PANELS:
        monitoring.current().note(f"the plot shows the first {_PANELS} columns")
    if chosen.groups is None or chosen.by is None:
        order, bounds = np.arange(len(data)), np.array([0, len(data)])
        x, measure = chosen.positions()
    else:
        order = np.argsort(chosen.groups, kind="stable")
        bounds = np.append(0, np.cumsum(np.bincount(chosen.groups)))
        x, measure = np.arange(len(data)), chosen.signals.names[chosen.by]
    with new_figure(11, 1.6 + 2.2 * len(names)) as figure:
        panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
        for column, (axes, name) in enumerate(zip(panels, names, strict=True)):
            _draw_data(axes, x, data[order, column])
            _draw_line(axes, x, fit[order, column], bounds[1:-1], sloped)
            axes.set_ylabel(label(name, 28))
            axes.margins(x=0.01)
            if chosen.labels:
                _mark_groups(axes, bounds, chosen.labels)
        panels[-1].set_xlabel(label(measure))
        panels[0].set_title(label(Path(chosen.signals.source).name, 70), loc="left")
        panels[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
        return render(figure, suffix)


def _bins(size: int) -> np.ndarray:
    return np.linspace(0, size, _BINS, endpoint=False).astype(int)


def _draw_data(axes: "Axes", x: np.ndarray, y: np.ndarray) -> None:
    """Dots; or for many, the range in each pixel's width, so that no spike is lost."""
    if len(y) <= _DOTS:
        size = float(np.clip(110 / np.sqrt(len(y)), 1.5, 7))
        axes.plot(x, y, ".", color=DATA_COLOR, markersize=size, markeredgewidth=0, label="data")
        return
    starts = _bins(len(y))
    low, high = np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)
    axes.fill_between(
        x[starts], low, high, color=DATA_COLOR, alpha=0.5, lw=0.4, label="data (range)"
    )


def _draw_line(
    axes: "Axes", x: np.ndarray, y: np.ndarray, breaks: np.ndarray, sloped: bool
) -> None:
    at = np.arange(len(y))
    if len(y) > _DOTS:
        starts = _bins(len(y))
        low, high = np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)
        falls = y[starts] > y[np.append(starts[1:], len(y)) - 1]
        at, y = starts.repeat(2), np.where(falls, [high, low], [low, high]).T.ravel()
    if len(breaks) <= _BINS // 10:
        # A gap in the line between groups, with each end held level up to it.
        places = np.searchsorted(at, breaks)
        at, y = np.insert(at, places, at[places - 1]), np.insert(y, places, np.nan)
    width = 1.6 if len(x) <= _DOTS else 1.0
    style = "default" if sloped else "steps-mid"
    axes.plot(x[at], y, color=FIT_COLOR, linewidth=width, drawstyle=style, label="fit")


def _mark_groups(axes: "Axes", bounds: np.ndarray, labels: Sequence[str]) -> None:
    if len(labels) <= _BINS // 10:
        for start, stop in zip(bounds[1::2], bounds[2::2], strict=False):
            axes.axvspan(start - 0.5, stop - 0.5, color="#f1f3f5", linewidth=0, zorder=0)
    step = len(labels) // _GROUP_LABELS + 1
    texts = [label(text, 16) for text in labels[::step]]
    crowded = len(texts) * max(map(len, texts)) > 100
    middles = (bounds[:-1] + bounds[1:] - 1) / 2
    places, room, last = middles[::step], bounds[-1] / 110, -np.inf
    for index, text in enumerate(texts):  # The names of narrow groups would run together.
        half = room * (1.5 if crowded else len(text) + 0.3) / 2
        if places[index] - half < last:
            texts[index] = ""
        else:
            last = places[index] + half
    axes.set_xticks(places, texts, rotation=90 * crowded, fontsize="small")
