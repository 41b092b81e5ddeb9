"""What a format's reader knows about the file that it is given."""

from dataclasses import dataclass
from pathlib import Path
from typing import IO


@dataclass(frozen=True)
class Source:
    """An input.

    Attributes:
        name: What messages call it.
        stream: Its bytes, which can seek. A folder has none.
        path: Where it is, if it can be opened again: a pipe cannot.
        dataset: Which of its arrays is wanted, if the format holds several.
    """

    name: str
    stream: IO[bytes]
    path: Path | None = None
    dataset: str | None = None

    @property
    def place(self) -> Path:
        """The path, for a reader that is only given files and folders."""
        assert self.path is not None
        return self.path
