"""Lambda as users write it. Free of numpy, so that the command line can check it at once.

| Meaning                  | Text              | Python and JSON            |
|--------------------------|-------------------|----------------------------|
| Everywhere               | `0.1`             | `0.1`                      |
| Per axis                 | `0.1,0.2`         | `[0.1, 0.2]`               |
| Per channel              | `0.1/0.2`         | `[[0.1], [0.2]]`           |
| Per channel, then axis   | `0.1,0.2/0.3,0.4` | `[[0.1, 0.2], [0.3, 0.4]]` |

A plain list that fits the channels and not the axes is per channel: three values for a 2D
colour picture. The JSON form is also accepted as text.
"""

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

_FORMS = "give a number, a list such as 0.1,0.2 (axes) or 0.1/0.2/0.2 (channels), auto or best"


@dataclass(frozen=True)
class Lambda:
    """A row per channel and a column per axis. A lone row or column stands for all of them."""

    rows: tuple[tuple[float, ...], ...]

    def __str__(self) -> str:
        return "/".join(",".join(map(_shortest, row)) for row in self.rows)

    @property
    def is_zero(self) -> bool:
        return not any(map(any, self.rows))

    def channel(self, index: int) -> float | tuple[float, ...]:
        """The `lam` argument of that channel's solve."""
        row = self.rows[index if len(self.rows) > 1 else 0]
        return row if len(row) > 1 else row[0]

    def fitted(self, channels: int, axes: int) -> "Lambda":
        """This lambda for data with that many channels and smoothed axes, or a ValueError."""
        rows = self.rows
        if len(rows) == 1 and len(rows[0]) == channels != axes:
            rows = tuple((value,) for value in rows[0])
        if len(rows) not in (1, channels):
            raise ValueError(
                f"lambda {self} is for {len(rows)} channels, and the data has {channels} to "
                "restore; give one value, or one for each channel"
            )
        if any(len(row) not in (1, axes) for row in rows):
            raise ValueError(
                f"lambda {self} does not fit the {axes} smoothed axes of the data; "
                "give one value, or one for each axis"
            )
        return Lambda(rows)

    def to_json(self, axes: int) -> Any:
        """The simplest value that means this lambda for data with that many smoothed axes."""
        if len(self.rows) == 1:
            return list(self.rows[0]) if len(self.rows[0]) > 1 else self.rows[0][0]
        if len(self.rows) != axes and all(len(row) == 1 for row in self.rows):
            return [row[0] for row in self.rows]
        return [list(row) for row in self.rows]


LambdaChoice = Lambda | Literal["auto", "best"]


def parse_lambda(given: Any) -> LambdaChoice:
    """Read text, a number or nested sequences. Raises ValueError for anything else."""
    if isinstance(given, Lambda):
        return given
    if isinstance(given, str) and (word := given.strip().lower()) in ("auto", "best"):
        return "auto" if word == "auto" else "best"
    try:
        rows = _rows_of_text(given) if isinstance(given, str) else _rows(given)
    except (TypeError, ValueError, OverflowError, RecursionError):
        rows = ()
    if not rows or not all(rows):
        raise ValueError(f"lambda is {given!r}; {_FORMS}")
    if not all(0 <= value < math.inf for row in rows for value in row):
        raise ValueError(f"lambda is {Lambda(rows)}; it must be finite and not negative")
    return Lambda(rows)


def round_lambda(value: float) -> float:
    """Four significant digits: a chosen lambda is rounded before use, so its print is exact."""
    return float(f"{value:.4g}")


def round_row(values: Iterable[float]) -> tuple[float, ...]:
    """A chosen lambda for each axis, rounded: one value, if the axes agree."""
    row = tuple(map(round_lambda, values))
    return row[:1] if len(set(row)) == 1 else row


def _rows_of_text(text: str) -> tuple[tuple[float, ...], ...]:
    if text.lstrip().startswith("["):
        return _rows(json.loads(text))
    return tuple(tuple(map(float, row.split(","))) for row in text.split("/"))


def _rows(value: Any) -> tuple[tuple[float, ...], ...]:
    if _is_list(value) and any(map(_is_list, value)):
        return tuple(map(_row, value))
    return (_row(value),)


def _row(value: Any) -> tuple[float, ...]:
    return tuple(map(float, value)) if _is_list(value) else (float(value),)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def _shortest(value: float) -> str:
    return repr(value).removesuffix(".0")
