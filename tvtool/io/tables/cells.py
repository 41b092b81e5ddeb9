"""Where the rows and cells of a table lie in its bytes."""

import re
from dataclasses import dataclass

import numpy as np

from tvtool.io.table_options import ALIGNED, SINGLE, SPACES
from tvtool.io.tables.text_encoding import readable

QUOTE, CR, LF = b'"\r\n'
PADDING = b" \t\0\x1a"


@dataclass(frozen=True)
class Cells:
    """Cell i is data[starts[i]:ends[i]], with its quotes and padding.

    Row r is the `widths[r]` cells from `first[r]` on. Every row has at least one.
    """

    data: bytes
    delimiter: str
    starts: np.ndarray
    ends: np.ndarray
    first: np.ndarray
    widths: np.ndarray

    def spans(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Starts and ends, rows by columns. A cell that a row lacks is empty, at the row's end."""
        widths = self.widths[rows, None]
        index = self.first[rows, None] + np.minimum(columns, widths - 1)
        ends = self.ends[index]
        return np.where(columns < widths, self.starts[index], ends), ends

    def raw(self, starts: np.ndarray, ends: np.ndarray) -> list[bytes]:
        data = self.data
        spans = zip(starts.ravel().tolist(), ends.ravel().tolist(), strict=True)
        return [data[start:end] for start, end in spans]

    def row(self, row: int) -> list[bytes]:
        cells = slice(self.first[row], self.first[row] + self.widths[row])
        return self.raw(self.starts[cells], self.ends[cells])

    def line(self, row: int) -> int:
        """The line, counted from 1, on which a row starts."""
        end, count = int(self.starts[self.first[row]]), self.data.count
        return 1 + count(b"\n", 0, end) + count(b"\r", 0, end) - count(b"\r\n", 0, end)

    def filled_rows(self) -> np.ndarray:
        """The rows that hold more than padding and delimiters."""
        nothing = PADDING + b"\r\n"
        if self.delimiter != SINGLE:
            nothing += b'"' + (self.delimiter.encode() if len(self.delimiter) == 1 else b"")
        content = ~among(np.frombuffer(self.data, np.uint8), nothing)
        return np.flatnonzero(np.logical_or.reduceat(content, self.starts[self.first]))


def among(codes: np.ndarray, members: bytes) -> np.ndarray:
    """Which of the bytes `codes` are in `members`."""
    found = np.zeros(codes.shape, bool)
    for member in members:
        found |= codes == member
    return found


def text_of(cell: bytes) -> str:
    """A cell's text, without its padding and quotes."""
    cell = cell.strip(PADDING)
    if len(cell) > 1 and cell[0] == cell[-1] == QUOTE:
        cell = cell[1:-1].replace(b'""', b'"')
    return readable(cell).strip()


def split(data: bytes, delimiter: str, start: int = 0) -> Cells:
    """Find the cells of `data` from `start` on. The data ends with a line end."""
    codes = np.frombuffer(data, np.uint8)
    spaced = delimiter in (SPACES, ALIGNED)
    between = b" \t" if spaced else b"" if delimiter == SINGLE else delimiter.encode()
    is_break = among(codes, between + b"\r\n")
    is_break[:start] = False
    index_type = np.int32 if len(data) < 2**31 - 1 else np.int64
    breaks: np.ndarray = np.flatnonzero(is_break).astype(index_type)
    del is_break
    quotes = _quotes(data, between, start)
    if quotes.size:
        breaks = breaks[np.searchsorted(quotes, breaks) % 2 == 0]
    if delimiter == ALIGNED:
        lone = codes[breaks] == ord(" ")
        for side in (-1, 1):
            lone &= ~among(codes.take(breaks + side, mode="wrap"), b" \t\r\n")
        breaks = breaks[~lone]

    starts = np.empty_like(breaks)
    starts[0], starts[1:] = start, breaks[:-1] + 1
    kinds = codes[breaks]
    keep = np.ones(len(breaks), bool)
    keep[1:] = ~((kinds[1:] == LF) & (kinds[:-1] == CR) & (starts[1:] == breaks[1:]))
    if not keep.all():
        starts, breaks, kinds = starts[keep], breaks[keep], kinds[keep]
    last = np.flatnonzero(among(kinds, b"\r\n"))
    widths = np.diff(last, prepend=-1)
    if spaced:
        keep = starts < breaks
        first = last - widths + 1
        keep[last[~np.logical_or.reduceat(keep, first)]] = True
        widths = np.add.reduceat(keep, first, dtype=np.int64)
        starts, breaks = starts[keep], breaks[keep]
    return Cells(data, delimiter, starts, breaks, np.cumsum(widths) - widths, widths)


def _quotes(data: bytes, between: bytes, start: int) -> np.ndarray:
    """The places of the quotes that open and close cells, in turn."""
    if data.find(b'"', start) < 0:
        return np.empty(0, np.int64)
    codes = np.frombuffer(data, np.uint8)
    places = np.flatnonzero(codes[start:] == QUOTE) + start
    outside = np.concatenate([codes[places[::2] - 1], codes[places[1::2] + 1]])
    if len(places) % 2 == 0 and among(outside, between + b'"\r\n').all():
        return places
    # Some quotes are padded, or are plain text (5" disk): take only those around a whole cell.
    edge = re.escape(between) + rb"\r\n"
    pad = b"" if b" " in between else b" *+"
    quoted = re.compile(rb'(?<![^%b])%b("(?:[^"]++|"")*+")%b(?=[%b])' % (edge, pad, pad, edge))
    spans = np.array([match.span(1) for match in quoted.finditer(data, start)], np.int64)
    return (spans.reshape(-1, 2) - [0, 1]).ravel()
