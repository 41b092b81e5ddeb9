"""The signals of one file."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tvtool._models.signal.series import Series


@dataclass(frozen=True)
class Columns:
    """Signals that share their rows: `values` is rows by columns, with NaN where missing.

    Rows with one number in `groups` are fitted together, wherever they stand. `weights` has one
    entry for each row, or one fewer to weigh the differences instead. `times` rise within each
    group, in units of their usual step.
    """

    values: np.ndarray
    names: Sequence[str]
    groups: np.ndarray | None = None
    weights: np.ndarray | None = None
    times: np.ndarray | None = None

    @cached_property
    def order(self) -> np.ndarray:
        """The rows, group by group."""
        if self.groups is None:
            return np.arange(len(self.values))
        return np.argsort(self.groups, kind="stable")

    def series(self, column: int) -> Series:
        order = self.order
        y, times = self.values[order, column], None if self.times is None else self.times[order]
        group = np.zeros(len(y), np.int8) if self.groups is None else self.groups[order]
        if self.weights is None:
            return Series(y, group, times=times)
        if len(self.weights) < len(y):
            return Series(y, group, None, self.weights[order[:-1].clip(max=len(y) - 2)], times)
        weights = self.weights[order]
        return Series(np.where(weights > 0, y, np.nan), group, weights, None, times)


def spacing(times: np.ndarray, groups: np.ndarray | None) -> tuple[np.ndarray | None, float] | None:
    """`times` in units of their median step, or None if they are even, and that step.

    None unless they only rise, or only fall, within each group.
    """
    rows = Columns(times[:, None], [""], groups).series(0)
    steps = np.diff(rows.y)[rows.joined]
    if not steps.size or not ((steps > 0).all() or (steps < 0).all()):
        return None
    step = float(np.median(steps))
    if np.abs(steps / step - 1).max() < 1e-6:
        return None, float(steps.mean())
    return (times - times[0]) / step, step
