"""The entry point, which turns every way of ending into an exit status and at most one line."""

import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from tvtool.cli import exits, terminal

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit status."""
    try:
        from tvtool.cli.group import invoke  # Here, so that Ctrl-C is already trapped.

        status = invoke(arguments)
        terminal.flush_output()
    except BrokenPipeError:
        return exits.CLOSED_PIPE
    except Exception as error:
        exits.check_signals()
        terminal.say(f"error: {exits.explain(error)}")
        return exits.FAILED
    return status


def main() -> NoReturn:
    # BLAS starts a spinning thread per CPU when numpy is imported, and the solvers use none.
    for variable in _BLAS_THREADS:
        os.environ.setdefault(variable, "1")
    terminal.prepare()
    try:
        exits.trap_signals()
        status = run(sys.argv[1:])
        exits.ignore_signals()
    except exits.Interrupted as interruption:
        terminal.say(f"tvtool: {interruption}")
        status = interruption.status
    if atomic := sys.modules.get("tvtool.io.atomic"):
        atomic.discard_pending()
    if status > exits.USAGE:
        # A thread may still be inside a decoder or waiting on a pipe; do not wait for it.
        os._exit(status)
    terminal.drop_unwritten_output()
    sys.exit(status)
