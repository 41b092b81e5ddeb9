"""Binary data on standard input and output."""

import sys

from tvtool._errors import FileError
from tvtool.io.atomic import reading, writing


def read_stdin() -> bytes:
    if sys.stdin.isatty():
        raise FileError("standard input", "it is a terminal", "pipe a file in, or name one")
    with reading("standard input"):
        return sys.stdin.buffer.read()


def check_stdout() -> None:
    """Refuse to pour binary data over a terminal. Call it before the work."""
    if sys.stdout.isatty():
        raise FileError(
            "standard output", "it is a terminal", "redirect it, or name a file with -o"
        )


def write_stdout(data: bytes) -> None:
    rest = memoryview(data)
    with writing("standard output"):
        while rest:  # An unbuffered stream may take only a part.
            rest = rest[sys.stdout.buffer.write(rest) or 0 :]
        sys.stdout.buffer.flush()
