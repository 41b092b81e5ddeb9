"""Frames and their timestamps from ffmpeg."""

from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import IO

from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool._models.video.frame import Frame
from tvtool.io.video._clip import Clip, Source
from tvtool.io.video._pixels import read_planes
from tvtool.io.video._process import Ffmpeg, file_input, running
from tvtool.io.video._truncation import DAMAGED, shortfall

# Both muxers write to one pipe, so that each raw frame follows a line with its time and size.
TIMED_FRAMES = (
    *("-fps_mode", "passthrough", "-enc_time_base", "filter", "-c:v", "rawvideo", "-threads", "1"),
    *("-avoid_negative_ts", "disabled", "-f", "tee"),
    "|".join(
        f"[f={muxer}:flush_packets=1:avoid_negative_ts=disabled]pipe:1"
        for muxer in ("framecrc", "rawvideo")
    ),
)
_MOST_THREADS = "4"  # each holds frames of its own, and the solve is far slower than decoding


@contextmanager
def decoding(clip: Clip) -> Iterator[Iterator[Frame]]:
    source = clip.source
    assert source
    # Asking for yuv420p from yuvj420p, the same bytes, would convert the range.
    form = source.pixel_format if source.pixel_format.startswith("yuvj") else clip.layout.name
    arguments = [
        *("-max_error_rate", "1", "-copyts", "-noautorotate", "-threads", _MOST_THREADS),
        *(("-c:V:0", source.decoder) if source.decoder else ()),
        *file_input(clip.name),
        *("-map", f"0:{source.video}", "-noautoscale", "-pix_fmt", form, *TIMED_FRAMES),
    ]
    with running(arguments, clip.name, "warning") as ffmpeg:
        yield _checked(ffmpeg, clip, source)


def read_timed_frames(stream: IO[bytes], clip: Clip) -> Iterator[Frame]:
    """Parse the output of `TIMED_FRAMES`, until it ends."""
    tick = clip.time_base
    for line in stream:
        if line.startswith(b"#tb"):
            tick = Fraction(line.split()[-1].decode())
        if line.startswith(b"#") or not line.endswith(b"\n"):
            continue
        time, duration, size = map(int, line.split(b",")[2:5])
        if size != clip.layout.frame_bytes:
            cause = f"its frame size changes at {float(time * tick):.2f} s"
            raise FileError(clip.name, cause, "split or scale it with ffmpeg")
        if (planes := read_planes(stream, clip.layout)) is None:
            return
        yield Frame(planes, time * tick, duration * tick or 1 / clip.rate)


def _checked(ffmpeg: Ffmpeg, clip: Clip, source: Source) -> Iterator[Frame]:
    count, end = 0, Fraction(0)
    for frame in read_timed_frames(ffmpeg.output, clip):
        count, end = count + 1, frame.time + frame.duration
        yield frame
    if cause := ffmpeg.finish() or shortfall(clip, source, ffmpeg, end):
        cause = f"it is truncated or damaged after {count:,} frames ({cause})"
        raise FileError(clip.name, cause, DAMAGED)
    if ffmpeg.faults:
        first = next(iter(ffmpeg.faults.values())).text.strip().rstrip(".")
        monitoring.current().warn(
            f"ffmpeg decoded it to the end, but logged {ffmpeg.fault_count:,} error(s) ({first}); "
            "that is usual in a clip cut without re-encoding, but look the result over"
        )
