"""TIFF stacks, a region at a time. The tags are those of `reader` and `writer`."""

import functools
import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC, PREDICTOR, TIFF

from tvtool._base import monitoring
from tvtool.io._faults import check_size
from tvtool.io.arrays._formats.tiff import reader, segments, writer
from tvtool.io.arrays._formats.tiff.layout import Encoding, Storage
from tvtool.io.arrays._formats.tiff.stacks import contiguous_offset, find_stacks, opened
from tvtool.io.arrays._image import Image, with_axes
from tvtool.io.arrays._raw import Raw
from tvtool.io.arrays._source import Source
from tvtool.io.arrays._target import Target
from tvtool.io.arrays._volume import Output, Volume, placeholder, plain_output
from tvtool.io.atomic import replacing

_STRIP_BYTES = 2**18


def describe(source: Source) -> Volume | None:
    """None for a file of several stacks, or whose samples are not stored as they are meant."""
    path = source.place
    with opened(source.stream) as tiff:
        (stack, *others), has_reduced = find_stacks(tiff)
        page = stack.page
        plain = page.photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB, PHOTOMETRIC.SEPARATED)
        plain |= page.photometric == PHOTOMETRIC.PALETTE and stack.kind in ("imagej", "ome")
        if others or not plain or page.bitspersample == 1 or 1 in page.extrasamples:
            return None
        image = reader.read_stack(stack, placeholder, has_reduced)
        offset = contiguous_offset(stack.parts[0]) if len(stack.parts) == 1 else None
        dtype = image.data.dtype.newbyteorder(tiff.byteorder)  # type: ignore[arg-type]
        if not offset:
            check_size(page.chunks, dtype.itemsize)
        part_bytes = 0 if offset else math.prod(page.chunks) * dtype.itemsize
    shape, order = image.data.shape, _order(image, image.metadata.native["layout"])

    def open_samples(scratch: Path, output: str) -> Raw:
        if offset:
            return Raw(path.absolute(), str(path), shape, dtype, offset, order)
        raw = Raw(scratch, output, shape, image.data.dtype, 0, order).allocate()
        with path.open("rb") as stream, opened(stream) as tiff:
            stack = find_stacks(tiff)[0][0]
            segments.decode_into(raw.as_stored(segments.pages_shape(stack)), stack, threads=1)
        return raw

    return Volume(image, open_samples, part_bytes)


def can_create(image: Image) -> bool:
    dtype = image.data.dtype
    plain = dtype.kind != "b" and dtype.itemsize <= 8 and image.data.ndim > 1
    return plain or image.format == "tiff"


@contextmanager
def create(image: Image, target: Target, scratch: Path) -> Iterator[Output]:
    image = with_axes(image)
    layout, data = writer.kept_layout(image, target), image.data
    order = _order(image, layout) if layout else None
    raw = Raw(scratch, target.name, data.shape, data.dtype.newbyteorder("="), 0, order)
    with replacing(target.name) as temporary:
        yield plain_output(raw.allocate())
        with temporary.open("w+b") as stream:
            writer.write(image, stream, target, functools.partial(_feed, raw))


def _order(image: Image, layout: Storage) -> tuple[int, ...]:
    axes = list(range(image.data.ndim))
    if layout.sample_axis is not None:
        axes.insert(layout.sample_axis, axes.pop())
    return tuple(axes)


def _feed(
    raw: Raw, encoding: Encoding, options: dict[str, Any], first: int, count: int, order: Any
) -> dict[str, Any]:
    """The arguments by which tifffile draws `count` pages from `raw`, from page `first` on.

    It takes a page as an array, or strip by strip as the very bytes to store.
    """
    dtype, planes = raw.dtype.newbyteorder(order), encoding.shape[0] if encoding.planar else 1
    rows, columns, *_ = encoding.shape[encoding.planar :]
    samples = math.prod(encoding.shape) // (planes * rows * columns)
    stored = raw.as_stored(
        (math.prod(raw.shape) // (rows * columns * samples), rows, columns, samples)
    )
    height = min(max(_STRIP_BYTES // (columns * samples * dtype.itemsize), 1), rows)

    def packed_pages() -> Iterator[np.ndarray]:
        for start in range(first * planes, (first + count) * planes, planes):
            monitoring.current().alive()
            page = stored[slice(start, start + planes),].reshape(encoding.shape)
            yield np.minimum(page, encoding.top).astype(dtype, copy=False)

    def strips() -> Iterator[bytes]:
        every_plane = range(first * planes, (first + count) * planes)
        for plane, row in itertools.product(every_plane, range(0, rows, height)):
            monitoring.current().alive()
            strip = stored[slice(plane, plane + 1), slice(row, row + height)][0]
            yield _encoded(strip.astype(dtype), options)

    feed = {"shape": (count, *encoding.shape), "dtype": dtype}
    if "bitspersample" in options:
        return feed | {"data": packed_pages()}
    return feed | {"data": strips(), "rowsperstrip": height}


def _encoded(strip: np.ndarray, options: dict[str, Any]) -> bytes:
    """A strip of axes YXC, compressed as these options of tifffile's promise."""
    if "compression" not in options:
        return strip.tobytes()
    if options["predictor"]:
        kind = PREDICTOR.FLOATINGPOINT if strip.dtype.kind == "f" else PREDICTOR.HORIZONTAL
        strip = TIFF.PREDICTORS[kind](strip, axis=-2)
    rows = strip.reshape(len(strip), -1).view(np.uint8)  # PackBits starts afresh on each.
    return bytes(TIFF.COMPRESSORS[options["compression"]](rows, **options["compressionargs"] or {}))
