"""One sheet of a workbook as a table.

Its cells are spelt out as text, a line to a row, so that the rules for text tables find its names,
units, data and totals.
"""

import datetime
import io
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool._base.extras import require
from tvtool.io._faults import check_size, decoding
from tvtool.io.table_options import SINGLE, TableOptions
from tvtool.io.tables import numbers
from tvtool.io.tables.table import Table, parse_table
from tvtool.io.tables.workbook.package import Package, cell_name

_CELL_BYTES = 64
_ROWS_TO_JUDGE = 200


class NoSuchSheet(FileError):
    """The workbook has no sheet of the name that was asked for."""


@dataclass(frozen=True)
class Sheet:
    """`grid` has the cells' values from A1 on. `formulas` are rows and columns, from 1."""

    table: Table
    name: str
    package: Package
    grid: list[list[Any]]
    formulas: set[tuple[int, int]]

    def computed_columns(self) -> set[int]:
        """The columns, from 0, that are mostly formulas."""
        counts = Counter(column - 1 for _, column in self.formulas)
        return {column for column, count in counts.items() if 2 * count > len(self.table)}

    def text_columns(self) -> set[int]:
        """The columns that hold no cell of a number's type, though they may read as numbers."""
        rows = [self.grid[row] for row in self.table.rows.tolist()]
        numeric = {column for row in rows for column, cell in enumerate(row) if _is_number(cell)}
        return set(range(self.table.width)) - numeric

    def edited(self, columns: Sequence[int], values: np.ndarray) -> bytes:
        """The workbook, with `values` (rows by columns) in place of these columns."""
        changes = self._changes(columns, values)
        if lost := sorted(at for at in self.formulas if at[1] in changes.get(at[0], ())):
            monitoring.current().warn(
                f"{len(lost):,} formula(s), from cell {cell_name(*lost[0])}, give way to values"
            )
        with decoding(self.table.source, "workbook"):
            return self.package.edited(self.name, changes)

    def texts(self, columns: Sequence[int], values: np.ndarray) -> list[list[str]]:
        """The sheet's rows as text, with `values` in place of these columns."""
        width = max(map(len, self.grid))
        rows = [[*map(_text, row), *[""] * (width - len(row))] for row in self.grid]
        for row, cells in self._changes(columns, values).items():
            for column, value in cells.items():
                rows[row - 1][column - 1] = str(value)
        return rows

    def _changes(
        self, columns: Sequence[int], values: np.ndarray
    ) -> dict[int, dict[int, str | float]]:
        """New values by row and column. A number that was stored as text stays text."""
        before, commas = self.table.read(columns)
        changes: dict[int, dict[int, str | float]] = defaultdict(dict)
        texts = self.text_columns()
        for index, column in enumerate(columns):
            changed = (values[:, index] != before[:, index]) & ~np.isnan(values[:, index])
            rows, new = self.table.rows[changed].tolist(), values[changed, index]
            spelt = numbers.format_numbers(new, "," if commas[index] else ".") if rows else ()
            affix = self.table.affixes.get(column)
            for row, value, text, old in zip(
                rows, new.tolist(), spelt, before[changed, index], strict=True
            ):
                # A gap follows its column.
                was_text = (
                    column in texts if old != old else isinstance(self.grid[row][column], str)
                )
                changes[row + 1][column + 1] = (
                    (affix.add(text) if affix else text).decode() if was_text else value
                )
        return changes


