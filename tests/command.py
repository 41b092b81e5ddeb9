"""Runs the command line for tests: ``from command import run, spawn``.

result = run("denoise", path, "-l", 0.1, "--json")
assert result.status == 0 and result.report["converged"]
"""

import contextlib
import io
import json
import os
import signal
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

from tvtool.cli import main

ROOT = Path(__file__).resolve().parents[1]


def _refuse(constant):
    raise AssertionError(f"{constant} is not strict JSON")


def strict_json(text):
    return [json.loads(line, parse_constant=_refuse) for line in text.splitlines()]


@dataclass
class Result:
    status: int
    data: bytes
    """Standard output."""
    stderr: str

    def __post_init__(self):
        assert "Traceback" not in self.stderr, self.stderr

    @property
    def stdout(self):
        return self.data.decode()

    @property
    def reports(self):
        return strict_json(self.stdout)

    @property
    def report(self):
        assert len(self.reports) == 1, self.stderr
        return self.reports[0]


def run(*arguments, stdin=b"", cwd=None):
    """In this process, which is quick. The standard streams have no file descriptors."""
    source, out, err = (
        io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", errors="surrogateescape")
        for data in (stdin, b"", b"")
    )
    with (
        contextlib.chdir(cwd or Path.cwd()),
        mock.patch.multiple(sys, stdin=source, stdout=out, stderr=err),
    ):
        status = main.run([str(argument) for argument in arguments])
    out.flush()
    err.flush()
    return Result(status, out.buffer.getvalue(), os.fsdecode(err.buffer.getvalue()))


def start(*arguments, env=None, limits=None, **popen):
    """As a running process with three pipes. `limits` maps a resource.RLIMIT_* to its value."""

    def prepare():
        import resource

        signal.signal(signal.SIGINT, signal.SIG_DFL)  # Background jobs inherit it ignored.
        for which, value in (limits or {}).items():
            resource.setrlimit(which, (value, value))

    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    # Under a limit on file size, Python would cache truncated bytecode, and fail on it later.
    return subprocess.Popen(
        [sys.executable, *["-B"] * bool(limits), "-m", "tvtool", *map(str, arguments)],
        env={**os.environ, "PYTHONPATH": str(ROOT), **(env or {})},
        preexec_fn=prepare,
        **pipes | popen,
    )


def finish(process, stdin=None):
    try:
        out, err = process.communicate(stdin, timeout=120)
    finally:
        process.kill()
    return Result(process.returncode, out or b"", os.fsdecode(err or b""))


def spawn(*arguments, stdin=b"", **options):
    """As a process of its own, to its end. Takes the options of `start`."""
    return finish(start(*arguments, **options), stdin)
