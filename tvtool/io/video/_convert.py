"""Conversion between YUV and RGB, for the outputs that are written without ffmpeg."""

import contextvars
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace

from tvtool._base.errors import FileError
from tvtool._models.video.frame import Frame
from tvtool.io.video import _matroska
from tvtool.io.video._clip import Clip, Sink
from tvtool.io.video._decode import TIMED_FRAMES, read_timed_frames
from tvtool.io.video._filters import converted, filters
from tvtool.io.video._pixels import PixelFormat
from tvtool.io.video._process import running


@contextmanager
def converting(output: str, clip: Clip, layout: PixelFormat, write: Sink) -> Iterator[Sink]:
    """A sink that passes each frame to `write` in `layout`."""
    if layout == clip.layout:
        yield write
        return
    arguments = ["-copyts", *_matroska.input_options(clip), "-vf", filters(clip, layout)]
    with ExitStack() as stack:
        pool = ThreadPoolExecutor(1)
        stack.callback(pool.shutdown, wait=False)
        ffmpeg = stack.enter_context(running([*arguments, "-map", "0", *TIMED_FRAMES], output))

        def receive() -> None:
            with ffmpeg.output:  # closed on failure too, which stops ffmpeg and so the sender
                for frame in read_timed_frames(ffmpeg.output, converted(clip, layout)):
                    write(frame)

        def finish() -> None:
            cause = ffmpeg.finish()
            received.result()
            if cause:
                raise FileError(output, f"the conversion failed ({cause})", "write .mkv instead")

        def send(frame: Frame) -> None:
            with suppress(BrokenPipeError):
                return _matroska.write_frame(ffmpeg.input, replace(frame, native=None), clip)
            return finish()

        received = pool.submit(contextvars.copy_context().run, receive)
        _matroska.write_header(ffmpeg.input, clip)
        yield send
        finish()
