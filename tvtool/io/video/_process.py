"""Running ffmpeg: safe names, a log that never blocks it, and no process left behind."""

import fcntl
import io
import os
import re
import signal
import subprocess
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, cast

from tvtool._base import monitoring
from tvtool._base.errors import FileError

# Demuxers that read one file and follow no reference in it. Playlists, concat scripts and the
# like are left out. mov follows references only with enable_drefs, which is off by default.
DEMUXERS = (
    "avi,mov,matroska,gif,apng,mpegts,mpeg,mpegvideo,flv,asf,ogg,mxf,nut,ivf,dv,h264,hevc,m4v"
)

_PIPE_BYTES = 2**20
_LOG_LINES = 20_000
_FAULT = re.compile(r"(?:\[[^]]* @ \w+\] )*\[(?:error|fatal|panic)\] +(.*\S)")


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
    """A running ffmpeg, whose log is collected as it comes."""

    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        self._process = process
        self.input = io.BufferedWriter(cast(io.FileIO, process.stdin))
        self.output = io.BufferedReader(cast(io.FileIO, process.stdout))
        self.log: deque[str] = deque(maxlen=_LOG_LINES)
        self.faults: list[str] = []  # the first few, since those name the cause
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def _listen(self) -> None:
        with io.BufferedReader(cast(io.FileIO, self._process.stderr)) as lines:
            for raw in lines:
                line = raw.decode(errors="replace").rstrip()
                self.log.append(line)
                match = _FAULT.match(line)
                if match and len(self.faults) < 2 and match[1] not in self.faults:
                    self.faults.append(match[1])

    def finish(self) -> str | None:
        """End the input and wait. Returns the cause of a failure, in ffmpeg's words if it has any.

        A logged error is a failure too: ffmpeg exits with 0 from many a damaged file.
        """
        with suppress(BrokenPipeError):
            self.input.close()
        while self._listener.is_alive():
            monitoring.current().alive()
            self._listener.join(0.05)
        status = self._process.wait()
        if self.faults:
            return "ffmpeg: " + ": ".join(fault.rstrip(".") for fault in self.faults)
        if status < 0:
            return f"ffmpeg was stopped: {signal.strsignal(-status)}"
        return f"ffmpeg exited with status {status}" if status else None


@contextmanager
def running(arguments: Sequence[str], name: str, log: str = "error") -> Iterator[Ffmpeg]:
    """Start ffmpeg for the file `name`. It is dead when the block ends, however that happens."""
    import imageio_ffmpeg

    common = ["-hide_banner", "-nostdin", "-nostats", "-loglevel", f"repeat+level+{log}"]
    # FFREPORT would write a log file, and forced colours would hide the levels.
    environment = {key: value for key, value in os.environ.items() if key != "FFREPORT"}
    try:
        process = _start(
            [imageio_ffmpeg.get_ffmpeg_exe(), *common, *arguments],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=environment | {"AV_LOG_FORCE_NOCOLOR": "1"},
            process_group=0,  # Ctrl-C is for tvtool, which then cleans up
        )
    except (OSError, RuntimeError) as error:
        remedy = "reinstall imageio-ffmpeg, or set IMAGEIO_FFMPEG_EXE to an ffmpeg"
        raise FileError(name, f"ffmpeg cannot be started ({error})", remedy) from error
    pipes = cast(tuple[IO[bytes], ...], (process.stdin, process.stdout))
    try:
        for pipe in pipes:
            with suppress(AttributeError, OSError):  # Linux only, and only an optimisation
                fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        yield Ffmpeg(process)
    finally:
        process.kill()
        process.wait()
        _live.discard(process)
        for pipe in pipes:
            pipe.close()


def run(arguments: Sequence[str], name: str, log: str = "error") -> tuple[bytes, str, str | None]:
    """Run a short job. Returns its output, its log and the cause of any failure."""
    with running(arguments, name, log) as ffmpeg:
        output = ffmpeg.output.read()
        cause = ffmpeg.finish()
        return output, "\n".join(ffmpeg.log), cause
