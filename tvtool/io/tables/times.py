"""A column of times as numbers: plain ones, dates, or times of day."""

import re
import warnings

import numpy as np

from tvtool._base import monitoring
from tvtool.io.tables.table import Table

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = r"(\d+):(\d\d)(?::(\d\d))?(?:[.,](\d+))? ?([ap]m)?"
_DATE = rf"(\d{{1,4}})[-/. ](\d{{1,2}})[-/. ](\d{{1,4}})(?:[ t,]+{_CLOCK})?"
_DAY = 86_400


def times(table: Table, column: int, rows: np.ndarray) -> np.ndarray | None:
    """A column's numbers, its dates as datetime64, or its times of day in seconds.

    None if any of these rows holds something else, or nothing.
    """
    values = table.sample(column, rows)
    if not np.isnan(values).any():
        return values
    if not np.isnan(values).all():
        return None
    texts = table.text(column, rows)
    for read in _iso_dates, _local_dates, _times_of_day:
        if (found := read(texts)) is not None:
            return found
    return None


def as_numbers(found: np.ndarray) -> np.ndarray:
    """The result of `times` in float64. Dates count in days from the earliest."""
    return (found - found.min()) / np.timedelta64(1, "D") if found.dtype.kind == "M" else found


def is_uneven(found: np.ndarray, groups: np.ndarray | None) -> bool:
    """Whether the steps within groups differ by more than rounding and jitter explain."""
    if groups is None:
        steps = np.diff(found)
    else:
        order = np.argsort(groups, kind="stable")
        steps = np.diff(found[order])[np.diff(groups[order]) == 0]
    if steps.size < 2:
        return False
    usual = np.median(steps)
    return bool((np.abs(steps - usual) > 0.55 * abs(usual)).any())


def _iso_dates(texts: list[str]) -> np.ndarray | None:
    if not re.match(r"\d{4}-", texts[0]):
        return None  # numpy would take 01-02-03 for the year 1.
    try:
        with warnings.catch_warnings(action="ignore"):  # numpy warns that it applies time zones.
            dates = np.array(texts, "datetime64[us]")
    except (ValueError, OverflowError):
        return None
    return None if np.isnat(dates).any() else dates


def _local_dates(texts: list[str]) -> np.ndarray | None:
    """Such as 31.12.2024, 12/31/24 11:59 PM or 31-Dec-2024."""
    text = "\n".join(texts).lower()
    month_is_second = bool(re.match(r"\d+(\.|[-/ ][a-z])", text))
    for number, month in enumerate(_MONTHS, 1):
        text = re.sub(f"{month}[a-z]*", str(number), text) if month in text else text
    fields = _fields(_DATE, text, len(texts))
    if fields is None:
        return None
    a, b, c = fields[:, :3].astype(np.int64).T
    orders = [(a, b, c)] if a[0] > 31 else [(c, b, a)] + [(c, a, b)] * (not month_is_second)
    clock = np.rint(_seconds(fields[:, 3:]) * 1e6).astype("timedelta64[us]")
    readings = [days + clock for order in orders if (days := _days(*order)) is not None]
    if len(readings) < 2 or (readings[0] == readings[1]).all():
        return readings[0] if readings else None
    spreads = [np.diff(as_numbers(dates)).std() if len(dates) > 1 else 0 for dates in readings]
    choice = int(spreads[1] < spreads[0])
    monitoring.current().note(
        f"dates such as {texts[0]!r} are read with the {('day', 'month')[choice]} first, which "
        "spaces them more evenly; write them as year-month-day to be sure"
    )
    return readings[choice]


def _days(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray | None:
    """None if any is not in the calendar. Years of two digits run from 1969, as in POSIX."""
    year = year + np.select([year < 69, year < 100], [2000, 1900])
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    valid = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return days if valid.all() else None


def _times_of_day(texts: list[str]) -> np.ndarray | None:
    """A fall of over half a day is the passing of midnight."""
    fields = _fields(_CLOCK, "\n".join(texts).lower(), len(texts))
    if fields is None:
        return None
    seconds = _seconds(fields)
    return seconds + _DAY * np.cumsum(np.diff(seconds, prepend=0) < -_DAY / 2)


def _seconds(clocks: np.ndarray) -> np.ndarray:
    """From the fields of `_CLOCK`. 12:30 is hours and minutes, and 12:30.5 minutes and seconds."""
    first, second, third = np.char.add("0", clocks[:, :3]).astype(np.float64).T
    fraction, half = np.char.add("0.", clocks[:, 3]).astype(np.float64), clocks[:, 4]
    first = np.where(half == "", first, first % 12 + 12 * (half == "pm"))
    no_hours = (clocks[:, 2] == "") & (clocks[:, 3] != "")
    return (60 * first + second) * np.where(no_hours, 1, 60) + third + fraction


def _fields(pattern: str, lines: str, count: int) -> np.ndarray | None:
    """The groups of `pattern` in each line, if all of them match."""
    if not re.match(pattern, lines, re.ASCII):
        return None
    found = re.findall(f"^{pattern}$", lines, re.MULTILINE | re.ASCII)
    return np.array(found) if len(found) == count else None
