"""The parts of a GIF file, for the writers of pictures and of video.

Files are assembled from these, because Pillow's own writer merges equal frames.
"""

import struct

import numpy as np
import PIL.Image
from PIL import GifImagePlugin

from tvtool.io.arrays._pillow import Picture, to_pillow

LARGEST = 2**16 - 1  # of a side, a delay and a count of repeats
LEAST_OPAQUE = 128  # a pixel with less alpha is written as clear
TRAILER = b";"
_LEAVE, _CLEAR = 1, 2  # what becomes of a frame when the next is drawn


def header(height: int, width: int) -> bytes:
    return b"GIF89a" + struct.pack("<2H3B", width, height, 0x70, 0, 0)


def loop(repeats: int) -> bytes:
    """0 repeats for ever."""
    return b"!\xff\x0bNETSCAPE2.0" + _blocks(struct.pack("<BH", 1, min(repeats, LARGEST)))


def comment(text: bytes) -> bytes:
    return b"!\xfe" + _blocks(text)


def encoded(picture: Picture, hundredths: int, *, clear: bool) -> list[bytes]:
    """A picture from `indexed`, shown for so many hundredths of a second, then cleared or left."""
    return GifImagePlugin.getdata(
        picture,
        include_color_table=True,
        duration=10 * min(hundredths, LARGEST),
        disposal=_CLEAR if clear else _LEAVE,
        transparency=picture.info.get("transparency"),
    )


def indexed(frame: np.ndarray, painted: np.ndarray, *, needs_clear: bool) -> tuple[Picture, bool]:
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


def _blocks(content: bytes) -> bytes:
    pieces = (content[start : start + 255] for start in range(0, len(content), 255))
    return b"".join(bytes([len(piece)]) + piece for piece in pieces) + b"\0"
