"""A parsed table: its names, and its columns as numbers or text."""

import difflib
import unicodedata
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import compress

import numpy as np

from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool.io.table_options import TableError, TableOptions
from tvtool.io.tables import amounts, numbers
from tvtool.io.tables.cells import Cells, split, text_of
from tvtool.io.tables.dialect import find_delimiter
from tvtool.io.tables.layout import TableLayout, find_layout
from tvtool.io.tables.text_encoding import TextEncoding, decode

CHUNK_CELLS = 1 << 16


class Table:
    """Columns are counted from 0 here, and from 1 in messages. Faults raise FileError."""

    def __init__(
        self,
        source: str,
        cells: Cells,
        layout: TableLayout,
        encoding: TextEncoding,
        options: TableOptions,
        size: int,
    ) -> None:
        self.source, self.cells, self.encoding, self.options = source, cells, encoding, options
        self.size = size  # Of the file's own text; cells.data may have gained a line end.
        self.rows, self.width = layout.rows, layout.width
        self._headings, self._settings = layout.headings, layout.settings
        self.cell_name: Callable[[int, int], str] = "line {}, column {}".format
        self._last_read: tuple[list[int], tuple[np.ndarray, np.ndarray]] | None = None
        self.has_header = bool(layout.headings)
        given = layout.headings[0] if layout.headings else [""] * self.width
        self.names = [name or f"column {index + 1}" for index, name in enumerate(given)]

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, key: str) -> int:
        """The column with this name, else this 1-based number, else this name in any case."""
        found = [index for index, name in enumerate(self.names) if name == key]
        if not found and key.isdecimal() and 1 <= int(key) <= self.width:
            return int(key) - 1
        for heading in self._headings:
            names = enumerate(heading[: self.width])
            found = found or [index for index, name in names if _folded(name) == _folded(key)]
        if len(found) == 1:
            return found[0]
        if found:
            places = " and ".join(str(index + 1) for index in found[:5])
            raise FileError(self.source, f"columns {places} are named {key!r}", "give a number")
        choices = f"a number from 1 to {self.width}"
        if self.has_header:
            alike_first = dict.fromkeys([*difflib.get_close_matches(key, self.names), *self.names])
            choices += " or one of " + ", ".join(map(repr, list(alike_first)[:12]))
            choices += ", ..." * (self.width > 12)
        if self.encoding.guessed:
            choices += ", or set --encoding"
        raise FileError(self.source, f"there is no column {key!r}", f"give {choices}")

    def text(self, column: int, rows: np.ndarray | slice = slice(None)) -> list[str]:
        """The text of a column's cells, in all or some of the rows of data."""
        raw = self.cells.raw(*self.cells.spans(self.rows[rows], np.array([column])))
        texts = {cell: text_of(cell) for cell in set(raw)}
        return [texts[cell] for cell in raw]

    def numeric_columns(self) -> list[int]:
        """The columns in which at least half of the cells that are not missing are numbers."""
        count, text = _tally(self._sample)
        unsure = np.flatnonzero((count > 0) == (text > 0))
        count[unsure], text[unsure] = _tally(self._scan(self.rows, unsure)[0])
        numeric = np.flatnonzero((count > 0) & (count >= text))
        return np.setdiff1d(numeric, self._settings).tolist()

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        """Rows by columns in float64, read-only, with NaN where a value is missing."""
        return self.read(columns)[0]

    def read(self, columns: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """The values of `numbers`, and for each column whether its decimal mark is a comma."""
        # Rewriting compares with the values last read, and need not parse them again.
        if not self._last_read or self._last_read[0] != list(columns):
            self._last_read = list(columns), self._parse(self.rows, np.array(columns, int), True)
        return self._last_read[1]

    def sample(self, column: int, rows: np.ndarray) -> np.ndarray:
        """A column's numbers in some of the rows of data, with NaN for any other cell."""
        return self._parse(self.rows[rows], np.array([column]), False)[0][:, 0]

    def _parse(
        self, rows: np.ndarray, columns: np.ndarray, strict: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        kinds, values = self._scan(rows, columns)
        commas = self._decimal_commas(kinds, values, columns, strict)
        grouped = kinds == np.where(commas, numbers.EITHER_POINT, numbers.EITHER_COMMA)
        values[grouped] = np.rint(values[grouped] * 1000)
        foreign = kinds == np.where(commas, numbers.POINT, numbers.COMMA)
        if strict:
            remedy = "correct it, name it with --missing, or start the line with # to leave it out"
            bad = (kinds == numbers.TEXT) | np.isinf(values)
            affixed = np.isin(columns, list(self.affixes))
            self._refuse(bad & ~affixed, columns, "is not a finite number", remedy)
            self._refuse(bad, columns, "is not a number with the column's symbol", remedy)
            remedy = "correct it, or give the right mark with --decimal"
            self._refuse(foreign, columns, "does not have the column's decimal mark", remedy)
        marks = numbers.scan([mark.encode(errors="replace") for mark in self.options.missing])[1]
        values[foreign | np.isinf(values) | np.isin(values, marks)] = np.nan
        values.flags.writeable = False
        return values, commas

    def place(self, row: int, column: int) -> str:
        """Where a cell of the data is, for a message."""
        name = f" ({self.names[column]!r})" if self.has_header else ""
        return self.cell_name(self.cells.line(self.rows[row]), column + 1) + name

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark that the table's numbers show, if they show one."""
        count, text = _tally(self._sample)
        kinds = self._sample[:, count >= text]
        lead = int((kinds == numbers.COMMA).sum()) - int((kinds == numbers.POINT).sum())
        return self.options.decimal or (None if lead == 0 else "," if lead > 0 else ".")

    @cached_property
    def _sample(self) -> np.ndarray:
        """The kinds of cell in rows spread over the table."""
        return self._scan(self._spread_rows(), np.arange(self.width))[0]

    def _spread_rows(self) -> np.ndarray:
        count = min(len(self), max(8, min(1000, CHUNK_CELLS // self.width)))
        return self.rows[np.linspace(0, len(self) - 1, count).astype(int)]

    @cached_property
    def affixes(self) -> dict[int, amounts.Affix]:
        """The columns of money or percentages."""
        if not amounts.has_symbol(self.cells.data):
            return {}
        raw = self.cells.raw(*self.cells.spans(self._spread_rows(), np.arange(self.width)))
        kinds = numbers.classify(raw, self.options.missing).reshape(-1, self.width)
        found = {}
        for column in np.flatnonzero((kinds == numbers.TEXT).any(axis=0)).tolist():
            filled = compress(raw[column :: self.width], kinds[:, column] != numbers.MISSING)
            if affix := amounts.usual_affix(list(filled)):
                found[column] = affix
        return found

    def _strip_affixes(self, raw: list[bytes], columns: np.ndarray) -> None:
        """Among percentages a plain number has two readings, so it is made text."""
        for index in np.flatnonzero(np.isin(columns, list(self.affixes))).tolist():
            affix, part = self.affixes[int(columns[index])], slice(index, None, len(columns))
            cells = raw[part]
            if affix.symbol == "%":
                plain = numbers.classify(cells, self.options.missing) >= numbers.INTEGER
                cells = [b"x" if bad else cell for cell, bad in zip(cells, plain, strict=True)]
            raw[part] = [affix.remove(cell) or cell for cell in cells]

    def _scan(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        kinds = np.empty((len(rows), len(columns)), np.uint8)
        values = np.empty(kinds.shape)
        step = CHUNK_CELLS // max(1, len(columns)) + 1
        for start in range(0, len(rows) if columns.size else 0, step):
            monitoring.current().alive()
            part = slice(start, start + step)
            raw = self.cells.raw(*self.cells.spans(rows[part], columns))
            self._strip_affixes(raw, columns)
            found = numbers.scan(raw, self.options.missing)
            kinds[part], values[part] = (array.reshape(-1, len(columns)) for array in found)
        return kinds, values

    def _decimal_commas(
        self, kinds: np.ndarray, values: np.ndarray, columns: np.ndarray, strict: bool
    ) -> np.ndarray:
        """A column's own numbers decide, then the table's, then the custom of its delimiter."""
        if self.options.decimal:
            return np.full(len(columns), self.options.decimal == ",")
        lead = (kinds == numbers.COMMA).sum(axis=0) - (kinds == numbers.POINT).sum(axis=0)
        if self.decimal:
            return np.where(lead == 0, self.decimal == ",", lead > 0)
        european = self.cells.delimiter == ";"
        unusual = (kinds == (numbers.EITHER_POINT if european else numbers.EITHER_COMMA)) & (
            lead == 0
        )
        grouped = _shows_thousands(kinds, values, unusual)
        if strict and grouped.any():
            name = self.names[columns[grouped.argmax()]]
            monitoring.current().note(
                f"the mark in {name!r} is read as setting off thousands; --decimal overrides that"
            )
        if strict:
            self._refuse(
                unusual & ~grouped,
                columns,
                "may have a decimal mark or a thousands separator",
                "give --decimal . or --decimal ,",
            )
        commas = european & (grouped | (kinds == numbers.EITHER_COMMA).any(axis=0))
        return np.where(lead == 0, commas, lead > 0)

    def _refuse(self, bad: np.ndarray, columns: np.ndarray, fault: str, remedy: str) -> None:
        if bad.any():
            row, index = divmod(int(bad.argmax()), len(columns))
            column = int(columns[index])
            text = self.text(column, slice(row, row + 1))[0]
            shown = repr(text[:40]) + "..." * (len(text) > 40)
            raise FileError(self.source, f"{self.place(row, column)}: {shown} {fault}", remedy)


def parse_table(raw: bytes, source: str, options: TableOptions | None = None) -> Table:
    """The table in the bytes of a file. `source` is the file's name, for messages."""
    options = options or TableOptions()
    try:
        data, encoding = decode(raw, options.encoding)
        size = len(data)
        data += b"" if data.endswith((b"\n", b"\r")) else b"\n"
        delimiter, start = find_delimiter(data, options)
        if start >= size:
            raise TableError("the table is empty", "give a file with at least one row of numbers")
        cells = split(data, delimiter, start)
        layout = find_layout(cells, options)
    except TableError as error:
        raise FileError(source, error.cause, error.remedy) from error
    if encoding.guessed:
        monitoring.current().note(f"the text is read as {encoding.name}; --encoding overrides that")
    for note in layout.notes:
        monitoring.current().note(note)
    return Table(source, cells, layout, encoding, options, size)


def _shows_thousands(kinds: np.ndarray, values: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """The columns in which 1,200 stands beside 980, and never beside 1200.

    A format that pads a fraction with zeros would have padded the whole number too.
    """
    padded = np.zeros_like(marked)
    padded[marked] = np.rint(values[marked] * 1000) % 10 == 0
    whole = kinds == numbers.INTEGER
    large = whole & (np.abs(values) >= 1000)
    return padded.any(axis=0) & (whole & (values != 0)).any(axis=0) & ~large.any(axis=0)


def _tally(kinds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many numbers, and how many cells of text, each column has."""
    return (kinds >= numbers.INTEGER).sum(axis=0), (kinds == numbers.TEXT).sum(axis=0)


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
