"""What a user can say about an ambiguous table. Free of numpy, for the command line."""

from dataclasses import dataclass

# Delimiters that are not one character.
SPACES = "space"
ALIGNED = "aligned"
SINGLE = "none"


@dataclass(frozen=True)
class TableOptions:
    """None leaves a choice to detection.

    `delimiter` is one ASCII character, SPACES (any run of blanks), ALIGNED (two blanks or more)
    or SINGLE (one column). `missing` adds to the texts and numbers that mark a missing value.
    `along` is "columns" or "rows": which of them are the signals.
    """

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_lines: int = 0
    missing: tuple[str, ...] = ()
    sheet: str | None = None
    along: str | None = None


class TableError(ValueError):
    """A fault in a table, before the file's name is known."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(f"{cause}; {remedy}")
        self.cause, self.remedy = cause, remedy
