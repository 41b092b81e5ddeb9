"""BMP. It is written here, because Pillow's writer keeps neither alpha nor a profile."""

import io
import struct
from typing import IO

import numpy as np
from PIL import BmpImagePlugin

from tvtool.io._faults import Refusal, check_size
from tvtool.io.arrays import _exif, _fit
from tvtool.io.arrays._image import Image, Metadata, image_from_frames
from tvtool.io.arrays._pillow import BYTES_PER_SAMPLE, from_pillow
from tvtool.io.arrays._pixels import find_indices, look_up, pack_rows, simplest_palette
from tvtool.io.arrays._source import Source
from tvtool.io.arrays._target import Target

_FILE_HEADER, _PLAIN_HEADER, _V5_HEADER = 14, 40, 124  # bytes
_UNCOMPRESSED, _BIT_FIELDS = 0, 3
_BGRA_MASKS = (0x00FF0000, 0x0000FF00, 0x000000FF, 0xFF000000)
_EMBEDDED_PROFILE, _SRGB = b"DEBM", b"BGRs"
_MOST_PIXELS_A_BYTE = 128  # of run-length coding


def read(source: Source) -> Image:
    file = source.stream.read()
    picture = BmpImagePlugin.BmpImageFile(io.BytesIO(file))
    check_size((picture.height, picture.width, len(picture.getbands())), BYTES_PER_SAMPLE)
    if picture.height * picture.width > max(_MOST_PIXELS_A_BYTE * len(file), 2**24):
        raise EOFError(f"too little data for {picture.width:,} x {picture.height:,} pixels")
    data, icc, palette = from_pillow(picture), _profile(file), None
    if picture.mode == "P":
        palette = np.array(picture.getpalette(), np.uint8).reshape(-1, 3)
        palette = palette if icc else simplest_palette(palette)
        data = look_up(data[..., 0], palette)
    dpi = _exif.valid_dpi(*picture.info.get("dpi", (0, 0)))
    metadata = Metadata(icc=icc, dpi=dpi, native={"palette": palette})
    if picture.mode == "1":
        return image_from_frames(data[np.newaxis].astype(np.uint8), "bmp", metadata, 1)
    return image_from_frames(data[np.newaxis], "bmp", metadata)


def write(image: Image, stream: IO[bytes], target: Target) -> None:
    image = _fit.upright(_fit.first_frame(_fit.as_frames(image, target), target), target)
    image = _fit.with_range(image, target, (1, 255) if image.data.shape[-1] == 1 else (255,))
    if image.alpha or image.metadata.icc:
        image = _fit.as_rgb(_fit.with_range(image, target, (255,)), target)
    target.report_losses(image, holds=("icc", "dpi"))
    rows, bits, table = _stored(image, target.native(image).get("palette"))
    rows = np.pad(rows[::-1], ((0, 0), (0, -rows.shape[1] % 4)))
    stream.write(_headers(image, bits, len(table), rows.size) + table)
    stream.write(rows.tobytes())
    stream.write(image.metadata.icc or b"")


def _profile(file: bytes) -> bytes | None:
    header = file[_FILE_HEADER : _FILE_HEADER + _V5_HEADER]
    if header[0] != _V5_HEADER or header[56:60] != _EMBEDDED_PROFILE:
        return None
    offset, size = struct.unpack_from("<2I", header, 112)
    return file[_FILE_HEADER + offset :][:size] or None


def _stored(image: Image, palette: np.ndarray | None) -> tuple[np.ndarray, int, bytes]:
    """The rows of bytes, the bits a pixel, and the colour table."""
    frame = image.data[0]
    indices = find_indices(frame, palette)
    if indices is None and frame.shape[-1] == 1:
        levels = np.linspace(0, 255, (image.data_range or 255) + 1)
        indices, palette = frame[..., 0], levels.astype(np.uint8)[:, np.newaxis]
    if indices is None or palette is None:
        reordered = frame[..., [2, 1, 0, 3][: frame.shape[-1]]]
        return reordered.reshape(len(frame), -1), 8 * frame.shape[-1], b""
    bits = next(bits for bits in (1, 4, 8) if len(palette) <= 2**bits)
    table = np.zeros((len(palette), 4), np.uint8)
    table[:, :3] = palette[:, ::-1]
    return pack_rows(indices, bits), bits, table.tobytes()


def _headers(image: Image, bits: int, table_bytes: int, pixel_bytes: int) -> bytes:
    icc = image.metadata.icc or b""
    size = _V5_HEADER if image.alpha or icc else _PLAIN_HEADER
    start = _FILE_HEADER + size + table_bytes
    end = start + pixel_bytes
    if end + len(icc) >= 2**32:
        raise Refusal("BMP cannot hold more than 4 GB", "write a .png or .tif")
    _, height, width, _ = image.data.shape
    coding = _BIT_FIELDS if image.alpha else _UNCOMPRESSED
    per_metre = [round(dpi / 0.0254) for dpi in image.metadata.dpi or (0, 0)]
    headers = struct.pack("<2sI4xI", b"BM", end + len(icc), start)
    headers += struct.pack("<3I2H2I", size, width, height, 1, bits, coding, pixel_bytes)
    headers += struct.pack("<3I4x", *per_metre, table_bytes // 4)
    if size == _V5_HEADER:
        masks = _BGRA_MASKS if image.alpha else (0, 0, 0, 0)
        space, place = (_EMBEDDED_PROFILE, end - _FILE_HEADER) if icc else (_SRGB, 0)
        perceptual = 4
        headers += struct.pack("<4I4s48x3I4x", *masks, space, perceptual, place, len(icc))
    return headers
