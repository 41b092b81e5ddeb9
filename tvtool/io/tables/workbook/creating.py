"""A new workbook of one sheet."""

import io
import re
from collections.abc import Sequence

import numpy as np

from tvtool._base import monitoring
from tvtool._base.extras import require
from tvtool.io.tables.cells import text_of
from tvtool.io.tables.table import Table
from tvtool.io.tables.writing import Column

Cell = str | float

_MOST_ROWS, _MOST_COLUMNS = 2**20, 2**14
# As a number, 007 would lose its zeros, and a long serial number its last digits.
_CODE = re.compile(r"0\d+|\d{16,}")


def from_columns(names: Sequence[str], columns: Sequence[Column]) -> bytes:
    cells = [column.tolist() if isinstance(column, np.ndarray) else column for column in columns]
    return _workbook([names, *zip(*cells, strict=True)])


def from_table(table: Table, columns: Sequence[int], values: np.ndarray) -> bytes:
    """Every cell of a text table, with `values` in `columns`. Codes, money and dates stay text."""
    cells, every_row = table.cells, np.arange(len(table))
    grid: list[list[Cell]] = [list(map(text_of, cells.row(at))) for at in range(len(cells.first))]
    numeric = {
        column: table.sample(column, every_row)
        for column in {*table.numeric_columns()} - {*columns, *table.affixes}
        if not any(map(_CODE.fullmatch, table.text(column)))
    }
    numeric.update(zip(columns, values.T, strict=True))
    for index, row in enumerate(table.rows.tolist()):
        grid[row] += [""] * (table.width - len(grid[row]))
        for column, found in numeric.items():
            if not np.isnan(found[index]):
                grid[row][column] = float(found[index])
    return _workbook(grid)


def _workbook(rows: Sequence[Sequence[Cell]]) -> bytes:
    """Strings are stored as text, even those that look like a formula. NaN is an empty cell."""
    require("a workbook", "openpyxl")
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if len(rows) > _MOST_ROWS or max(map(len, rows)) > _MOST_COLUMNS:
        raise ValueError(
            f"a sheet holds at most {_MOST_ROWS:,} rows of {_MOST_COLUMNS:,} columns; write .csv"
        )
    book = Workbook(write_only=True)
    sheet = book.create_sheet("Sheet1")

    def stored(value: Cell) -> object:
        if value == "" or value != value:
            return None
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        cell.data_type = "s"
        return cell

    for row in rows:
        monitoring.current().alive()
        sheet.append([stored(value) for value in row])
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()
