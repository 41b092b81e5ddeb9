"""Decoding a stack's strips and tiles, and making sure that each holds all of its samples.

tifffile pads a short one with zeros, and only logs it. So what is a stream of bytes is unpacked
and measured here.
"""

import itertools
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import imagecodecs
import numpy as np
from tifffile import COMPRESSION, FILLORDER, PREDICTOR, TIFF, TiffPage, TiffPageSeries

from tvtool._base import monitoring
from tvtool.io.arrays._formats.tiff import tags
from tvtool.io.arrays._formats.tiff.stacks import Stack
from tvtool.io.arrays._raw import BUFFER, Region

JPEG = (COMPRESSION.OJPEG, COMPRESSION.JPEG, COMPRESSION.ALT_JPEG, COMPRESSION.JPEG_LOSSY)
_FAX = (COMPRESSION.CCITTRLE, COMPRESSION.CCITTFAX3, COMPRESSION.CCITTFAX4)
_GEOGRAPHIC = (33550, 33922, 34264, 34735, 42112, 42113)
_ZEROS = bytes(8)  # No LZW, JPEG or fax coder ends its data so.
_WORTH_A_THREAD = 2**14  # bytes of samples in a segment

_Segment = tuple[Any, int, Region]  # its page, its index there, and its place in the stack


