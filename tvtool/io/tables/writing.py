"""Tables as bytes: an old one with new numbers in it, or a new one."""

import codecs
import re
from collections.abc import Iterator, Sequence

import numpy as np

from tvtool.io.tables import fixed_width, numbers
from tvtool.io.tables.cells import QUOTE, among
from tvtool.io.tables.table import CHUNK_CELLS, Table

Column = np.ndarray | Sequence[str]

_PLAIN_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?")


def rewrite(table: Table, columns: Sequence[int], values: np.ndarray) -> bytes:
    """The table's file with `values` (rows by columns) in place of these columns.

    Every other byte is kept, and so is a cell whose value is NaN or the same as before. A
    fixed-width table keeps its columns in place, at the price of rounding.
    """
    before, commas = table.read(columns)
    order = np.argsort(columns)
    chosen, values, commas = np.asarray(columns)[order], values[:, order], commas[order]
    changed = (values != before[:, order]) & ~np.isnan(values)
    data, done, parts = table.cells.data, 0, []
    fields = fixed_width.fields(table, chosen, before[:, order], values, commas)
    replacements = (
        fixed_width.replacements(table, fields, values, changed)
        if fields
        else _replacements(table, chosen, values, changed, commas)
    )
    for starts, ends, texts in replacements:
        pieces = [b""] * (2 * len(texts))
        pieces[::2] = table.cells.raw(np.append(done, ends[:-1]), starts)
        pieces[1::2] = texts.tolist()
        parts.append(b"".join(pieces))
        done = int(ends[-1])
    parts.append(data[done : table.size])
    return table.encoding.restore(b"".join(parts))


def _replacements(
    table: Table, columns: np.ndarray, values: np.ndarray, changed: np.ndarray, commas: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Starts, ends and new bytes of the changed cells, in the file's order, a chunk at a time."""
    cells = table.cells
    codes = np.frombuffer(cells.data, np.uint8)
    step = CHUNK_CELLS // len(columns) + 1
    for start in range(0, len(table), step):
        part = slice(start, start + step)
        rows, wanted = table.rows[part], changed[part]
        if not wanted.any():
            continue
        texts = np.empty(wanted.shape, object)
        for decimal, these in (".", ~commas), (",", commas):
            spelt = numbers.format_numbers(values[part][:, these].T.ravel(), decimal)
            texts[:, these] = spelt.reshape(-1, len(rows)).T
        for index in np.flatnonzero(np.isin(columns, list(table.affixes))):
            texts[:, index] = list(map(table.affixes[int(columns[index])].add, texts[:, index]))
        starts, ends = (bounds[wanted] for bounds in cells.spans(rows, columns))
        texts = texts[wanted]
        _trim(codes, starts, ends)
        quoted = (ends - starts > 1) & (codes[starts] == QUOTE) & (codes[ends - 1] == QUOTE)
        starts, ends = starts + quoted, ends - quoted
        if cells.delimiter == ",":
            bare = np.broadcast_to(commas, wanted.shape)[wanted] & ~quoted
            texts[bare] = [b'"%b"' % text for text in texts[bare]]
        # A short row gains the delimiters that lead up to each cell that is filled in.
        reached = np.where(wanted, columns, 0)
        reached = np.maximum.accumulate(np.column_stack([cells.widths[rows] - 1, reached]), axis=1)
        lacking = (columns - reached[:, :-1])[wanted]
        for index in np.flatnonzero(lacking > 0):
            texts[index] = cells.delimiter.encode() * int(lacking[index]) + texts[index]
        yield starts, ends, texts


def _trim(codes: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> None:
    """Move the bounds of cells in past their padding."""
    for bounds, look, move in (starts, 0, 1), (ends, -1, -1):
        active = np.arange(len(bounds))
        while active.size:
            padded = among(codes[bounds[active] + look], b" \t")
            active = active[padded & (starts[active] < ends[active])]
            bounds[active] += move


def new_table(
    names: Sequence[str], columns: Sequence[Column], delimiter: str = ",", decimal: str = "."
) -> bytes:
    """A table in UTF-8. Arrays are written as numbers, and other columns as escaped text."""
    cells = [
        numbers.format_numbers(column, decimal).tolist()
        if isinstance(column, np.ndarray)
        else _escaped_cells(column)
        for column in columns
    ]
    if delimiter == decimal:
        cells = [[b'"%b"' % c if b"," in c and c[0] != QUOTE else c for c in col] for col in cells]
    join = delimiter.encode().join
    lines = [join(_escaped_cells(names)), *map(join, zip(*cells, strict=True))]
    data = b"".join((line or b'""') + b"\n" for line in lines)
    # Without the mark, Excel reads UTF-8 as the local code page.
    return data if data.isascii() else codecs.BOM_UTF8 + data


def _escaped_cells(texts: Sequence[str]) -> list[bytes]:
    cells = {text: _escaped(text).encode(errors="replace") for text in set(texts)}
    return [cells[text] for text in texts]


def _escaped(text: str) -> str:
    """A cell that a spreadsheet shows as this text, and never runs as a formula."""
    formula = re.match(r"[\t\r\n]|\s*[-=+@\uff1d\uff0b\uff0d\uff20]", text)
    if formula and not _PLAIN_NUMBER.fullmatch(text):
        text = "'" + text
    if re.search(r'[",;\t\r\n|]|^#', text):
        text = '"' + text.replace('"', '""') + '"'
    return text
