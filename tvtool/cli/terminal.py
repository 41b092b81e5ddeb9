"""Lines of text on the standard streams."""

import io
import os
import re
import sys
from contextlib import suppress

from tvtool._base.errors import FileError

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def prepare() -> None:
    """Stand in for closed streams, and let a name that is not UTF-8 print as its own bytes."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode))  # noqa: PTH123, SIM115
    if isinstance(sys.stderr, io.TextIOWrapper) and sys.stderr.encoding == "utf-8":
        sys.stderr.reconfigure(errors="surrogateescape")


def printable(text: str) -> str:
    """`text` as one line that cannot steer a terminal: control characters are spelt out."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def say(line: str) -> None:
    """Print on standard error. Work goes on if nobody is listening there."""
    with suppress(OSError):
        print(printable(line), file=sys.stderr, flush=True)


def output(line: str) -> None:
    """Print on standard output."""
    flush_output(line + "\n")


def flush_output(text: str = "") -> None:
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise FileError("standard output", cause, "send it elsewhere") from error


def drop_unwritten_output() -> None:
    """Keep the interpreter from trying again, and complaining, as it exits."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
