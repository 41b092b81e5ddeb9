"""The exceptions and warnings of tvtool. A bad argument or array is a plain ValueError."""

import os


class ConvergenceWarning(UserWarning):
    """A solver stopped before it met its tolerance."""


class FileError(Exception):
    """A file cannot be read or written. The message is one line: the file, cause and remedy."""

    def __init__(self, path: str | os.PathLike[str], cause: str, remedy: str) -> None:
        super().__init__(os.fspath(path), cause, remedy)
        self.path, self.cause, self.remedy = os.fspath(path), cause, remedy

    def __str__(self) -> str:
        return f"{self.path}: {self.cause}; {self.remedy}"
