"""Numbers as they are written in cells: decimal marks, thousands, and missing values."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import compress

import numpy as np

from tvtool.io.tables.cells import PADDING
from tvtool.io.tables.text_encoding import readable

# What a cell holds. 1.234 and 1,234 are "either": the mark is decimal, or sets off thousands.
TEXT, MISSING, INTEGER, POINT, EITHER_POINT, COMMA, EITHER_COMMA = range(7)

_MISSING = {b"", b"-", b"--", b"---", b".", b"?", b"na", b"n/a", b"n.a.", b"#n/a", b"#na", b"<na>"}
_MISSING |= {b"nan", b"-nan", b"+nan", b"null", b"none", b"missing", b"\\n", b"#nv", b"..", b"..."}
_WRAPPING = PADDING + b'"'
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"000000000")
_TO_POINT = bytes.maketrans(b",dD", b".ee")
_FORTRAN = bytes.maketrans(b"dD", b"ee")
_LOOKALIKES = str.maketrans("\u2212\u2013\u2014\u2019", "---'", "\u200b\u200e\u200f\ufeff")
_EXPONENT = rb"(?:e[-+]?0+|d[-+]0+)?"
# Negatives as (2.25) or 2.25-.
_ACCOUNTING = re.compile(rb"""\A[ "]*+(?:\((\d[\d.,' ]*+)\)|(\d[\d.,' ]*+)-)[ "]*\Z""")
_FORMS = [
    (kind, re.compile(rb"[-+]?(?:%b)" % pattern))
    for kind, pattern in [
        (INTEGER, rb"0+%b|0{1,3}(?:[ ']000)+" % _EXPONENT),
        (EITHER_POINT, rb"0{1,3}\.000"),
        (EITHER_COMMA, rb"0{1,3},000"),
        (POINT, rb"(?:0+\.0*|\.0+)%b|0{1,3}(?:,00)*(?:[, ']000)+(?:\.0*)?" % _EXPONENT),
        (COMMA, rb"0*,0+%b|0{1,3}(?:[. ']000)+(?:,0+)?" % _EXPONENT),
    ]
]


class _Kinds(dict[bytes, int]):
    """The kind of each shape of cell. With its digits made zeros, a column has few shapes."""

    def __missing__(self, shape: bytes) -> int:
        bare = shape.strip(_WRAPPING).lower()
        forms = (kind for kind, form in _FORMS if form.fullmatch(bare))
        kind = self[shape] = (
            MISSING if bare in _MISSING or not bare.strip(b"*") else next(forms, TEXT)
        )
        return kind


def _in_ascii(cell: bytes) -> bytes:
    """Full-width digits, typographic minus signs and no-break spaces as their plain forms."""
    text = readable(cell).translate(_LOOKALIKES)
    if re.search("[\xb2\xb3\xb9\u2070-\u209f\u2460-\u24ff]", text):
        return cell  # A superscript would turn into one more digit.
    return unicodedata.normalize("NFKC", text).encode()


def _plain(cells: Sequence[bytes]) -> Sequence[bytes]:
    """The cells in ASCII where they might be numbers, with any minus sign in front."""
    joined = b"\n".join(cells) + b"\n"
    if not joined.isascii():
        cells = [cell if cell.isascii() else _in_ascii(cell) for cell in cells]
    if any(mark in joined for mark in (b")", b"-\n", b"- ", b'-"', b"\xe2")):
        cells = [_ACCOUNTING.sub(rb"-\1\2", cell) for cell in cells]
    return cells


def _kinds(cells: Sequence[bytes], missing: Sequence[str]) -> np.ndarray:
    shapes = b"\xff".join(cells).translate(_DIGITS_TO_ZERO).split(b"\xff")[: len(cells)]
    kinds = np.fromiter(map(_Kinds().__getitem__, shapes), np.uint8, len(cells))
    if missing:
        marks = set(_plain([mark.strip().encode(errors="replace") for mark in missing]))
        kinds[[cell.strip(_WRAPPING) in marks for cell in cells]] = MISSING
    return kinds


def classify(cells: Sequence[bytes], missing: Sequence[str] = ()) -> np.ndarray:
    """The kind of each cell, by its shape alone. (1) is text, as it may number a column."""
    kinds = _kinds(_plain(cells), missing)
    kinds[[cell[:1] == b"(" and cell[2:] == b")" for cell in cells]] = TEXT
    return kinds


def scan(cells: Sequence[bytes], missing: Sequence[str] = ()) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's kind and value. "Either" marks are read as decimal; NaN is no number."""
    cells = _plain(cells)
    kinds = _kinds(cells, missing)
    values = np.full(len(cells), np.nan)
    for chosen, table, ignored in [
        ((kinds >= INTEGER) & (kinds < COMMA), _FORTRAN, b",'"),
        (kinds >= COMMA, _TO_POINT, b".'"),
    ]:
        if chosen.any():
            joined = b"\n".join(compress(cells, chosen.tolist()))
            texts = joined.translate(table, ignored + _WRAPPING).split(b"\n")
            values[chosen] = np.fromiter(map(float, texts), np.float64, len(texts))
    # No one writes 0.123 for a hundred and twenty-three.
    small = np.abs(values) < 1
    kinds[small & (kinds == EITHER_POINT)] = POINT
    kinds[small & (kinds == EITHER_COMMA)] = COMMA
    return kinds, values


def format_numbers(values: np.ndarray, decimal: str) -> np.ndarray:
    """The shortest bytes that read back as each value, as an object array. NaN is empty."""
    # A fit is mostly runs of one value, and each run is formatted once.
    changes = np.ones(len(values), bool)
    changes[1:] = values[1:] != values[:-1]
    joined = " ".join(map(repr, values[changes].tolist())).replace("nan", "")
    texts = np.array(joined.replace(".", decimal).encode().split(b" "), object)
    return texts[np.cumsum(changes) - 1]
