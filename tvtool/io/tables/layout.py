"""Which rows of a table are titles, column names, units, data and totals."""

import re
from dataclasses import dataclass, field
from itertools import takewhile

import numpy as np

from tvtool.io.table_options import ALIGNED, SINGLE, SPACES, TableError, TableOptions
from tvtool.io.tables import numbers
from tvtool.io.tables.cells import Cells, among, text_of
from tvtool.io.tables.profile import DATE_FORM, NUMBER, WORD, Profile, settings_columns

_HEAD_ROWS = 1000
_COMMENT = re.compile(rb"[ \t]*(?:%|//|```|#(?!N/?A\b|NV\b|[A-Z/0]+[!?]|#+(?:[,;\t]|$)))")
_TOTAL = re.compile(
    r"(grand |sub)?(totals?|totale|totaal|sum|summe|suma|somme|gesamt|mean|average|avg|mittelwert"
    r"|median|min|max|std|stdev|итого|合计|合計):?",
    re.IGNORECASE,
)


@dataclass
class TableLayout:
    """`rows` are the data. `headings` are the rows above them that name columns, names first.

    `settings` are columns that hold a list of keys and values beside the data.
    """

    rows: np.ndarray
    width: int
    headings: list[list[str]]
    settings: list[int]
    notes: list[str] = field(default_factory=list)