def read_sheet(raw: bytes, source: str, options: TableOptions) -> Sheet:
    """The sheet that `options` names, or else the first that holds a column of numbers."""
    require("a workbook", "openpyxl")
    import openpyxl

    # openpyxl warns of the features that it would lose on saving, which it is never asked to do.
    with decoding(source, "workbook"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        package = Package(raw)
        book = openpyxl.load_workbook(
            io.BytesIO(raw), read_only=True, data_only=True, keep_links=False
        )
        with closing(book):
            sheet = _choose(book.worksheets, source, options.sheet)
            grid, formulas = _grid(sheet), package.formulas(sheet.title)
    if formulas and not any(map(_is_number, (cell for row in grid for cell in row))):
        cause = f"the formulas of sheet {sheet.title!r} have no stored numbers"
        raise FileError(source, cause, "open and save it in a spreadsheet program")
    table = _table(grid[: _end_of_data(grid, formulas)], source, options)
    table.cell_name = lambda row, column: f"sheet {sheet.title!r}, cell {cell_name(row, column)}"
    return Sheet(table, sheet.title, package, grid, formulas)


def _choose(sheets: list[Any], source: str, wanted: str | None) -> Any:
    def names(chosen: list[Any]) -> str:
        return ", ".join(repr(sheet.title) for sheet in chosen[:12]) + ", ..." * (len(chosen) > 12)

    if wanted is not None:
        found = [sheet for sheet in sheets if sheet.title.casefold() == wanted.casefold()]
        if not found and wanted.isdecimal() and 1 <= int(wanted) <= len(sheets):
            return sheets[int(wanted) - 1]
        if not found:
            raise NoSuchSheet(source, f"there is no sheet {wanted!r}", f"give {names(sheets)}")
        return found[0]
    shown = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    first, *others = [sheet for sheet in shown if _holds_numbers(sheet)] or shown[:1]
    if others:
        monitoring.current().warn(
            f"taking sheet {first.title!r} and leaving {names(others)}; --sheet overrides that"
        )
    elif len(sheets) > 1:
        monitoring.current().note(f"taking sheet {first.title!r}; --sheet overrides that")
    return first


def _holds_numbers(sheet: Any) -> bool:
    """Whether three numbers stand in one column, or in one row."""
    across, down = Counter[int](), Counter[int]()
    for number, row in zip(range(_ROWS_TO_JUDGE), _rows(sheet), strict=False):
        found = [column for column, cell in enumerate(row) if _is_number(cell)]
        across[number] = len(found)
        down.update(found)
    return max([0, *across.values(), *down.values()]) >= 3


def _rows(sheet: Any) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # Many writers state the wrong extent.
    for cells in sheet.iter_rows(values_only=True):
        monitoring.current().alive()
        row = list(cells)
        while row and row[-1] is None:
            row.pop()
        yield row


def _grid(sheet: Any) -> list[list[Any]]:
    grid = list(_rows(sheet))
    while grid and not grid[-1]:
        grid.pop()
    if grid:
        check_size((len(grid), max(map(len, grid))), _CELL_BYTES)
    return grid


def _end_of_data(grid: list[list[Any]], formulas: set[tuple[int, int]]) -> int:
    """The count of rows, less the last ones whose only numbers are formulas under plain values."""
    counts, end = Counter(column for _, column in formulas), len(grid)
    while end and formulas:
        columns = [at for at, cell in enumerate(grid[end - 1], 1) if _is_number(cell)]
        is_total = all((end, column) in formulas for column in columns)
        if columns and not (is_total and any(2 * counts[at] < len(grid) - 2 for at in columns)):
            break
        end -= 1
    if not end or not any(row > end for row, _ in formulas):
        return len(grid)
    monitoring.current().note(
        f"the formulas below row {end} are taken as totals, and left as found"
    )
    return end


def _table(grid: list[list[Any]], source: str, options: TableOptions) -> Table:
    width = max(map(len, grid), default=0)
    decimal = options.decimal or _decimal_mark(grid)

    def spelt(cell: Any) -> str:
        if _is_number(cell):
            return repr(cell).replace(".", decimal or ".")
        text = re.sub(r"[\x00-\x1f\ufeff]+", " ", _text(cell)).replace('"', '""')
        return f'"{text}"' if text else ""

    lines = ("\t".join([*map(spelt, row), *[""] * (width - len(row))]) + "\n" for row in grid)
    # Lines that are skipped are blanked, so that each row of the table is that row of the sheet.
    text = "".join("\n" if at < options.skip_lines else line for at, line in enumerate(lines))
    delimiter = SINGLE if width == 1 else "\t"
    options = replace(options, delimiter=delimiter, decimal=decimal, encoding="utf-8", skip_lines=0)
    return parse_table(text.encode(errors="replace"), source, options)


def _decimal_mark(grid: list[list[Any]]) -> str | None:
    """The mark to spell fractions with, which must agree with numbers that are stored as text."""
    if not any(isinstance(cell, float) for row in grid for cell in row):
        return None
    texts = {cell for row in grid for cell in row if isinstance(cell, str)}
    kinds = numbers.classify([text.encode(errors="replace") for text in texts])
    return "," if (kinds == numbers.COMMA).sum() > (kinds == numbers.POINT).sum() else "."


def _is_number(cell: Any) -> bool:
    return type(cell) in (int, float)


def _text(cell: Any) -> str:
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(cell, datetime.timedelta):
        return f"{cell.days * 24 + cell.seconds // 3600}:{str(cell).split(':', 1)[1]}"
    return "" if cell is None else str(cell)
