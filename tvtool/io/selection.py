"""The parts of a signal file that a user asked for: columns, groups, weights and a time axis."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool._models.signal.series import number_groups
from tvtool.io.signals import RowSignals, Signals, TableSignals, read_beside, read_signals
from tvtool.io.table_options import TableOptions
from tvtool.io.tables import roles, times
from tvtool.io.tables.writing import Column


@dataclass(frozen=True)
class Selection:
    """`groups` has a number for each row, which indexes `labels`. `axis` is the time column.

    Where each row covers an interval, `axis` is its start, and `axis_end` its end.
    """

    signals: Signals
    columns: list[int]
    by: int | None
    groups: np.ndarray | None
    labels: list[str]
    weights: np.ndarray | None
    axis: int | None
    axis_end: int | None = None

    @property
    def names(self) -> list[str]:
        return [self.signals.names[column] for column in self.columns]

    @property
    def time_name(self) -> str | None:
        if isinstance(self.signals, RowSignals) and self.signals.places is not None:
            return "header"
        return None if self.axis is None else self.signals.names[self.axis]

    def times(self) -> np.ndarray | None:
        """Each sample's time in float64, in its column's units, or None if there is none to read.

        Dates count in days, and times of day in seconds.
        """
        return None if self._times is None else times.as_numbers(self._times)

    @property
    def uneven(self) -> bool:
        """Whether there are times, and their steps differ."""
        found = self.times()
        return found is not None and times.is_uneven(found, self.groups)

    @cached_property
    def _times(self) -> np.ndarray | None:
        if isinstance(self.signals, RowSignals):
            return self.signals.places
        if not isinstance(self.signals, TableSignals) or self.axis is None:
            return None
        return times.times(self.signals.parsed, self.axis, np.arange(len(self.signals)))

    def positions(self) -> tuple[np.ndarray, str]:
        """Where each row lies along the signal, and the name of that measure."""
        rows, found = np.arange(len(self.signals)), self._times
        if self.signals.rate:
            return rows / self.signals.rate, "seconds"
        if isinstance(self.signals, RowSignals):
            return (rows, "sample") if found is None else (found, str(self.time_name))
        if found is not None and (found[1:] >= found[:-1]).all():
            return found, str(self.time_name)
        return rows, "row"

    def describe(self, found: Mapping[str, np.ndarray], suffix: str) -> bytes:
        """A table of results. Their numbers of column and group become names, and rows times."""
        signals = self.signals
        table: dict[str, Column] = dict(found)
        names = self.names
        table["column"] = [names[index] for index in found["column"].tolist()]
        if self.groups is None:
            del table["group"]
        else:
            table["group"] = [self.labels[index] for index in found["group"].tolist()]
        if "start" in found:
            last = self.axis if self.axis_end is None else self.axis_end
            ends = ("from", self.axis, found["start"]), ("to", last, found["end"] - 1)
            for key, column, rows in ends:
                if (cells := self._time_cells(column, rows)) is not None:
                    table[key] = cells
        return signals.table(list(table), list(table.values()), suffix)

    def _time_cells(self, column: int | None, rows: np.ndarray) -> Column | None:
        signals = self.signals
        if signals.rate:
            return rows / signals.rate
        if isinstance(signals, RowSignals) and signals.places is not None:
            return _whole(signals.places[rows])
        if not isinstance(signals, TableSignals) or column is None:
            return None
        found = signals.parsed.sample(column, rows)
        return signals.parsed.text(column, rows) if np.isnan(found).any() else _whole(found)


def select(
    signals: Signals,
    keys: Sequence[str],
    by: str | None,
    weights: str | Path | None,
    along: str | None = None,
) -> Selection:
    """Resolve the user's names. `weights` is a column, or the Path of a file."""
    if along == "rows":
        chosen = _select_rows(signals, keys, by, weights)
    else:
        chosen = _select_columns(signals, keys, by, weights)
        if along is None and not keys and not signals.rate:
            _warn_of_rows(chosen)
    return chosen


def _select_rows(
    upright: Signals, keys: Sequence[str], by: str | None, weights: str | Path | None
) -> Selection:
    if by is not None or isinstance(weights, str):
        cause = "with --along rows, each row is fitted apart, and a column holds one sample of each"
        remedy = "leave out --by" if by is not None else "give --weights a file"
        raise FileError(upright.source, cause, remedy)
    signals = RowSignals(upright, list(map(upright.find, keys)))
    if not keys:
        _note_choice(upright, signals.samples, ())
    if not (filled := signals.filled()):
        raise FileError(signals.source, "every sample is missing", "check --column and --missing")
    factors = _weights_of_file(weights, len(signals)) if weights else None
    return Selection(signals, filled, None, None, [], factors, None)