def pages_shape(stack: Stack) -> tuple[int, ...]:
    """The stack as pages, planes, depth, rows, columns and the samples of a pixel."""
    return (len(stack.parts) * stack.parts[0].size // stack.page.size, *stack.page.shaped)


def decode_into(pages: Any, stack: Stack, threads: int) -> None:
    """Fill `pages`, which has `pages_shape` and takes regions, a few segments at a time."""
    size = math.prod(stack.page.chunks) * pages.dtype.itemsize
    segments, empty, no_data = _segments(stack), 0, tags.no_data(stack.page)

    def decode(task: tuple[_Segment, bytes]) -> None:
        (page, index, place), stored = task
        shape = tuple(part.stop - part.start for part in place)
        if stored:
            pages[place] = _decoded(page, index, stored, shape[2:]).reshape(shape)
        else:
            pages[place] = np.full(shape, _fill_value(no_data, pages.dtype))

    with ThreadPoolExecutor(threads) as pool:
        spread: Any = pool.map if threads > 1 and size >= _WORTH_A_THREAD else map
        while batch := list(itertools.islice(segments, max(BUFFER // size, threads))):
            monitoring.current().alive()
            stored = [_stored(page, index) for page, index, _ in batch]
            empty += stored.count(b"")
            list(spread(decode, zip(batch, stored, strict=True)))
    if empty and not any(code in stack.page.tags for code in _GEOGRAPHIC):
        if not stack.page.is_tiled:
            raise EOFError(f"{empty:,} of its strips are empty")
        monitoring.current().warn(f"the TIFF has no samples for {empty:,} of its tiles; they are 0")


def _segments(stack: Stack) -> Iterator[_Segment]:
    key = stack.page
    parts: list[Any] = stack.parts
    pages: Iterator[Any]
    pages = (page for part in parts for page in (part if type(part) is TiffPageSeries else [part]))
    for number, page in enumerate(pages):
        steps = (1, *_segment_shape(page.keyframe))
        cuts = (
            [slice(start, min(start + step, length)) for start in range(0, length, step)]
            for length, step in zip(key.shaped, steps, strict=True)
        )
        for index, place in enumerate(itertools.product(*cuts)):
            yield page, index, (slice(number, number + 1), *place)


def _segment_shape(key: TiffPage) -> tuple[int, int, int, int]:
    if key.is_tiled:
        return key.tiledepth, key.tilelength, key.tilewidth, key.shaped[-1]
    return 1, key.rowsperstrip, key.imagewidth, key.shaped[-1]


def _stored(page: Any, index: int) -> bytes:
    """A segment's bytes. There are none for one that was left out, as a sparse map's are."""
    offset, count = page.dataoffsets[index], page.databytecounts[index]
    if count and not offset:
        raise EOFError("the place of some samples is missing")
    page.parent.filehandle.seek(offset)
    return page.parent.filehandle.read(count)


def _fill_value(no_data: float | None, dtype: np.dtype[Any]) -> Any:
    if dtype.kind != "f" and not np.iinfo(dtype).min <= (no_data or 0) <= np.iinfo(dtype).max:
        return dtype.type(0)
    with np.errstate(over="ignore"):
        return dtype.type(no_data or 0)


def _decoded(page: Any, index: int, stored: bytes, wanted: tuple[int, ...]) -> np.ndarray:
    """The `wanted` depth, rows, columns and samples, which are those within the picture."""
    key = page.keyframe
    if key.compression in TIFF.IMAGE_COMPRESSIONS or key.compression in _FAX:
        if key.compression in JPEG and stored.endswith(_ZEROS) and b"\xff\xd9" not in stored:
            raise EOFError("a strip or tile ends in zeros")
        samples = _decoded_by_library(page, index, stored)
    else:
        plain = _unpacked(key, stored)
        shape = _shape_held(key, len(plain), wanted)
        usual = key.bitspersample == 8 * key.dtype.itemsize and not key.is_subsampled
        samples = _samples(key, plain, shape) if usual else _decoded_by_library(page, index, stored)
    return samples[tuple(map(slice, wanted))]


def _decoded_by_library(page: Any, index: int, stored: bytes) -> np.ndarray:
    key = page.keyframe
    jpeg = {"jpegtables": page.jpegtables, "jpegheader": key.jpegheader}
    return key.decode(stored, index, **(jpeg if key.compression in JPEG else {}))[0]


def _unpacked(key: Any, stored: bytes) -> bytes:
    if key.fillorder == FILLORDER.LSB2MSB:
        stored = bytes(imagecodecs.bitorder_decode(stored))
    if key.compression == COMPRESSION.NONE:
        return stored
    if key.compression == COMPRESSION.LZW and stored.endswith(_ZEROS):
        stored = stored.rstrip(b"\0") + bytes(2)  # Zeros would decode as black samples.
    room = math.prod(_segment_shape(key)) * key.dtype.itemsize
    plain = TIFF.DECOMPRESSORS[key.compression](stored, out=room)
    # Zstandard has no checksum as a rule. It ends in zeros only where it stores them as they are.
    if key.compression == COMPRESSION.ZSTD and stored.endswith(_ZEROS) and any(plain[-4:]):
        raise EOFError("a strip or tile ends in zeros")
    return plain


def _shape_held(key: Any, size: int, wanted: tuple[int, ...]) -> tuple[int, ...]:
    """The shape of a segment of `size` bytes. Writers may cut a tile to the picture's edges."""

    def bytes_for(shape: tuple[int, ...]) -> int:
        return shape[0] * shape[1] * math.ceil(shape[2] * shape[3] * key.bitspersample / 8)

    full = _segment_shape(key) if key.is_tiled else wanted
    if size >= bytes_for(full) or key.is_subsampled:
        return full
    for shape in (wanted, (*wanted[:2], *full[2:])):
        if size == bytes_for(shape):
            return shape
    raise EOFError(f"a strip or tile has {size:,} of its {bytes_for(full):,} bytes")


def _samples(key: Any, plain: bytes, shape: tuple[int, ...]) -> np.ndarray:
    predicted = key.predictor != PREDICTOR.NONE and key.compression != COMPRESSION.NONE
    # The predictor for floats has an order of bytes of its own.
    order = "=" if predicted and key.dtype.kind == "f" and key.predictor != 2 else None
    dtype = key.dtype.newbyteorder(order or key.parent.byteorder)
    samples = np.frombuffer(plain, dtype, math.prod(shape)).reshape(shape)
    if not predicted:
        return samples
    return TIFF.UNPREDICTORS[key.predictor](samples.astype(key.dtype), axis=-2)
