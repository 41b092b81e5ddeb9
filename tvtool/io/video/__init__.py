"""Clips in and out of files and pipes, a frame at a time, on the source's own planes.

Y4M, image sequences and GIF output are handled here; the rest goes through ffmpeg. What an output
cannot hold is reported to the monitor as a warning.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool._models.video.frame import Frame
from tvtool.io.atomic import reading
from tvtool.io.video import _sequence, _y4m
from tvtool.io.video._clip import Clip, Encoding, Sink
from tvtool.io.video._containers import CONTAINERS
from tvtool.io.video._decode import decoding
from tvtool.io.video._encode import encoding
from tvtool.io.video._pipes import STANDARD, open_input
from tvtool.io.video._probe import probe
from tvtool.io.video._reference import with_reference

__all__ = [
    "Clip",
    "Encoding",
    "Sink",
    "read_video",
    "sequence_files",
    "with_reference",
    "write_exact_video",
    "write_video",
]


@contextmanager
def read_video(name: str) -> Iterator[tuple[Clip, Iterator[Frame]]]:
    """Open a file, a numbered sequence, or ``-`` for Y4M on standard input."""
    if _sequence.is_sequence(name) and not Path(name).is_file():
        yield _sequence.read(name)
        return
    with open_input(name) as stream:
        native = name == STANDARD or not stream.seekable()
        if not native:
            with reading(name):
                start = stream.read(len(_y4m.MAGIC))
                stream.seek(0)
            if not start:
                raise FileError(name, "the file is empty", "check the step that made it")
            native = start == _y4m.MAGIC
        if native:
            yield _y4m.read(stream, "standard input" if name == STANDARD else name)
            return
    clip = probe(name)
    with decoding(clip) as frames:
        yield clip, frames


def write_video(name: str, clip: Clip, options: Encoding) -> AbstractContextManager[Sink]:
    """A function that takes each frame. A file appears only if the block ends without an error."""
    if clip.embedded:
        lost = " and ".join(clip.embedded)
        monitoring.current().warn(f"the clip's {lost} cannot be carried over; keep the original")
    suffix = Path(name).suffix.lower()
    if suffix in CONTAINERS:
        return encoding(name, clip, CONTAINERS[suffix], options)
    if suffix == ".gif":
        from tvtool.io.video import _gif  # it loads Pillow

        return _gif.writing(name, clip, options)
    if suffix in (".y4m", ""):
        return _y4m.writing(name, clip, options)
    if _sequence.is_sequence(name):
        return _sequence.writing(name, clip, options)
    raise FileError(
        name,
        f"{suffix} is not a video format to write",
        "give -o a name that ends in .mp4, .mkv, .mov, .avi, .webm, .gif or .y4m, "
        "or a pattern such as %04d.png",
    )


def write_exact_video(name: str, clip: Clip) -> AbstractContextManager[Sink]:
    """Losslessly, unless the format is one that never is."""
    lossy = Path(name).suffix.lower() in (".gif", ".jpg", ".jpeg", ".webp")
    return write_video(name, clip, Encoding(lossless=not lossy))


def sequence_files(name: str) -> list[Path]:
    """The files that exist of a numbered sequence; none if `name` is not a pattern."""
    numbers = _sequence.numbers(name) if _sequence.is_sequence(name) else []
    return [_sequence.member(name, number) for number in numbers]
