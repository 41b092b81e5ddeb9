"""The figure of a fitted linear model: its coefficients, and its predictions beside the truth."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tvtool.io.plots import DATA_COLOR, FIT_COLOR, label, new_figure, render
from tvtool.io.regression import Dataset

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED_FEATURES, _DOTS = 30, 5000


def draw_model(
    data: Dataset, coef: np.ndarray, unit: str, values: np.ndarray, verdict: str, suffix: str
) -> bytes:
    """`values` are the linear predictions for the rows of `data`, and `verdict` their score."""
    with new_figure(11, 4) as figure:
        left, right = figure.subplots(1, 2, width_ratios=[2, 1])
        _draw_coefficients(left, data, coef)
        left.set_ylabel(unit)
        used = f"{np.count_nonzero(coef):,} of {len(coef):,} features"
        left.set_title(f"{label(Path(data.signals.source).name)}: {used}", loc="left")
        _draw_predictions(right, data, values)
        right.set_title(verdict, loc="left")
        return render(figure, suffix)


def _draw_coefficients(axes: "Axes", data: Dataset, coef: np.ndarray) -> None:
    places = np.arange(1, len(coef) + 1)
    axes.axhline(0, color=DATA_COLOR, linewidth=0.8)
    edges = np.arange(len(coef) + 1) + 0.5
    axes.plot(edges.repeat(2)[1:-1], coef.repeat(2), color=FIT_COLOR, linewidth=1.3)
    axes.margins(x=0.01)
    if len(coef) <= _NAMED_FEATURES:
        axes.set_xticks(places, [label(name, 14) for name in data.names], rotation=90)
    else:
        axes.set_xlabel("feature, in order")


def _draw_predictions(axes: "Axes", data: Dataset, values: np.ndarray) -> None:
    step = len(values) // _DOTS + 1
    target, values = data.target[::step], values[::step]
    if data.classes:
        jitter = np.random.default_rng(0).uniform(-0.4, 0.4, len(target))
        wrong = (values > 0) != (target > 0)
        axes.scatter(target + jitter, values, 14, np.where(wrong, FIT_COLOR, DATA_COLOR).tolist())
        axes.axhline(0, color="black", linewidth=0.8)
        axes.set_xticks([-1, 1], [label(name, 16) for name in data.classes])
        axes.set_ylabel(f"score for {label(data.classes[1], 16)}")
    else:
        axes.scatter(target, values, 14, DATA_COLOR)
        axes.axline((target.mean(), target.mean()), slope=1, color=FIT_COLOR, linewidth=1)
        axes.set_ylabel("prediction")
    axes.set_xlabel(label(data.target_name))
