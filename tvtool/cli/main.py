"""The entry point, which turns every way of ending into an exit status and at most one line."""

import gc
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from tvtool.cli import exits, terminal

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_OBJECTS_PER_COLLECTION = 100_000


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit status."""
    try:
        from tvtool.cli.group import invoke  # Here, so that Ctrl-C is already trapped.

        status = invoke(arguments)
        if status == exits.DONE:  # A failed write has been reported once already.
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
    # Imports make many objects and no garbage: collecting at the usual pace slows a short run.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    terminal.prepare()
    try:
        exits.trap_signals()
        status = run(sys.argv[1:])
        exits.ignore_signals()
    except exits.Interrupted as interruption:
        terminal.say(f"tvtool: {interruption}")
        status = interruption.status
    if ffmpeg := sys.modules.get("tvtool.io.video._process"):
        ffmpeg.stop_all()
    if atomic := sys.modules.get("tvtool.io.atomic"):
        atomic.discard_pending()
    if status > exits.USAGE:
        # A thread may still be inside a decoder or waiting on a pipe; do not wait for it.
        os._exit(status)
    terminal.drop_unwritten_output()
    gc.freeze()  # The collections at exit would free only what the system is about to.
    sys.exit(status)
