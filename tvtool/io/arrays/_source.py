"""What a format's reader knows about the file that it is given."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from tvtool.io._faults import Refusal, summary

_MOST_LISTED = 6


@dataclass(frozen=True)
class Source:
    """An input.

    Attributes:
        name: What messages call it.
        stream: Its bytes, which can seek. A folder has none.
        path: Where it is, if it can be opened again: a pipe cannot.
        dataset: Which of its arrays is wanted, if the format holds several.
        preferred: Which to take if there are several and it is among them.
    """

    name: str
    stream: IO[bytes]
    path: Path | None = None
    dataset: str | None = None
    preferred: str | None = None

    @property
    def place(self) -> Path:
        """The path, for a reader that is only given files and folders."""
        assert self.path is not None
        return self.path

    def choose(self, names: Sequence[str], kind: str) -> str:
        """The one of `names` to read, where none was asked for. `kind` is what they name."""
        if len(names) == 1:
            return names[0]
        if self.preferred and self.preferred in names:
            return self.preferred
        remedy = "name one with --dataset, or give a mask, reference or kernel a file of its own"
        raise Refusal(f"it holds {len(names):,} {kind} ({listed(names)})", remedy)


def listed(names: Sequence[str]) -> str:
    """The first few, fit for a message."""
    shown = [summary(Exception(name)) for name in names[:_MOST_LISTED]]
    return ", ".join(shown + ["..."] * (len(names) > _MOST_LISTED))
