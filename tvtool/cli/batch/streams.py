"""Binary data on standard input and output."""

import sys
from collections.abc import Mapping
from pathlib import Path

from tvtool._base.errors import FileError
from tvtool.io.atomic import reading, write_file, writing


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


def write_outputs(target: Path | None, data: bytes, sides: Mapping[Path, bytes]) -> None:
    """`data` goes to `target` or standard output last, so that --skip-existing is right."""
    for path, content in sides.items():
        write_file(path, content)
    if target:
        write_file(target, data)
    else:
        write_stdout(data)
