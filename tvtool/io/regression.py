"""Tables for regression: a target and features going in, coefficients and predictions going out."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool.io.selection import listed
from tvtool.io.signals import Signals, TableSignals, decode_signals
from tvtool.io.table_options import TableOptions
from tvtool.io.tables import amounts, numbers, roles
from tvtool.io.tables.writing import Column

# Marks of a missing value that are also the natural name of a class.
_ALSO_CLASSES = ("-", "none", "null", "missing")


@dataclass(frozen=True)
class Dataset:
    """The rows that have a target. With `classes`, it is -1 for the first and 1 for the second."""

    signals: Signals
    target_column: int
    columns: list[int]
    features: np.ndarray
    target: np.ndarray
    classes: tuple[str, str] | None

    @property
    def names(self) -> list[str]:
        return [self.signals.names[column] for column in self.columns]

    @property
    def target_name(self) -> str:
        return self.signals.names[self.target_column]


@dataclass(frozen=True)
class NewRows:
    """Rows to predict for. `target` is NaN where unknown, and `key` a column that names them."""

    signals: Signals
    features: np.ndarray
    target: np.ndarray
    key: int | None


def decode_cases(
    raw: bytes, source: str, options: TableOptions, target: str
) -> tuple[Signals, TableOptions]:
    """The table, and the options that read it.

    Names such as wavelengths look like data, but a row that holds the target's name is the header.
    """

    def attempt(options: TableOptions) -> tuple[Signals, TableOptions]:
        signals = decode_signals(raw, source, options)
        if signals.rate:
            raise FileError(source, "it is audio", "give a table, or use tvtool signal")
        signals.find(target)
        return signals, options

    try:
        return attempt(options)
    except FileError:
        if options.header is None and not target.isdecimal():
            with suppress(FileError):
                return attempt(replace(options, header=True))
        raise


def read_dataset(
    signals: Signals, target: str, keys: Sequence[str], ignored: Sequence[str], loss: str | None
) -> Dataset:
    """Text is taken as classes, and so are two distinct numbers unless the loss is "squared"."""
    column = signals.find(target)
    columns = _feature_columns(signals, column, keys, ignored)
    if _is_numeric(signals, column):
        values = signals.values([column])[:, 0]
        distinct = len(np.unique(values[~np.isnan(values)]))
        is_class = loss == "logistic" or (loss is None and distinct == 2)
    else:
        is_class = True
    classes = None
    if is_class:
        labels = _labels(signals, column)
        classes = _two_classes(signals, column, labels)
        values = _coded(signals, column, labels, classes)
    known = ~np.isnan(values)
    if not known.any():
        raise FileError(signals.source, f"{target!r} has no values", "choose another --target")
    features = signals.values(columns)
    if not known.all():
        monitoring.current().note(f"{(~known).sum():,} row(s) have no {target!r}, and are left out")
        features, values = features[known], values[known]
    _note_gaps(signals, features)
    return Dataset(signals, column, columns, features, values, classes)


def read_new_rows(signals: Signals, data: Dataset) -> NewRows:
    """Columns are matched by name, or by place if either table has no names."""
    columns, target_column = _matching_columns(signals, data)
    if target_column is None:
        target = np.full(len(signals), np.nan)
    elif data.classes:
        target = _coded(signals, target_column, _labels(signals, target_column), data.classes)
    else:
        target = signals.values([target_column])[:, 0]
    features = signals.values(columns)
    _note_gaps(signals, features)
    return NewRows(signals, features, target, None if 0 in (*columns, target_column) else 0)


def coefficient_table(
    data: Dataset, coef: np.ndarray, intercept: float, standardized: np.ndarray | None, suffix: str
) -> bytes:
    table: dict[str, Column] = {
        "feature": ["(intercept)", *data.names],
        "coefficient": np.append(intercept, coef),
    }
    if standardized is not None:
        table["standardized"] = np.append(np.nan, standardized)
    return data.signals.table(list(table), list(table.values()), suffix)


def prediction_table(
    rows: NewRows, data: Dataset, values: np.ndarray, probability: np.ndarray | None, suffix: str
) -> bytes:
    table: list[tuple[str, Column]] = [("row", np.arange(1, len(values) + 1))]
    if rows.key is not None:
        table = [(rows.signals.names[rows.key], rows.signals.labels(rows.key))]
    if data.classes:
        table.append(("prediction", [data.classes[int(value > 0)] for value in values]))
        if probability is not None:
            table.append(("probability", probability))
    else:
        table.append(("prediction", values))
    return rows.signals.table([name for name, _ in table], [cells for _, cells in table], suffix)


def _feature_columns(
    signals: Signals, target: int, keys: Sequence[str], ignored: Sequence[str]
) -> list[int]:
    taken = {target, *map(signals.find, ignored)}
    columns = list(dict.fromkeys(map(signals.find, keys)))
    if taken & set(columns):
        cause = "a --column is also the target, or is named by --ignore"
        raise FileError(signals.source, cause, "give it one role")
    if not columns and isinstance(signals, TableSignals):
        columns = roles.find_roles(signals.parsed, taken, None, cases=True).measured
        used = {*columns, *taken}
        if others := [name for index, name in enumerate(signals.names) if index not in used]:
            monitoring.current().note(
                f"leaving out {listed(others)} as text, time or an index; --column overrides that"
            )
    elif not columns:
        columns = [column for column in range(len(signals.names)) if column not in taken]
    if not columns:
        cause = "no column of numbers is left as a feature"
        raise FileError(signals.source, cause, "check --ignore and --delimiter")
    return columns


def _is_numeric(signals: Signals, column: int) -> bool:
    """Whether a column is numbers, perhaps with a bad cell, and not labels such as "1" and "2b"."""
    if not isinstance(signals, TableSignals):
        return True
    texts = [amounts.bare(text.encode(errors="replace")) for text in set(signals.labels(column))]
    kinds = numbers.classify(texts, signals.parsed.options.missing)
    return bool((kinds >= numbers.INTEGER).sum() > (kinds == numbers.TEXT).sum())


def _labels(signals: Signals, column: int) -> list[str | None]:
    """Each row's class, or None if it is missing. 1 and 1.0 are one class."""
    if _is_numeric(signals, column) or not isinstance(signals, TableSignals):
        values = (signals.values([column])[:, 0] + 0.0).tolist()
        return [None if np.isnan(value) else repr(value).removesuffix(".0") for value in values]
    texts, marks = signals.labels(column), signals.parsed.options.missing
    distinct = list(set(texts))
    kinds = numbers.classify([text.encode(errors="replace") for text in distinct], marks)
    absent = {text for text, kind in zip(distinct, kinds, strict=True) if kind == numbers.MISSING}
    if len(distinct) - len(absent) < 2:
        absent = {text for text in absent if text in marks or text.lower() not in _ALSO_CLASSES}
    return [None if text in absent else text for text in texts]


