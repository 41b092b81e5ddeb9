"""Which delimiter a table uses, judged by the numbers that each candidate uncovers."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import compress, islice, pairwise

from tvtool.io.table_options import ALIGNED, SINGLE, SPACES, TableError, TableOptions
from tvtool.io.tables import amounts, numbers
from tvtool.io.tables.cells import split
from tvtool.io.tables.text_encoding import readable

_LINE = re.compile(rb"[^\r\n]*+(?:\r\n?|\n)")
_DECLARATION = re.compile(rb'"?sep=([\t -~])"?[,;\t]*(?:\r\n?|\n)', re.IGNORECASE)
_SAMPLE_LINES, _SAMPLE_BYTES = 500, 1 << 17


@dataclass(frozen=True)
class _Trial:
    """How the sample looks when split at one delimiter."""

    delimiter: str
    regular: bool
    headed: bool
    digits: int


def find_delimiter(data: bytes, options: TableOptions) -> tuple[str, int]:
    """The delimiter, and the offset past skipped lines and Excel's `sep=` line."""
    start = 0
    for line in islice(_LINE.finditer(data), options.skip_lines):
        start = line.end()
    if declared := _DECLARATION.match(data, start):
        named = declared[1].decode()
        return options.delimiter or (SPACES if named == " " else named), declared.end()
    return options.delimiter or _detect(data, start, options), start


def _sample(data: bytes, start: int) -> dict[int, bytes]:
    """The first lines that are not blank or comments, by their index from `start`."""
    lines, size = {}, 0
    for index, match in enumerate(_LINE.finditer(data, start)):
        line = match[0].rstrip(b"\r\n")[: _SAMPLE_BYTES // 16]
        if line.strip(b" \t,;") and not re.match(rb" *(#(?!\w)|%|//|```)", line):
            lines[index] = line
            size += len(line)
        if len(lines) == _SAMPLE_LINES or size > _SAMPLE_BYTES:
            break
    return lines


def _detect(data: bytes, start: int, options: TableOptions) -> str:
    sample = _sample(data, start)
    lines = list(sample.values())
    if not lines:
        return ","
    text = b"\n".join(lines) + b"\n"
    candidates = [mark for mark in "\t;|," if mark.encode() in text] + [SPACES, ALIGNED]
    trials = [trial for mark in candidates if (trial := _try(text, mark, options))]
    if not trials:
        return SINGLE
    # Commas that lie only between digits are decimal, if another delimiter explains the rest.
    body = b"\n".join(lines[len(lines) // 2 :])
    if not re.search(rb"(?<!\d),|,(?!\d)", body):
        most = max((trial.digits for trial in trials if len(trial.delimiter) == 1), default=0)
        for trial in trials:
            if trial.delimiter in "\t;|" and trial.digits >= most:
                return trial.delimiter
    best = max(trials, key=lambda trial: (trial.regular, trial.headed, trial.digits))
    if best.headed and best.regular:
        return best.delimiter
    return SINGLE if _is_one_column(sample, best, options) else best.delimiter


def _try(text: bytes, delimiter: str, options: TableOptions) -> _Trial | None:
    """None if the delimiter does not give rows of several cells with numbers among them."""
    cells = split(text, delimiter)
    raw = cells.raw(cells.starts, cells.ends)
    if amounts.has_symbol(text):
        raw = list(map(amounts.bare, raw))
    numeric = (numbers.classify(raw) >= numbers.INTEGER).tolist()
    bounds = pairwise([*cells.first.tolist(), len(raw)])
    rows = [list(compress(raw[a:b], numeric[a:b])) for a, b in bounds]
    widths = cells.widths.tolist()
    counted = Counter(compress(widths, rows))
    if not counted or 2 * counted.total() < len(rows) - next(i for i, r in enumerate(rows) if r):
        if len(delimiter) > 1 or 2 * widths.count(1) >= len(widths):
            return None
        counted = counted or Counter(widths)
    width, count = max(counted.items(), key=lambda item: item[::-1])
    if width == 1:
        return None
    top = next((i for i, row in enumerate(rows) if row and widths[i] == width), 0)
    named = any(widths[i] == width for i in range(top)) or (options.header and widths[0] == width)
    digits = len(re.findall(rb"\d", b"".join(cell for row in rows for cell in row)))
    return _Trial(delimiter, count >= 0.9 * counted.total(), bool(named), digits)


def _is_one_column(sample: dict[int, bytes], rival: _Trial, options: TableOptions) -> bool:
    """Whether lines such as 12,5 or 1 234 are single numbers rather than two cells."""
    lines = list(map(amounts.bare, sample.values()))
    kinds = numbers.classify(lines, options.missing).tolist()
    top = next((i for i, kind in enumerate(kinds) if kind >= numbers.INTEGER), len(kinds))
    if top == len(kinds) or kinds[top:].count(numbers.TEXT) > 0.2 * (len(kinds) - top):
        return False
    if top and re.match(rb" *-?\d[^ ]*[,;|\t]", lines[top - 1]):
        return False  # The rows above are data, and these are short rows of the same table.
    if rival.delimiter != ",":
        return not rival.regular
    if options.decimal is not None:
        return options.decimal == ","
    pairs = [pair for line in lines[top:] if (pair := re.fullmatch(rb" *(-?\d+),\d+ *", line))]
    if len(pairs) < len(lines[top:]) / 2 and rival.regular:
        return False
    indexed = rival.regular and all(float(a[1]) < float(b[1]) for a, b in pairwise(pairs))
    if indexed != (top > 0 or not rival.regular):
        return not indexed
    raise TableError(
        f"line {list(sample)[top] + options.skip_lines + 1}, column 1: "
        f"{readable(lines[top]).strip()!r} may be one number or two",
        "give --decimal , for one, or --delimiter , for two",
    )
