"""GIF output, a frame at a time. ffmpeg's palette filters change colours even where they fit."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from typing import IO

import numpy as np

from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool._models.video.frame import Frame
from tvtool.io.arrays import gif_parts
from tvtool.io.arrays.gif_parts import LARGEST, LEAST_OPAQUE
from tvtool.io.video._clip import Clip, Encoding, Sink, refuse_codec_options, warn_of_loss
from tvtool.io.video._convert import converting
from tvtool.io.video._pipes import open_output
from tvtool.io.video._timestamps import Clock

_TICK = Fraction(1, 100)
_REMEDY = "write .mkv, or leave out --lossless"


@contextmanager
def writing(output: str, clip: Clip, asked: Encoding) -> Iterator[Sink]:
    refuse_codec_options(output, asked)
    if asked.lossless and (clip.layout.color == "yuv" or clip.layout.depth > 8):
        raise FileError(output, f"GIF cannot hold {clip.layout.name} losslessly", _REMEDY)
    if max(clip.layout.width, clip.layout.height) > LARGEST:
        raise FileError(output, f"GIF cannot hold sides over {LARGEST:,} pixels", "write .mkv")
    lost = [name for name in clip.extras() if name != "rotation" or clip.rotation % 90]
    warn_of_loss(output, lost + ["pixel aspect ratio"] * (clip.aspect not in (0, 1)))
    layout = replace(clip.layout, color="rgb", depth=8, subsampling="444")
    with open_output(output) as stream:
        writer = _GifWriter(output, stream, clip, asked.lossless)
        with converting(output, clip, layout, writer.add) as sink:
            yield sink
        writer.finish()


class _GifWriter:
    """Holds one frame back, since the next sets its delay and whether it must be cleared."""

    def __init__(self, output: str, stream: IO[bytes], clip: Clip, exact: bool) -> None:
        self._output, self._stream, self._clip, self._exact = output, stream, clip, exact
        self._clock = Clock(output, _TICK, clip.first_time)
        self._held: tuple[Frame, np.ndarray] | None = None
        self._canvas: np.ndarray | None = None  # what earlier frames have left showing

    def add(self, frame: Frame) -> None:
        frame, pixels = self._clock.fit(frame), self._upright(frame)
        if self._held:
            earlier, shown = self._held
            uncovers = ((shown[..., 3] >= LEAST_OPAQUE) & (pixels[..., 3] < LEAST_OPAQUE)).any()
            self._paint(shown, frame.time - earlier.time, clear=bool(uncovers))
        else:
            self._begin(*pixels.shape[:2])
        self._held = frame, pixels

    def finish(self) -> None:
        if self._held:
            frame, pixels = self._held
            self._paint(pixels, frame.duration, clear=False)
        self._stream.write(gif_parts.TRAILER)

    def _upright(self, frame: Frame) -> np.ndarray:
        alpha = () if len(frame.planes) > 3 else (np.full_like(frame.planes[0], 255),)
        pixels = np.stack((*frame.planes, *alpha), axis=-1)
        if self._clip.rotation % 90:
            return pixels
        pixels = np.rot90(pixels, int(self._clip.rotation // 90))
        return pixels[:, ::-1] if self._clip.mirrored else pixels

    def _begin(self, rows: int, columns: int) -> None:
        self._stream.write(gif_parts.header(rows, columns))
        if (loop := self._clip.source.loop if self._clip.source else 0) >= 0:
            self._stream.write(gif_parts.loop(loop))

    def _paint(self, pixels: np.ndarray, duration: Fraction, *, clear: bool) -> None:
        painted = pixels[..., 3] >= LEAST_OPAQUE
        if self._canvas is not None:
            painted &= (pixels != self._canvas).any(axis=-1)
        self._canvas = None if clear else pixels
        needs_clear = self._clip.layout.alpha or not painted.all()
        picture, exact = gif_parts.indexed(pixels[..., :3], painted, needs_clear=needs_clear)
        if self._exact and not exact and not self._clip.layout.alpha:
            # The entry for "unchanged" may be the only one too many.
            picture, exact = gif_parts.indexed(
                pixels[..., :3], np.ones_like(painted), needs_clear=False
            )
        if not exact or (pixels[..., 3] % 255).any():
            if self._exact:
                raise FileError(self._output, "a GIF palette cannot hold a frame exactly", _REMEDY)
            monitoring.current().note(f"{self._output} is reduced to 256 colours a frame")
        self._stream.writelines(gif_parts.encoded(picture, round(duration / _TICK), clear=clear))
