"""What the columns of a table usually hold, and how a given row compares with that."""

import re
from functools import cache

import numpy as np

from tvtool.io.table_options import TableOptions
from tvtool.io.tables import amounts, numbers
from tvtool.io.tables.cells import Cells, text_of

EMPTY, NUMBER, DATE, AMOUNT, WORD = range(5)
DATE_FORM = re.compile(rb'[ "]*\d{1,4}[-/.: ](?:\d{1,2}|[A-Za-z]{3})[-/.: ]\d|[ "]*\d+:\d\d')

_PROFILED_COLUMNS = 200
# Fewer numbers than this may be in order by chance.
SHORTEST_AXIS = 8
_RULE = re.compile(r":?[-=+]{3,}:?|:-+:?|-+:")
_UNIT = re.compile(
    r"[(\[].*[)\]]|\D{0,8}[°%/µμΩ²³^℃].{0,8}|[kMGmunpcdh]?(s|m|g|V|A|W|Wh|Hz|Pa|N|J|K|[lL]|bar|mol)"
    r"|(?i:units?|sec|seconds?|min|h|hr|days?|deg ?[CF]?|[CF]|rad|ppm|ppb|rpm|psi|dBm?|counts?|pcs"
    r"|volts?|a\.?u\.?|eur|usd)"
)


class Profile:
    """The usual content of each column, from the rows `typical`. `ignored` columns seem empty."""

    def __init__(
        self, cells: Cells, typical: np.ndarray, options: TableOptions, ignored: list[int]
    ) -> None:
        self.cells, self.missing, self._ignored = cells, options.missing, ignored
        self.columns = np.arange(min(int(cells.widths[typical].max()), _PROFILED_COLUMNS))
        classes = self._classes(typical)
        with_numbers = (classes == NUMBER).any(axis=1)
        if with_numbers.any():
            typical, classes = typical[with_numbers], classes[with_numbers]
        counts = np.bincount(cells.widths[typical])
        self.width = len(counts) - 1 - int(counts[::-1].argmax())
        votes = np.array([(classes == kind).sum(axis=0) for kind in range(NUMBER, WORD + 1)])
        self.usual = np.where(votes.any(axis=0), votes.argmax(axis=0) + NUMBER, EMPTY)
        self.measured = (self.usual != EMPTY) & (self.usual != WORD)
        self.classes = cache(lambda row: self._classes(np.array([row]))[0])
        self.texts = cache(lambda row: [text_of(cell) for cell in cells.row(row)])

    def _classes(self, rows: np.ndarray) -> np.ndarray:
        classes = _classes(self.cells, rows, self.columns, self.missing)
        classes[:, np.isin(self.columns, self._ignored)] = EMPTY
        return classes

    def matches(self, row: int) -> int:
        """How many cells are numbers or dates, where those are usual."""
        return int((self.measured & (self.classes(row) == self.usual)).sum())

    def clashes(self, row: int) -> np.ndarray:
        """The columns that hold a word, where numbers or dates are usual. 95% may be a name."""
        classes = self.classes(row)
        words = (classes == WORD) | ((classes == AMOUNT) & (self.usual != AMOUNT))
        return np.flatnonzero(self.measured & words)

    def is_full(self, row: int) -> bool:
        return self.cells.widths[row] >= min(self.width, np.flatnonzero([1, *self.usual])[-1])

    def is_data(self, row: int) -> bool:
        return self.is_full(row) and self.matches(row) > 0 and not self.clashes(row).size

    def is_units(self, row: int) -> bool:
        """Whether the row holds units, or is a rule under the names."""
        filled = set(self.texts(row)) - {""}
        if self.width > 1 and filled and all(map(_RULE.fullmatch, filled)):
            return True
        texts = [self.texts(row)[column] for column in self.clashes(row)]
        if not texts and self.width > 1:
            return filled == {"-"}
        units = sum(bool(_UNIT.fullmatch(text)) for text in texts)
        return not self.matches(row) and 2 * units >= len(texts) > 0

    def is_setting(self, row: int) -> bool:
        """Whether the row is a key and its values, such as "Gain,10,1" or "Inverted =,no,no"."""
        has_values = self.classes(row)[0] == WORD and self.matches(row) > 0
        return has_values or self.texts(row)[0].endswith(("=", ":"))

    def is_axis(self, row: int, below: list[int]) -> bool:
        """Whether the row says where its columns lie, as wavenumbers do above spectra.

        Its numbers are in order, and those below either are not, or are far less evenly spaced.
        """
        columns = np.flatnonzero((self.usual == NUMBER) & (self.classes(row) == NUMBER))
        if len(columns) < SHORTEST_AXIS or not below:
            return False
        raw = self.cells.raw(*self.cells.spans(np.array([row, *below]), columns))
        values = numbers.scan(raw, self.missing)[1].reshape(-1, len(columns))
        with np.errstate(all="ignore"):
            steps = np.diff(values)
            ordered = np.abs(np.sign(steps).sum(axis=1)) == steps.shape[1]
            bends = np.abs(np.diff(steps)).sum(axis=1) / np.abs(steps).sum(axis=1)
        unlike = ~ordered[1:] | (bends[1:] > 10 * bends[0] + 1e-6)
        return bool(ordered[0] and unlike.mean() > 0.9)

    def distinct(self, row: int) -> int:
        return len(set(self.texts(row)) - {""})

    def rank_as_names(self, row: int) -> tuple[bool, bool, int]:
        """A name for each column beats a logger's longer line about itself."""
        count = self.distinct(row)
        return not self.is_units(row), count == self.width, count


def settings_columns(cells: Cells, rows: np.ndarray, options: TableOptions) -> list[int]:
    """The columns of a list of keys and values that stands beside the first rows of the data.

    They are empty in the last rows. The keys are words, and no value is without a key.
    """
    head, tail = rows[:200], rows[-max(len(rows) // 10, 2) :][-200:]
    columns = np.arange(min(int(cells.widths[head].max()), _PROFILED_COLUMNS))
    ended = (_classes(cells, tail, columns, ()) == EMPTY).all(axis=0)
    if not ended.any():
        return []
    classes = _classes(cells, head, columns, options.missing)
    # Above the data, rows of settings or titles stand alone, and are another matter.
    classes = classes[(classes[:, ~ended] == NUMBER).any(axis=1)]
    found: list[int] = []
    for first in np.flatnonzero(ended).tolist():
        keyed = classes[:, first] == WORD
        if first in found or not keyed.any():
            continue
        for column in range(first, len(columns)):
            if not ended[column] or classes[~keyed, column].any():
                break
            found.append(column)
    return found


def _classes(
    cells: Cells, rows: np.ndarray, columns: np.ndarray, missing: tuple[str, ...]
) -> np.ndarray:
    raw = cells.raw(*cells.spans(rows, columns))
    kinds = numbers.classify(raw, missing)
    classes = np.where(kinds == numbers.MISSING, EMPTY, NUMBER)
    for index in np.flatnonzero(kinds == numbers.TEXT):
        other = DATE if DATE_FORM.match(raw[index]) else WORD
        classes[index] = AMOUNT if amounts.affix_of(raw[index]) else other
    return classes.reshape(len(rows), -1)
