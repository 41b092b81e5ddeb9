"""GIF, still and animated.

The file is assembled here from Pillow's frames, because its own writer merges equal ones.
"""

import io
import struct
from typing import IO, Any

import numpy as np
import PIL.Image
from PIL import GifImagePlugin

from tvtool.io._faults import check_size
from tvtool.io.images import _fit
from tvtool.io.images._image import Image, Metadata, image_from_frames
from tvtool.io.images._pillow import Picture, from_pillow, to_pillow
from tvtool.io.images._target import Target
from tvtool.io.images._text import from_comments

_EXTENSION, _FRAME, _TRAILER = b"!,;"
_LEAVE, _CLEAR = 1, 2  # what becomes of a frame when the next is drawn


def read(stream: IO[bytes]) -> Image:
    file = stream.read()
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
    target.check_sides(image, 65535)
    target.report_losses(image, holds=("text", "durations"))
    meta = image.metadata
    if any(duration % 10 for duration in meta.durations):
        target.cannot_hold("the exact frame timing", "rounded to hundredths of a second")

    stream.write(b"GIF89a" + struct.pack("<2H3B", width, height, 0x70, 0, 0))
    if meta.durations and meta.plays != 1:
        repeats = min(max(meta.plays - 1, 0), 65535)
        stream.write(b"!\xff\x0bNETSCAPE2.0" + _blocks(struct.pack("<BH", 1, repeats)))
    if meta.text:
        stream.write(b"!\xfe" + _blocks(b"\n".join(target.comments(image))))
    if not _write_frames(image, _opaque(image, target), stream):
        target.cannot_hold("more than 256 colours a frame", "reduced to them (use .png or .webp)")
    stream.write(bytes([_TRAILER]))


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


def _blocks(content: bytes) -> bytes:
    pieces = (content[start : start + 255] for start in range(0, len(content), 255))
    return b"".join(bytes([len(piece)]) + piece for piece in pieces) + b"\0"


def _opaque(image: Image, target: Target) -> np.ndarray:
    if not image.alpha:
        return np.ones(image.data.shape[:-1], bool)
    alpha = image.data[..., -1]
    if ((alpha > 0) & (alpha < 255)).any():
        target.cannot_hold("partial transparency", "each pixel is made opaque or clear")
    return alpha >= 128


def _write_frames(image: Image, opaque: np.ndarray, stream: IO[bytes]) -> bool:
    """Returns whether every colour was kept.

    A frame paints only what has changed, as a source that shows over 256 colours at once did.
    """
    colours, exact, disposal = image.data[..., :3], True, _CLEAR
    for index, duration in enumerate(image.metadata.durations or (0.0,)):
        painted = opaque[index]
        if disposal == _LEAVE:
            changed = (colours[index] != colours[index - 1]).any(axis=-1)
            painted = painted & (changed | ~opaque[index - 1])
        uncovers = (opaque[index] & ~opaque[(index + 1) % len(opaque)]).any()
        disposal = _CLEAR if uncovers else _LEAVE
        # Some readers show transparency later on only if the first frame provides for it.
        needs_clear = uncovers or not painted.all() or (index == 0 and not opaque.all())
        picture, kept = _indexed(colours[index], painted, needs_clear=bool(needs_clear))
        exact &= kept
        delay = min(round(duration / 10), 65535) * 10
        options: dict[str, Any] = {
            "duration": delay,
            "disposal": disposal,
            "transparency": picture.info.get("transparency"),
        }
        stream.writelines(GifImagePlugin.getdata(picture, include_color_table=True, **options))
    return exact


def _indexed(frame: np.ndarray, painted: np.ndarray, *, needs_clear: bool) -> tuple[Picture, bool]:
    """The frame with a palette of its own, and whether that has all the painted colours."""
    pixels, room = frame[painted], 256 - needs_clear
    keys = pixels @ np.array([1 << 16, 1 << 8, 1], np.int32)
    _, first, chosen = np.unique(keys, return_index=True, return_inverse=True)
    palette = pixels[first].tobytes()
    if len(first) > room:
        settled = len(pixels) // 20  # k-means stops once fewer pixels than this change colour
        method = PIL.Image.Quantize.MAXCOVERAGE
        reduced = to_pillow(pixels[np.newaxis]).quantize(room, method, kmeans=settled)
        palette, chosen = bytes(reduced.getpalette() or ())[: 3 * room], np.asarray(reduced)[0]
    clear = len(palette) // 3
    indices = np.full(painted.shape, clear % 256, np.uint8)
    indices[painted] = chosen
    picture = to_pillow(indices[..., np.newaxis], "P")
    if needs_clear:
        palette += frame.reshape(-1, 3)[painted.argmin()].tobytes()
        picture.info["transparency"] = clear
    picture.putpalette(palette)
    return picture, len(first) <= room
