"""Which columns of a table are measurements, and which only say when or where."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from itertools import dropwhile
from unicodedata import normalize

import numpy as np

from tvtool.io.tables.profile import SHORTEST_AXIS
from tvtool.io.tables.table import Table
from tvtool.io.tables.times import times

_ROWS = 5000
_UNIT = r"(?:[ _./]*[(\[].*|[ _./]+(?:in )?\w{1,7})?"
_TIME = re.compile(
    r"(?:elapsed[ _]?)?(?:time|timestamp|date|datetime|epoch|seconds?|secs?|millis|ms|zeit|datum"
    r"|temps|tiempo|fecha|index|idx|id|row|sample|frame|step|unnamed: 0)" + _UNIT
)
# Names that mean time only if the column also rises. A capital T is a temperature.
_MAYBE_TIME = re.compile(
    r"(?:t|(?i:(?:\w+[ _.])?(?:time|timestamp|date|year)|ts|utc|m?jd|y+m+d+\w*))" + _UNIT
)
_CALENDAR = re.compile(r"year|yr|month|week|day|doy|hour|minute|second|jahr|monat|tag")
_PLACE = re.compile(r"(?:chr|chrom|chromosome|pos|position|maploc|start|end)" + _UNIT)
_BOUNDS = (("start", "end"), ("start", "stop"), ("begin", "end"), ("from", "to"))
_INTERVAL_WITHIN = 12  # columns
_NUMBERED = re.compile(r"(.*?)((?:^[-+])?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)(.*)", re.ASCII)


@dataclass(frozen=True)
class Roles:
    """`axis` is the time or index column, if there is one. It may hold text, such as dates.

    Where each row covers an interval, `axis` is its start, and `axis_end` its end.
    """

    measured: list[int]
    axis: int | None
    axis_end: int | None = None


def find_roles(
    table: Table, taken: Collection[int], groups: np.ndarray | None, *, cases: bool = False
) -> Roles:
    """Every numeric column is measured, apart from `taken` ones and those of time or index.

    With `cases`, the rows may have been sorted by a feature, so order alone marks only a count.
    """
    interval = _interval(table, taken, groups)
    taken = {*taken, *interval[1:]}
    numeric = [column for column in table.numeric_columns() if column not in taken]
    dates = (c for c in range(min(table.width, 3)) if c not in (*numeric, *taken))
    axis = next((column for column in dates if _holds_dates(table, column)), None)
    rows = _first_rows(table, groups)
    calendar = 0 if table.has_header else _calendar_width(table, numeric, rows)
    measured: list[int] = []
    timed, leading = axis is not None, True
    for place, column in enumerate(numeric):
        name = table.names[column].casefold()
        is_last = place == len(numeric) - 1
        leading &= not is_last
        if (is_last and not measured) or not (leading or _TIME.fullmatch(name)):
            measured.append(column)
            continue
        values = table.sample(column, rows)
        steps = np.diff(values)
        rising = (steps >= 0).mean() >= 0.9 if steps.size else True
        strictly = bool((steps > 0).all() or (steps < 0).all())
        unnamed = name == f"column {column + 1}"
        ordered = not cases or bool((values == np.rint(values)).all())
        is_first = place == 0 and not timed
        if (
            place < calendar
            or (place == calendar > 0 and strictly)
            or (leading and _CALENDAR.fullmatch(name))
            or (_TIME.fullmatch(name) and (rising or strictly or column == 0))
            or (_PLACE.fullmatch(name) and rising and not timed)
            or (leading and not cases and _is_time(table.names[column], steps))
            or (ordered and leading and _is_regular(steps))
            or (ordered and is_first and (strictly or (unnamed and (steps >= 0).all())))
        ):
            timed |= not _PLACE.fullmatch(name)
            is_axis = place >= calendar and not _CALENDAR.fullmatch(name) and "chr" not in name
            counts_dates = axis is not None and axis not in numeric and (steps == 1).all()
            axis = column if (strictly or is_axis) and not counts_dates else axis
        else:
            measured.append(column)
            # A constant, such as the number of a station, may stand before the time.
            leading &= not steps.any()
    if interval:
        return Roles([column for column in measured if column != interval[0]], *interval)
    return Roles(measured, axis)


def find_samples(table: Table) -> list[int]:
    """The columns of samples, in a table with a signal in each row.

    Names that differ only by a number, such as 400 and 402, or t1 and t2, mark them. Without
    those, they are the numeric columns but the leading ones that label the rows.
    """
    series, numeric = _numbered_names(table), table.numeric_columns()
    if len(series) > max(len(numeric) // 2, 1):
        return sorted({*series, *(c for c in numeric if min(series) < c < max(series))})
    rows = _first_rows(table, None)

    def is_label(column: int) -> bool:
        name, steps = table.names[column].casefold(), np.diff(table.sample(column, rows))
        named = any(pattern.fullmatch(name) for pattern in (_TIME, _CALENDAR, _PLACE))
        return named or (steps.size > 1 and bool((steps == 1).all()))

    return list(dropwhile(is_label, numeric))


def places_of(table: Table, columns: list[int]) -> np.ndarray | None:
    """The numbers in the names of these columns, if each has one and they are in order."""
    series = _numbered_names(table)
    places = np.array([series.get(column, np.nan) for column in columns])
    return places if (np.diff(places) > 0).all() or (np.diff(places) < 0).all() else None


def has_axis_for_names(table: Table) -> bool:
    """Whether most names are numbers in order, and more than a count of the columns."""
    series = list(_numbered_names(table))
    if len(series) < max(SHORTEST_AXIS, table.width // 2):
        return False
    places = places_of(table, series)
    return places is not None and not (places[0] in (0, 1) and (np.diff(places) == 1).all())


def _numbered_names(table: Table) -> dict[int, float]:
    """The largest family of columns whose names differ only by a number, with those numbers."""
    families: dict[tuple[str, str], dict[int, float]] = defaultdict(dict)
    for column, name in enumerate(table.names if table.has_header else ()):
        if name != f"column {column + 1}" and (
            match := _NUMBERED.fullmatch(normalize("NFKC", name))
        ):
            families[match[1], match[3]][column] = float(match[2].replace(",", "."))
    return max(families.values(), key=len, default={})


def _interval(table: Table, taken: Collection[int], groups: np.ndarray | None) -> tuple[int, ...]:
    """Two columns with names such as chromStart and chromEnd, if the first of them rises."""
    names = [name.casefold() for name in table.names[:_INTERVAL_WITHIN]]
    rows = _first_rows(table, groups)
    for start, name in enumerate(names):
        partners = {name.replace(a, b) for a, b in _BOUNDS if a in name}
        end = next((column for column, other in enumerate(names) if other in partners), None)
        if end is None or start in taken or end in taken or table.width == 2:
            continue
        first, last = times(table, start, rows), times(table, end, rows)
        if first is None or last is None or first.dtype != last.dtype:
            continue
        if (last >= first).all() and (first[1:] < first[:-1]).sum() <= 0.1 * len(rows):
            return start, end
    return ()


def _is_time(name: str, steps: np.ndarray) -> bool:
    return bool(_MAYBE_TIME.fullmatch(name) and steps.size and (steps > 0).mean() >= 0.9)


def _is_regular(steps: np.ndarray) -> bool:
    """Whether a column moves in equal steps, as a counter or a grid does."""
    return bool(steps.size > 2 and (np.abs(steps - steps[0]) < 0.02 * abs(steps[0])).all())


def _first_rows(table: Table, groups: np.ndarray | None) -> np.ndarray:
    """The start of the largest group."""
    if groups is None:
        return np.arange(min(len(table), _ROWS))
    return np.flatnonzero(groups == np.bincount(groups).argmax())[:_ROWS]


def _holds_dates(table: Table, column: int) -> bool:
    texts = table.text(column, slice(20))
    dated = sum(bool(re.match(r"\d+[-/.: ]\w+[-/.: ]\d|\d+[-:]\d\d", text)) for text in texts)
    return 2 * dated > len(texts)


def _calendar_width(table: Table, numeric: list[int], rows: np.ndarray) -> int:
    """How many leading columns without names count years, months and days."""
    width = 0
    for column, (low, high) in zip(numeric, [(1000, 2999), (1, 12), (1, 31)], strict=False):
        values = table.sample(column, rows)
        counts = (values == np.rint(values)) & (values >= low) & (values <= high)
        steps = np.diff(values)
        if not (counts.all() and ((steps >= 0) | (values[1:] <= 3) & (width > 0)).all()):
            break
        width += 1
    return width if width > 1 else 0