def _warn_of_rows(chosen: Selection) -> None:
    signals, count = chosen.signals, len(chosen.columns)
    if isinstance(signals, TableSignals) and roles.has_axis_for_names(signals.parsed):
        reason = "the names of the columns are numbers in order, but each column is a signal here"
    elif len(signals) == 1 < len(signals.names):
        reason = "there is one row, and each column is a signal, so nothing can be smoothed"
    elif count > len(signals):
        reason = f"this is read as {count:,} signals of {len(signals):,} samples"
    else:
        return
    monitoring.current().warn(f"{reason}; give --along rows if each row is one")


def _select_columns(
    signals: Signals, keys: Sequence[str], by: str | None, weights: str | Path | None
) -> Selection:
    group_column = None if by is None else signals.find(by)
    weight_column = signals.find(weights) if isinstance(weights, str) else None
    taken = {column for column in (group_column, weight_column) if column is not None}
    groups, labels = None, list[str]()
    if group_column is not None:
        groups, labels = number_groups(signals.labels(group_column))
    columns = list(dict.fromkeys(map(signals.find, keys)))
    if taken & set(columns):
        cause = "a column is both restored and used by --by or --weights"
        raise FileError(signals.source, cause, "give it one role")
    found = roles.Roles([], None)
    if isinstance(signals, TableSignals):
        found = roles.find_roles(signals.parsed, taken, groups)
        columns = columns or _default_columns(signals, found.measured, taken)
    columns = columns or [c for c in range(len(signals.names)) if c not in taken]
    if not columns:
        raise FileError(signals.source, "no column is left to restore", "check --by and --weights")
    factors = None
    if isinstance(weights, Path):
        factors = _weights_of_file(weights, len(signals))
    elif weight_column is not None:
        factors = _weights(signals, weight_column)
    axes = (None if axis in columns else axis for axis in (found.axis, found.axis_end))
    return Selection(signals, columns, group_column, groups, labels, factors, *axes)


def read_reference(path: Path, chosen: Selection, options: TableOptions) -> np.ndarray:
    """The clean version of the chosen columns, matched by name or else by place."""
    signals = chosen.signals
    reference = read_beside(path, TableOptions(missing=options.missing, sheet=options.sheet))
    if isinstance(signals, RowSignals):
        alike = len(reference.names) == len(signals.upright.names)
        reference = RowSignals(reference, signals.samples if alike else [])
    if len(reference) != len(signals):
        cause = f"its signals have {len(reference):,} samples, and the input's {len(signals):,}"
        raise FileError(path, cause, "give a reference of the same length")
    if all(reference.names.count(name) == 1 for name in chosen.names):
        columns = [reference.names.index(name) for name in chosen.names]
    elif len(reference.names) == len(signals.names):
        columns = chosen.columns
    elif len(reference.names) == len(chosen.columns):
        columns = list(range(len(chosen.columns)))
    else:
        raise FileError(path, f"it lacks {listed(chosen.names)}", "give it the input's columns")
    return reference.values(columns) * (signals.scale / reference.scale)


def listed(names: Sequence[str]) -> str:
    shown = ", ".join(map(repr, names[:8]))
    return shown + (f" and {len(names) - 8:,} more" if len(names) > 8 else "")


def _default_columns(signals: TableSignals, measured: list[int], taken: set[int]) -> list[int]:
    table, columns = signals.parsed, signals.plain(measured)
    if not columns:
        raise FileError(
            table.source,
            f"no column holds numbers to restore ({table.place(0, table.width - 1)} is "
            f"{table.text(table.width - 1, slice(1))[0][:40]!r})",
            "check --delimiter and --skip-lines, or name one with --column",
        )
    _note_choice(signals, columns, taken)
    return columns


def _note_choice(signals: Signals, columns: list[int], taken: Collection[int]) -> None:
    used = {*columns, *taken}
    if others := [name for index, name in enumerate(signals.names) if index not in used]:
        names = listed([signals.names[column] for column in columns])
        monitoring.current().note(
            f"taking {names} and leaving {listed(others)}; --column overrides that"
        )


def _weights_of_file(path: Path, rows: int) -> np.ndarray:
    source = read_signals(path, TableOptions())
    if len(source.names) > 1 or len(source) not in (rows, rows - 1):
        raise FileError(
            path,
            f"it holds {len(source):,} x {len(source.names):,} values",
            f"give one column: {rows:,} weights for the rows, or {rows - 1:,} for the differences",
        )
    return _weights(source, 0)


def _weights(signals: Signals, column: int) -> np.ndarray:
    """A missing weight is 0, which marks a missing sample."""
    weights = np.nan_to_num(signals.values([column])[:, 0])
    if (weights < 0).any():
        place = signals.place(int(np.argmax(weights < 0)), column)
        raise FileError(signals.source, f"{place}: the weight is negative", "give 0 or more")
    return weights


def _whole(values: np.ndarray) -> np.ndarray:
    """As integers if they all are, so that they print without a fraction."""
    exact = (values == np.rint(values)).all() and np.abs(values).max(initial=0) < 2**53
    return values.astype(np.int64) if exact else values
