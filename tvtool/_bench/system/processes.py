"""Running a whole process, for its time and its peak memory."""

import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress

from tvtool._base.errors import FileError
from tvtool._bench.context import Usage
from tvtool._bench.tasks import MAXRSS_BYTES

PYTHON = (sys.executable, "-P")

# On Linux a child's peak memory starts from its parent's, so a bare interpreter stands between.
_LAUNCHER = """
import os, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print("\\n", time.perf_counter() - started, usage.ru_maxrss)
sys.exit(os.waitstatus_to_exitcode(status))
"""


def run(name: str, command: Sequence[str], limit: float | None = None) -> tuple[str, Usage]:
    """The output and usage of `command`. Raises TimeoutError, having killed it, after `limit`."""
    with subprocess.Popen(
        [sys.executable, "-I", "-S", "-c", _LAUNCHER, *command],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},  # this very tvtool
        process_group=0,
        errors="replace",
    ) as process:
        try:
            output, log = process.communicate(timeout=limit)
        except subprocess.TimeoutExpired:
            raise TimeoutError(name) from None
        finally:
            if process.returncode is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
    if process.returncode:
        cause = log.strip().rpartition("\n")[2] or "it was killed, perhaps for lack of memory"
        raise FileError(name, f"failed ({cause})", "try a smaller --scale, or other suites")
    output, seconds, peak = f"- {output}".rsplit(maxsplit=2)
    return output[2:], Usage(float(seconds), int(peak) * MAXRSS_BYTES)