def find_layout(cells: Cells, options: TableOptions) -> TableLayout:
    filled = cells.filled_rows()
    rows, comments = _without_comments(cells, filled)
    if not rows.size:
        raise TableError("the table has no rows", "give a file with at least one row of numbers")
    head = rows[:_HEAD_ROWS]
    settings = settings_columns(cells, rows, options)
    profile = Profile(cells, _spread(rows[min(len(rows) // 3, _HEAD_ROWS) :]), options, settings)
    if not profile.measured.any():
        profile = Profile(cells, head[:200], options, settings)
    top, above = _find_top(profile, head.tolist(), options)
    bottom = _find_bottom(profile, rows, top)
    if top >= bottom:
        raise TableError(
            "the table has no rows of data", "give a file with numbers below its names"
        )
    headings = [profile.texts(row) for row in above]
    if not headings and options.header is not False:
        headings = _commented_names(profile, comments[comments < rows[top]])
    layout = TableLayout(rows[top:bottom], profile.width, headings, settings)
    if above and options.header is None and profile.matches(above[0]) == profile.measured.sum():
        line = cells.line(above[0])
        layout.notes.append(f"the numbers in line {line} are read as names; see --no-header")
    for where, outside in ("above", np.setdiff1d(rows[:top], above[:1])), ("below", rows[bottom:]):
        if outside.size:
            first, last = cells.line(outside[0]), cells.line(outside[-1])
            lines = f"line {first} is" if first == last else f"lines {first} to {last} are"
            layout.notes.append(f"{lines} {where} the data, and left as found")
    _settle_width(cells, layout)
    if cells.delimiter == SINGLE:
        _settle_blank_lines(cells, layout, filled, options)
    return layout


def _spread(rows: np.ndarray) -> np.ndarray:
    return rows[:: len(rows) // 100 + 1]


def _without_comments(cells: Cells, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    codes = np.frombuffer(cells.data, np.uint8)
    starts = cells.starts[cells.first[rows]]
    suspects = rows[among(codes[starts], b"#%/`")]
    others = np.setdiff1d(rows, suspects, assume_unique=True) if suspects.size else rows
    # Among labels, a row such as "#12,3.5" is data. Among numbers it has been commented out.
    labelled = not others.size or numbers.classify(cells.row(others[-1])[:1])[0] == numbers.TEXT
    comments = []
    for row in suspects.tolist():
        first, *rest = cells.row(row)
        is_label = labelled and re.match(rb"#\w", first) and not DATE_FORM.match(first[1:])
        if is_label and (numbers.classify(rest) != numbers.TEXT).any():
            continue
        if _COMMENT.match(first) and not (first.strip() == b"#" and len(cells.delimiter) == 1):
            comments.append(row)
    found = np.array(comments, np.int64)
    return (np.setdiff1d(rows, found, assume_unique=True) if comments else rows), found


def _commented_names(profile: Profile, comments: np.ndarray) -> list[list[str]]:
    """Names in the last comment above the data, as numpy and gnuplot users write them."""
    if not comments.size:
        return []
    first, *names = profile.texts(int(comments[-1]))
    first = first.lstrip("#%/` ")
    names = [first, *names] if first else names
    return [names] if len(names) == profile.width else []


def _find_top(profile: Profile, head: list[int], options: TableOptions) -> tuple[int, list[int]]:
    """The place in `head` of the first row of data, and the heading rows, names first."""
    if options.header is False:
        return 0, []
    start = _after_details(profile, head)
    top = next((i for i in range(start, len(head)) if profile.is_data(head[i])), None)
    if top is None:
        return 1, head[:1]
    # Rows with gaps or a bad cell are data too: they must be filled or refused, not passed over.
    while top > start and _continues_data(profile, head[start:top]):
        top -= 1
    if profile.is_axis(head[top], head[top + 1 : top + 21]):
        return top + 1, [head[top]]
    if top == start:
        named = options.header or _is_numbered_header(profile, head[top:], options)
        return (top + 1, [head[top]]) if named else (top, [])
    block = [head[top - 1]]
    while len(block) < min(4, top - start) and head[top - len(block) - 1] == block[-1] - 1:
        block.append(block[-1] - 1)
    names = max(block, key=profile.rank_as_names)
    # Under settings for each column, there is no telling a row of names by its variety.
    if any(profile.is_full(row) and profile.is_setting(row) for row in head[: top - 1][-50:]):
        below = list(takewhile(lambda row: not profile.is_setting(row), block))
        full = [row for row in below if profile.is_full(row)]
        names = min(full, key=profile.is_units, default=names)
    if names == block[0] and len(block) > 1 and _is_bad_first_row(profile, *block[:2]):
        return top - 1, [block[1]]
    if profile.cells.widths[names] == 1 < profile.width - 1 and not options.header:
        return top, []
    if names != block[0] and len(profile.clashes(block[0])) == 1 and not profile.is_units(block[0]):
        top, block = top - 1, block[1:]
    return top, [names, *(row for row in block if row != names)]


def _after_details(profile: Profile, head: list[int]) -> int:
    """Skip "key, value" lines that a blank line and a row of names set apart from the table."""
    for index, row in enumerate(head[1:60], 1):
        above = head[index - 1]
        if profile.classes(above)[0] != WORD or profile.width == 1:
            break
        if row > above + 1 and profile.is_full(row) and not profile.matches(row):
            own_names = profile.is_full(head[0]) and profile.distinct(head[0]) >= profile.distinct(
                row
            )
            if profile.clashes(row).size and not (own_names and not profile.matches(head[0])):
                return index
    return 0


def _continues_data(profile: Profile, above: list[int]) -> bool:
    """Whether the last of the rows `above` the data belongs to it."""
    row = above[-1]
    clashes = profile.clashes(row)
    named_above = any(
        profile.is_full(other) and profile.clashes(other).size and not profile.matches(other)
        for other in above[-50:-1]
    )
    if not clashes.size:
        if len(above) > 1 and profile.clashes(above[-2]).size and profile.is_units(row):
            return False
        return bool(profile.matches(row)) or named_above or not (profile.classes(row) == WORD).any()
    return profile.matches(row) > 0 and (named_above or clashes[0] > 0) and profile.is_full(row)


def _is_bad_first_row(profile: Profile, row: int, above: int) -> bool:
    """Whether `row`, with one word for a number, is data under the names `above`."""
    if len(profile.clashes(row)) != 1 or profile.matches(above) or profile.is_units(above):
        return False
    is_title = profile.width == 1 and " " in profile.texts(above)[0]
    return profile.distinct(above) >= profile.distinct(row) and not is_title


def _is_numbered_header(profile: Profile, head: list[int], options: TableOptions) -> bool:
    """Whether a first row such as ",0,1" names the columns. Years over fractions are ambiguous."""
    texts = profile.texts(head[0])
    if len(head) > 1 and texts == ["", *map(str, range(len(texts) - 1))]:
        return True
    columns = np.flatnonzero(profile.usual == NUMBER)
    rows = np.array(head[:20])
    kinds, values = numbers.scan(profile.cells.raw(*profile.cells.spans(rows, columns)))
    whole = (kinds == numbers.INTEGER).reshape(len(rows), -1)
    steps = np.diff(values[: len(columns)])
    counts_up = len(steps) > 1 and steps[0] > 0 and (steps == steps[0]).all()
    unlike_the_rest = counts_up and whole[0].all() and len(rows) > 1 and whole[1:].mean() < 0.2
    if unlike_the_rest and options.along == "rows":
        return True
    if unlike_the_rest and len(rows) > 2:
        raise TableError(
            f"line {profile.cells.line(head[0])}, column {columns[0] + 1}: "
            f"the row with {texts[columns[0]]!r} may be names or data",
            "give --header or --no-header",
        )
    return False


def _find_bottom(profile: Profile, rows: np.ndarray, top: int) -> int:
    """The place in `rows` past the data, before any totals and footnotes."""
    bottom = len(rows)
    while bottom > max(top + 1, len(rows) - 50):
        row, above = int(rows[bottom - 1]), int(rows[bottom - 2])
        label = next((text for text in profile.texts(row) if text), "")
        is_total = _TOTAL.fullmatch(label) and label not in profile.texts(int(rows[top]))
        is_total = is_total and label not in profile.texts(above)
        is_alone = profile.distinct(row) == 1 and profile.classes(row)[0] == WORD
        if profile.width == 1:
            is_note = is_alone and row > above + 1
        elif profile.cells.delimiter in (SPACES, ALIGNED):
            is_note = not profile.matches(row) and profile.clashes(row).size > 0 and row > above + 1
        else:
            is_note = is_alone and (profile.measured[0] or not profile.is_full(row))
        if not (is_total or is_note):
            break
        bottom -= 1
    return bottom


def _settle_width(cells: Cells, layout: TableLayout) -> None:
    """Set the number of columns, and refuse rows whose cells cannot be told apart."""
    rows, widths = layout.rows, cells.widths[layout.rows]
    spaced = cells.delimiter in (SPACES, ALIGNED)
    if layout.headings:
        names, first = layout.headings[0], cells.row(rows[0])
        lacks_one = len(names) == layout.width - 1 and bool(text_of(first[-1]))
        if lacks_one and (cells.delimiter != "," or first[0].startswith(b'"')):
            layout.headings = [["", *names]]  # R leaves its row names without a heading.
        elif spaced and len(names) != layout.width:
            layout.headings = []
            layout.notes.append("the names do not match the columns, so columns go by number")
        else:
            layout.width = len(names)
    # A trailing delimiter adds an empty cell, and is common enough to clear without a loop.
    last = cells.first[rows] + widths - 1
    used = widths - (cells.starts[last] == cells.ends[last])
    for row in rows[widths != layout.width if spaced else used > layout.width]:
        extra = [text_of(cell) for cell in cells.row(row)[layout.width :]]
        extra = [text for at, text in enumerate(extra, layout.width) if at not in layout.settings]
        if spaced or any(extra):
            raise TableError(
                f"line {cells.line(row)}, column {min(cells.widths[row], layout.width) + 1}: "
                f"the row has {cells.widths[row]} cells and the table has {layout.width}",
                "write NA in empty cells, quote text that holds the delimiter, or give --delimiter",
            )
    short = rows[widths < min(layout.width, int(np.median(widths)))]
    if layout.settings:
        needed = np.setdiff1d(np.arange(layout.width), layout.settings).max(initial=0)
        short = short[cells.widths[short] <= needed]
    if short.size:
        layout.notes.append(
            f"{short.size:,} short row(s), from line {cells.line(short[0])}, "
            "are read as ending in missing values"
        )


def _settle_blank_lines(
    cells: Cells, layout: TableLayout, filled: np.ndarray, options: TableOptions
) -> None:
    """In a single column, a blank line is only a gap in the text unless --missing says more."""
    inside = np.arange(layout.rows[0], layout.rows[-1])
    blank = np.setdiff1d(inside, filled, assume_unique=True)
    if "" in options.missing:
        layout.rows = np.union1d(layout.rows, blank)
    elif blank.size:
        layout.notes.append(
            f"{blank.size:,} blank line(s), from line {cells.line(blank[0])}, are passed over; "
            "--missing '' fills them in"
        )
