"""New numbers for a table whose columns are lined up with blanks, and must stay so."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tvtool._base import monitoring
from tvtool.io.table_options import ALIGNED, SPACES
from tvtool.io.tables.cells import among
from tvtool.io.tables.table import CHUNK_CELLS, Table

_NUMBER = re.compile(r"[-+]?\d*(?:[.,](\d*))?(?:([eEdD])[-+]?\d+)?", re.ASCII)
# Digits are added until the last is this fine a part of the change that smoothing made.
_FINENESS = 0.2


@dataclass(frozen=True)
class Field:
    """The characters of each line that a column may use, and how its numbers are written."""

    column: int
    start: int
    end: int
    left_aligned: bool
    decimals: int
    exponent: str  # its letter, or nothing
    comma: bool

    def text(self, value: float) -> bytes:
        text = f"{value:z.{self.decimals}{'e' if self.exponent else 'f'}}"
        text = text.replace("e", self.exponent).replace(".", "," if self.comma else ".")
        return (text.ljust if self.left_aligned else text.rjust)(self.end - self.start).encode()


def fields(
    table: Table, columns: np.ndarray, before: np.ndarray, after: np.ndarray, commas: np.ndarray
) -> list[Field]:
    """A field for each of `columns`, or none unless all of the table's columns stand apart."""
    delimiter = table.cells.delimiter
    if delimiter not in (SPACES, ALIGNED) or len(table) < 2 or table.affixes:
        return []
    starts, ends = _offsets(table, table.rows, np.arange(table.width))
    first, last = starts.min(axis=0), ends.max(axis=0)
    is_padded = (starts[:, 0] > 0).any() or (starts[:, 1:] - ends[:, :-1] > 1).any()
    body = table.cells.data[table.cells.starts[table.cells.first[table.rows[0]]] :]
    if not is_padded or (first[1:] <= last[:-1]).any() or b"\t" in body:
        return []
    earliest = np.minimum(np.append(0, last[:-1] + (2 if delimiter == ALIGNED else 1)), first)
    found, coarse = [], False
    for index, column in enumerate(columns.tolist()):
        left = np.ptp(starts[:, column]) == 0 < np.ptp(ends[:, column])
        rows = np.flatnonzero(~np.isnan(before[:, index]))
        forms = [_NUMBER.fullmatch(t) for t in table.text(column, rows[:: len(rows) // 500 + 1])]
        decimals = max((len(form[1] or "") for form in forms if form), default=0)
        exponent = next((form[2] for form in forms if form and form[2]), "")
        if not exponent and left and column == table.width - 1 and len(columns) == 1:
            return []  # Nothing follows it, and its own ends are ragged.
        start, end = int((first if left else earliest)[column]), int(last[column])
        needed = _decimals_needed(before[:, index], after[:, index], bool(exponent))
        plain = Field(column, 0, 0, False, decimals, exponent, False)
        known = np.nan_to_num(after[:, index])
        longest = max(len(plain.text(known.min())), len(plain.text(known.max())))
        room = max(end - start - longest - (decimals == 0), 0)
        coarse |= needed > decimals + room
        decimals = min(max(decimals, needed), decimals + room)
        found.append(Field(column, start, end, bool(left), decimals, exponent, commas[index]))
    if not np.array_equal(before, after, equal_nan=True):
        monitor = monitoring.current()
        (monitor.warn if coarse else monitor.note)(
            f"results are rounded{' coarsely' * coarse} to keep the columns aligned; "
            "-o FILE.npy has every digit"
        )
    return found


def replacements(
    table: Table, fields: Sequence[Field], values: np.ndarray, changed: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Starts, ends and new bytes, in the file's order. A column that changes is written whole."""
    columns = np.array([field.column for field in fields])
    bounds = np.array([(field.start, field.end) for field in fields])
    # The last cell of a line has no blanks after it to take up.
    is_last = columns == table.width - 1
    written = changed.any(axis=0) & ~np.isnan(values)
    step = CHUNK_CELLS // len(columns) + 1
    for start in range(0, len(table), step):
        part = slice(start, start + step)
        rows, wanted = table.rows[part], written[part]
        if not wanted.any():
            continue
        starts, ends = table.cells.spans(rows, columns)
        left, right = _offsets(table, rows, columns)
        starts, ends = starts - (left - bounds[:, 0]), ends + (bounds[:, 1] - right) * ~is_last
        texts = np.empty(wanted.shape, object)
        for index, field in enumerate(fields):
            cells = map(field.text, values[part, index].tolist())
            texts[:, index] = list(map(bytes.rstrip, cells) if is_last[index] else cells)
        yield starts[wanted], ends[wanted], texts[wanted]


def _offsets(table: Table, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where cells start and end within their lines, in characters."""
    cells = table.cells
    starts, ends = cells.spans(rows, columns)
    top = int(cells.starts[cells.first[rows[0]]])
    top = 1 + max(cells.data.rfind(end, max(top - 4096, 0), top) for end in (b"\n", b"\r"))
    codes = np.frombuffer(cells.data, np.uint8)[top : ends.max()]
    lines = np.append(0, np.flatnonzero(among(codes, b"\r\n")) + 1) + top
    origins = lines[np.searchsorted(lines, starts[:, :1], "right") - 1]
    trailing = np.flatnonzero(codes >> 6 == 2) + top  # bytes that continue a character

    def characters(places: np.ndarray) -> np.ndarray:
        return places - np.searchsorted(trailing, places)

    return characters(starts) - characters(origins), characters(ends) - characters(origins)


def _decimals_needed(before: np.ndarray, after: np.ndarray, relative: bool) -> int:
    moves = np.abs(after - before)
    moved = moves > 0
    if not moved.any():
        return 0
    unit = float(np.abs(after[moved]).max()) if relative else 1.0
    typical = float(np.median(moves[moved]))
    digits = math.ceil(-math.log10(_FINENESS) - math.log10(typical))
    return digits + (math.floor(math.log10(unit)) if unit else 0)