def _two_classes(signals: Signals, column: int, labels: list[str | None]) -> tuple[str, str]:
    found = [label for label, _ in Counter(labels).most_common() if label is not None]
    if len(found) != 2:
        where = (
            f"; {signals.place(labels.index(found[-1]), column)} has the rarest" if found else ""
        )
        raise FileError(
            signals.source,
            f"{signals.names[column]!r} has {len(found):,} class(es)"
            + f" ({listed(found)}{where})" * (len(found) > 2),
            "give a --target with two, or one of numbers with --loss squared",
        )
    first, second = sorted(found, key=float) if _is_numeric(signals, column) else sorted(found)
    return first, second


def _coded(
    signals: Signals, column: int, labels: list[str | None], classes: tuple[str, str]
) -> np.ndarray:
    codes = {None: np.nan, classes[0]: -1.0, classes[1]: 1.0}
    for row, label in enumerate(labels):
        if label not in codes and str(label).lower() not in (*_ALSO_CLASSES, "?"):
            cause = f"{signals.place(row, column)}: {label!r} is neither of {listed(classes)}"
            raise FileError(signals.source, cause, "correct it, or leave the cell empty")
    return np.array([codes.get(label, np.nan) for label in labels])


def _matching_columns(signals: Signals, data: Dataset) -> tuple[list[int], int | None]:
    """Where the features are in another table, and the target if it is there."""
    if signals.names == data.signals.names:
        return data.columns, data.target_column
    if all(isinstance(s, TableSignals) and s.parsed.has_header for s in (signals, data.signals)):
        counts, places = Counter(signals.names), {n: i for i, n in enumerate(signals.names)}
        ours = Counter(data.names)
        if all(counts[name] == ours[name] == 1 for name in ours):
            return [places[name] for name in data.names], places.get(data.target_name)
        if [name for name in signals.names if name in ours] == data.names:
            same = [index for index, name in enumerate(signals.names) if name in ours]
            return same, places.get(data.target_name)
        lacking = [name for name in ours if counts[name] != 1 or ours[name] != 1]
        cause = f"it lacks or repeats {listed(lacking)}"
        raise FileError(signals.source, cause, "give it each feature that the model was fitted to")
    width, whole = len(signals.names), len(data.signals.names)
    if width == whole:
        return data.columns, data.target_column
    if width == whole - 1:
        return [column - (column > data.target_column) for column in data.columns], None
    if width == len(data.columns):
        return list(range(width)), None
    cause = f"it has {width:,} columns, and the model has {len(data.columns):,} features"
    raise FileError(signals.source, cause, "give it the columns of the table that was fitted")


def _note_gaps(signals: Signals, features: np.ndarray) -> None:
    if gaps := np.count_nonzero(np.isnan(features)):
        monitoring.current().note(
            f"{signals.source}: {gaps:,} missing value(s) are taken as their feature's mean"
        )
