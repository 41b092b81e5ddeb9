"""GIF, still and animated."""

import io
import struct
from typing import IO

import numpy as np
from PIL import GifImagePlugin

from tvtool.io._faults import check_size
from tvtool.io.arrays import _fit, gif_parts
from tvtool.io.arrays._image import Image, Metadata, image_from_frames
from tvtool.io.arrays._pillow import from_pillow
from tvtool.io.arrays._source import Source
from tvtool.io.arrays._target import Target
from tvtool.io.arrays._text import from_comments

_EXTENSION, _FRAME, _TRAILER = b"!,;"


def read(source: Source) -> Image:
    file = source.stream.read()
    count, height, width = _survey(file)
    check_size((count,) * (count > 1) + (height, width, 4), 2)
    picture = GifImagePlugin.GifImageFile(io.BytesIO(file))
    repeats, comment = picture.info.get("loop"), picture.info.get("comment", b"")
    data, durations = np.zeros((count, height, width, 4), np.uint8), []
    for index in range(count):
        picture.seek(index)
        data[index, : picture.height, : picture.width] = from_pillow(picture.convert("RGBA"))
        durations.append(float(picture.info.get("duration", 0)))
    first = 2 if (data[..., :2] == data[..., 2:3]).all() else 0
    last = 3 if (data[..., 3] == 255).all() else 4
    metadata = Metadata(
        text=from_comments([comment]),
        durations=tuple(durations) if count > 1 else (),
        plays=1 if repeats is None else repeats and repeats + 1,
        native={"comments": [comment]},
    )
    return image_from_frames(np.ascontiguousarray(data[..., first:last]), "gif", metadata)


def write(image: Image, stream: IO[bytes], target: Target) -> None:
    image = _fit.as_animation(_fit.as_frames(image, target), target)
    image = _fit.as_rgb(_fit.upright(_fit.with_range(image, target, [255]), target), target)
    _, height, width, _ = image.data.shape
    target.check_sides(image, gif_parts.LARGEST)
    target.report_losses(image, holds=("text", "durations"))
    meta = image.metadata
    if any(duration % 10 for duration in meta.durations):
        target.cannot_hold("the exact frame timing", "rounded to hundredths of a second")

    stream.write(gif_parts.header(height, width))
    if meta.durations and meta.plays != 1:
        stream.write(gif_parts.loop(max(meta.plays - 1, 0)))
    if meta.text:
        stream.write(gif_parts.comment(b"\n".join(target.comments(image))))
    if not _write_frames(image, _opaque(image, target), stream):
        target.cannot_hold("more than 256 colours a frame", "reduced to them (use .png or .webp)")
    stream.write(gif_parts.TRAILER)


def _survey(file: bytes) -> tuple[int, int, int]:
    """The frame count and the size that holds them all. Pillow takes an early end for the last."""
    width, height, flags = struct.unpack_from("<2HB", file, 6)
    count, place = 0, 13 + _table_bytes(flags)
    try:
        while (kind := file[place]) != _TRAILER:
            if kind == _FRAME:
                left, top, across, down, flags = struct.unpack_from("<4HB", file, place + 1)
                count, width, height = count + 1, max(width, left + across), max(height, top + down)
                place += 11 + _table_bytes(flags)
            elif kind == _EXTENSION:
                place += 2
            while kind in (_FRAME, _EXTENSION) and file[place]:
                place += 1 + file[place]
            place += 1
    except (IndexError, struct.error):
        raise EOFError("the file ends early") from None
    return count, height, width


def _table_bytes(flags: int) -> int:
    return 3 << ((flags & 7) + 1) if flags & 0x80 else 0


def _opaque(image: Image, target: Target) -> np.ndarray:
    if not image.alpha:
        return np.ones(image.data.shape[:-1], bool)
    alpha = image.data[..., -1]
    if ((alpha > 0) & (alpha < 255)).any():
        target.cannot_hold("partial transparency", "each pixel is made opaque or clear")
    return alpha >= gif_parts.LEAST_OPAQUE


def _write_frames(image: Image, opaque: np.ndarray, stream: IO[bytes]) -> bool:
    """Returns whether every colour was kept.

    A frame paints only what has changed, as a source that shows over 256 colours at once did.
    """
    colours, exact, clear = image.data[..., :3], True, True
    for index, duration in enumerate(image.metadata.durations or (0.0,)):
        painted = opaque[index]
        if not clear:
            changed = (colours[index] != colours[index - 1]).any(axis=-1)
            painted = painted & (changed | ~opaque[index - 1])
        clear = bool((opaque[index] & ~opaque[(index + 1) % len(opaque)]).any())
        # Some readers show transparency later on only if the first frame provides for it.
        needs_clear = clear or not painted.all() or (index == 0 and not opaque.all())
        picture, kept = gif_parts.indexed(colours[index], painted, needs_clear=bool(needs_clear))
        exact &= kept
        stream.writelines(gif_parts.encoded(picture, round(duration / 10), clear=clear))
    return exact
