"""TIFF stacks, a region at a time. The tags are those of `reader` and `writer`."""

import functools
import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC, TiffPageSeries

from tvtool._base import monitoring
from tvtool.io._faults import check_size
from tvtool.io.arrays._formats.tiff import reader, writer
from tvtool.io.arrays._formats.tiff.layout import Encoding, Storage
from tvtool.io.arrays._formats.tiff.stacks import Stack, find_stacks, opened
from tvtool.io.arrays._image import Image, with_axes
from tvtool.io.arrays._raw import BUFFER, Raw
from tvtool.io.arrays._source import Source
from tvtool.io.arrays._target import Target
from tvtool.io.arrays._volume import Output, Volume, placeholder, plain_output
from tvtool.io.atomic import replacing

# A larger page is written in tiles, since tifffile takes strips only as whole pages.
_LARGEST_PAGE = 2**24
_TILE = 256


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
        offset = _contiguous_offset(stack)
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
            _unpack(find_stacks(tiff)[0][0], raw)
        return raw

    return Volume(image, open_samples, part_bytes)


def can_create(image: Image) -> bool:
    dtype = image.data.dtype
    plain = dtype.kind != "b" and dtype.itemsize <= 8 and image.data.ndim > 1
    return plain or image.format == "tiff"


@contextmanager
def create(image: Image, target: Target, scratch: Path) -> Iterator[Output]:
    image = with_axes(image)
    native, data = target.native(image), image.data
    order = _order(image, native["layout"]) if native else None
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


def _contiguous_offset(stack: Stack) -> int | None:
    part = stack.parts[0]
    if len(stack.parts) > 1:
        return None
    if isinstance(part, TiffPageSeries):
        return part.dataoffset
    return part.dataoffsets[0] if part.is_final else None


def _unpack(stack: Stack, raw: Raw) -> None:
    """Decode the pages into `raw`, a strip or tile at a time."""
    size, shaped = stack.page.size, stack.page.shaped
    pages = raw.as_stored((math.prod(raw.shape) // size, *shaped))
    index = 0
    parts: list[Any] = stack.parts
    for part in parts:
        is_series = type(part) is TiffPageSeries
        if is_series and part.dataoffset is not None:
            for count in range(part.size // size):  # The file may have tags for the first alone.
                start = part.dataoffset + count * stack.page.nbytes
                data = part.parent.filehandle
                data.seek(start)
                page = data.read_array(raw.dtype.newbyteorder(part.parent.byteorder), size)
                pages[slice(index, index + 1),] = page.reshape(1, *shaped)
                index += 1
            continue
        for page in part.pages if is_series else [part]:
            for segment, corner, _ in page.segments(maxworkers=1, buffersize=BUFFER):
                monitoring.current().alive()
                if segment is None:  # An empty tile is zeros, as the scratch file is.
                    continue
                room = tuple(slice(n - start) for n, start in zip(shaped, corner, strict=True))
                values = segment[np.newaxis][room][np.newaxis]
                spans = zip((index, *corner), values.shape, strict=True)
                pages[tuple(slice(start, start + n) for start, n in spans)] = values
            index += 1


def _feed(raw: Raw, encoding: Encoding, first: int, count: int, order: str) -> dict[str, Any]:
    """The arguments by which tifffile draws `count` pages from `raw`, from page `first` on."""
    size, dtype = math.prod(encoding.shape), raw.dtype.newbyteorder(order)  # type: ignore[arg-type]
    pages = raw.as_stored((math.prod(raw.shape) // size, *encoding.shape))
    packed = dtype.kind == "u" and encoding.bits < 8 * dtype.itemsize
    tiled = size * dtype.itemsize > _LARGEST_PAGE and not packed
    cuts = [[slice(index, index + 1) for index in range(first, first + count)]]
    if tiled:
        if encoding.planar:
            cuts.append([slice(index, index + 1) for index in range(encoding.shape[0])])
        for length in encoding.shape[encoding.planar :][:2]:
            cuts.append([slice(start, start + _TILE) for start in range(0, length, _TILE)])

    def parts() -> Iterator[np.ndarray]:
        for region in itertools.product(*cuts):
            monitoring.current().alive()
            part = pages[region][(0,) * (1 + (tiled and encoding.planar))]
            yield (np.minimum(part, encoding.top) if packed else part).astype(dtype, copy=False)

    options = {"data": parts(), "shape": (count, *encoding.shape), "dtype": dtype}
    return options | {"buffersize": BUFFER, "tile": (_TILE, _TILE) if tiled else None}
