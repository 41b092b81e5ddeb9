"""EXIF blocks, which pass between files byte for byte wherever they can."""

import struct
from typing import TYPE_CHECKING

from tvtool.io.arrays._image import Metadata

if TYPE_CHECKING:
    from PIL.Image import Exif

PREFIX = b"Exif\0\0"
ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 274, 282, 283, 296
CAMERA_DIRECTORY, GPS_DIRECTORY, INTEROPERABILITY_DIRECTORY = 34665, 34853, 40965
UNITS_PER_INCH = {2: 1.0, 3: 2.54}  # by the value of RESOLUTION_UNIT

DAMAGE = (ArithmeticError, KeyError, OSError, SyntaxError, TypeError, ValueError, struct.error)


def parse(block: bytes | None) -> "Exif":
    """The block's tags; none if it is damaged, which is no reason to refuse the picture."""
    from tvtool.io.arrays._pillow import PIL

    exif = PIL.Image.Exif()
    try:
        exif.load(block or b"")
        dict(exif)  # Pillow decodes tags on first use
    except DAMAGE:
        return PIL.Image.Exif()
    return exif


def orientation_in(block: bytes | None) -> int:
    return valid_orientation(parse(block).get(ORIENTATION)) if block else 1


def valid_orientation(value: object) -> int:
    return int(value) if isinstance(value, int) and 1 <= value <= 8 else 1


def dpi_in(block: bytes | None) -> tuple[float, float] | None:
    if not block:
        return None
    exif = parse(block)
    try:
        scale = UNITS_PER_INCH[exif.get(RESOLUTION_UNIT, 2)]
        return valid_dpi(float(exif[X_RESOLUTION]) * scale, float(exif[Y_RESOLUTION]) * scale)
    except DAMAGE:
        return None


def valid_dpi(across: float, down: float) -> tuple[float, float] | None:
    """None for the zeros, NaNs and absurd values that stand for an unknown resolution."""
    return (across, down) if 0 < across < 5e7 and 0 < down < 5e7 else None


def block_for(metadata: Metadata, *, with_dpi: bool = False) -> bytes | None:
    """The block to write: the original, amended only if it disagrees with `metadata`."""
    block, changes = metadata.exif, dict[int, float]()
    if orientation_in(block) != metadata.orientation:
        changes[ORIENTATION] = metadata.orientation
    if with_dpi and metadata.dpi and dpi_in(block) != metadata.dpi:
        changes |= {X_RESOLUTION: metadata.dpi[0], Y_RESOLUTION: metadata.dpi[1]}
        changes[RESOLUTION_UNIT] = 2
    if not changes:
        return block
    try:
        return _amended(block, changes)
    except DAMAGE:
        return _amended(None, changes)


def _amended(block: bytes | None, changes: dict[int, float]) -> bytes:
    exif = parse(block)
    exif.update(changes)
    return exif.tobytes().removeprefix(PREFIX)
