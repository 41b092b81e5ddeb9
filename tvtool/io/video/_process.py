"""Running ffmpeg: safe names, a log that never blocks it, and no process left behind."""

import fcntl
import io
import os
import re
import signal
import subprocess
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, cast

from tvtool._base import monitoring
from tvtool.io.video._version import cannot_start, executable

# Demuxers that read one file and follow no reference in it. Playlists, concat scripts and the
# like are left out. mov follows references only with enable_drefs, which is off by default.
DEMUXERS = (
    "avi,mov,matroska,gif,apng,mpegts,mpeg,mpegvideo,flv,asf,ogg,mxf,nut,ivf,dv,h264,hevc,m4v"
)

_PIPE_BYTES = 2**20
_PREFIX = re.compile(r"((?:\[[^]]* @ \w+\] )*)\[(info|warning|error|fatal|panic)\] ?")
_WRITING = re.compile(r"\[(?:out|[avs]ost)#")
_ENDS_INPUT = re.compile(r"Error during demuxing|File ended prematurely|.*: partial file")


@dataclass
class Message:
    """An entry of the log. `source` is the part of ffmpeg that wrote it, if it says."""

    source: str
    level: str
    text: str

    @property
    def is_error(self) -> bool:
        return self.level not in ("info", "warning")

    @property
    def short_packet(self) -> bool:
        return self.level == "warning" and self.text.startswith("Packet corrupt")

    @property
    def ends_input(self) -> bool:
        return self.is_error and bool(_ENDS_INPUT.match(self.text))

    @property
    def is_fault(self) -> bool:
        concealed = self.level == "warning" and self.text.startswith("corrupt decoded frame")
        return self.is_error or self.short_packet or concealed


_live: set[subprocess.Popen[bytes]] = set()
_starting = threading.Lock()


def stop_all() -> None:
    """For a process that is about to exit without waiting for its threads. No more can start."""
    _starting.acquire()
    for process in list(_live):
        process.kill()
        process.wait()


def _start(command: Sequence[str], **options: Any) -> subprocess.Popen[bytes]:
    with _starting:
        _live.add(process := subprocess.Popen(command, **options))
    return process


def url(path: str | os.PathLike[str]) -> str:
    """A name that ffmpeg cannot take for an option or another protocol."""
    return f"file:{Path(path).absolute()}"


def file_input(path: str) -> list[str]:
    return ["-protocol_whitelist", "file", "-format_whitelist", DEMUXERS, "-i", url(path)]


class Ffmpeg:
    """A running ffmpeg, whose log is collected as it comes.

    `log` is kept only at the level "info". `faults` has the first of each kind of fault, of
    which there were `fault_count` in all.
    """

    def __init__(self, process: subprocess.Popen[bytes], keep_log: bool) -> None:
        self._process, self._keep_log = process, keep_log
        self.input = io.BufferedWriter(cast(io.FileIO, process.stdin))
        self.output = io.BufferedReader(cast(io.FileIO, process.stdout))
        self.log: list[Message] = []
        self.faults: dict[str, Message] = {}
        self.fault_count = 0
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def _listen(self) -> None:
        with io.BufferedReader(cast(io.FileIO, self._process.stderr)) as lines:
            for raw in lines:
                line = raw.decode(errors="replace").rstrip("\r\n")
                if prefix := _PREFIX.match(line):
                    self._record(Message(prefix[1], prefix[2], line[prefix.end() :]))
                elif self.log:
                    self.log[-1].text += f"\n{line}"

    def _record(self, message: Message) -> None:
        if self._keep_log:
            self.log.append(message)
        if message.is_fault:
            self.fault_count += 1
            self.faults.setdefault(re.sub(r"0x\w+|[-\d]+", "", message.text), message)

    def finish(self) -> str | None:
        """End the input and wait. Returns the cause of a failure, in ffmpeg's words if it has any.

        An error in writing is a failure, whatever the exit status. One in reading need not be.
        """
        with suppress(BrokenPipeError):
            self.input.close()
        while self._listener.is_alive():
            monitoring.current().alive()
            self._listener.join(0.05)
        status = self._process.wait()
        errors = [fault for fault in self.faults.values() if fault.is_error]
        if errors and (status or any(_WRITING.search(error.source) for error in errors)):
            # The cause comes first, unless the input had errors of its own before it.
            first = next((i for i, e in enumerate(errors) if _WRITING.search(e.source)), 0)
            quoted = errors[max(first - 1, 0) :][:2]
            return "ffmpeg: " + ": ".join(error.text.strip().rstrip(".") for error in quoted)
        if status < 0:
            return f"ffmpeg was stopped: {signal.strsignal(-status)}"
        return f"ffmpeg exited with status {status}" if status else None


@contextmanager
def running(arguments: Sequence[str], name: str, log: str = "error") -> Iterator[Ffmpeg]:
    """Start ffmpeg for the file `name`. It is dead when the block ends, however that happens."""
    common = ["-hide_banner", "-nostdin", "-nostats", "-loglevel", f"repeat+level+{log}"]
    # FFREPORT would write a log file, and forced colours would hide the levels.
    environment = {key: value for key, value in os.environ.items() if key != "FFREPORT"}
    try:
        process = _start(
            [executable(name)[0], *common, *arguments],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=environment | {"AV_LOG_FORCE_NOCOLOR": "1"},
            process_group=0,  # Ctrl-C is for tvtool, which then cleans up
        )
    except OSError as error:
        raise cannot_start(name, error) from error
    pipes = cast(tuple[IO[bytes], ...], (process.stdin, process.stdout))
    try:
        for pipe in pipes:
            with suppress(AttributeError, OSError):  # Linux only, and only an optimisation
                fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        yield Ffmpeg(process, log == "info")
    finally:
        process.kill()
        process.wait()
        _live.discard(process)
        for pipe in pipes:
            pipe.close()


def run(
    arguments: Sequence[str], name: str, log: str = "error"
) -> tuple[bytes, list[Message], str | None]:
    """Run a short job. Returns its output, its log and the cause of any failure."""
    with running(arguments, name, log) as ffmpeg:
        output = ffmpeg.output.read()
        cause = ffmpeg.finish()
        return output, ffmpeg.log, cause
