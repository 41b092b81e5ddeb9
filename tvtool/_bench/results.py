"""What a benchmark found, apart from how it is shown."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

Row = dict[str, Any]
Unit = Literal["text", "count", "number", "seconds", "ratio", "gap", "dB", "bytes"]


class Column(NamedTuple):
    key: str
    heading: str
    unit: Unit = "text"


@dataclass(frozen=True)
class Lines:
    """Curves over a logarithmic x."""

    x: str
    y: str
    series: dict[str, list[tuple[float, float]]]
    log_y: bool = True


@dataclass(frozen=True)
class Points:
    """A named point for each tool, over a logarithmic x."""

    x: str
    y: str
    points: list[tuple[str, float, float]]


@dataclass(frozen=True)
class Bars:
    measure: str
    bars: list[tuple[str, float]]
    mark: float | None = None
    """A value to draw a line at, such as a floor."""


@dataclass(frozen=True)
class Check:
    """A figure against the bound that the project sets for it."""

    target: str
    measured: float | None
    """None if it could not be measured."""
    bound: float
    sense: Literal["at least", "at most"] = "at least"

    @property
    def met(self) -> bool | None:
        if self.measured is None:
            return None
        if self.sense == "at least":
            return self.measured >= self.bound
        return self.measured <= self.bound


@dataclass(frozen=True)
class Table:
    """A row may lack a column's key, and may hold details that no column shows."""

    title: str
    columns: Sequence[Column]
    rows: list[Row]
    notes: list[str] = field(default_factory=list)
    charts: list[Lines | Points | Bars] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)


def bars(rows: list[Row], label: str, key: str, measure: str, mark: float | None = None) -> Bars:
    return Bars(measure, [(str(r[label]), r[key]) for r in rows if r.get(key) is not None], mark)


def ratios(rows: list[Row], measure: str, mark: float) -> Bars:
    """A bar for each row's ratio, named by its case and any lambda."""
    named = [
        row | {"case": f"{row['case']}, lambda {row['lambda']:g}"} if "lambda" in row else row
        for row in rows
    ]
    return bars(named, "case", "ratio", measure, mark)


def verdicts(checks: Sequence[tuple[str, Check]], scale: float) -> Table:
    """The checks of several parts, each with its part's name."""
    words = {True: "met", False: "missed", None: "not measured"}
    rows = [{"part": part, **vars(check), "verdict": words[check.met]} for part, check in checks]
    columns = [
        Column("part", "part"),
        Column("target", "target"),
        Column("sense", "must be"),
        Column("bound", "bound", "number"),
        Column("measured", "measured", "number"),
        Column("verdict", "verdict"),
    ]
    notes = [] if scale == 1 else [f"The bounds are set for a scale of 1, and this is {scale:g}."]
    return Table("Targets", columns, rows, notes)
