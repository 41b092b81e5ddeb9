"""Files and standard streams as binary streams that another thread may be left waiting on."""

import io
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from tvtool._base.errors import FileError
from tvtool.io.atomic import reading, replacing, writing

STANDARD = "-"


@contextmanager
def open_input(name: str) -> Iterator[IO[bytes]]:
    if name == STANDARD and (sys.stdin is None or sys.stdin.isatty()):
        raise FileError("standard input", "nothing is piped to it", "pipe Y4M in, or name a file")
    with reading(name):
        raw = io.FileIO(sys.stdin.fileno(), closefd=False) if name == STANDARD else io.FileIO(name)
    # Closing the raw file takes no lock, whereas closing the buffer would wait for a reader.
    with raw:
        yield io.BufferedReader(raw)


@contextmanager
def open_output(name: str) -> Iterator[IO[bytes]]:
    """A file that is written whole or not at all, or a pipe that takes frames as they come."""
    if name == STANDARD or _is_pipe(name):
        if name == STANDARD and (sys.stdout is None or sys.stdout.isatty()):
            raise FileError("standard output", "it is a terminal", "pipe it, or give -o FILE")
        target = sys.stdout.fileno() if name == STANDARD else name
        label = "standard output" if name == STANDARD else name
        with writing(label), io.FileIO(target, "w", closefd=name != STANDARD) as raw:
            stream = io.BufferedWriter(raw)
            yield stream
            stream.flush()
    else:
        with replacing(name) as temporary, temporary.open("wb") as file:
            yield file


def remaining_bytes(stream: IO[bytes]) -> int | None:
    with suppress(OSError):
        status = os.fstat(stream.fileno())
        if stat.S_ISREG(status.st_mode):
            return status.st_size - stream.tell()
    return None


def _is_pipe(name: str) -> bool:
    with suppress(OSError):
        return Path(name).is_fifo() or Path(name).is_char_device()
    return False
