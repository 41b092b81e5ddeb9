"""Writing images as TIFF: the way they were stored if they came from one, and plainly if not."""

import io
import json
from collections.abc import Callable
from dataclasses import replace
from typing import IO, Any

import numpy as np
from tifffile import COMPRESSION, DATATYPE, EXTRASAMPLE, PHOTOMETRIC, TiffWriter

from tvtool.io._faults import Refusal
from tvtool.io.arrays._axes import ome_letters
from tvtool.io.arrays._formats.tiff import camera, imagej, ome, tags
from tvtool.io.arrays._formats.tiff.layout import Encoding, Storage, Tag, flip_convention
from tvtool.io.arrays._image import Image, with_axes
from tvtool.io.arrays._pixels import find_indices, rescale
from tvtool.io.arrays._target import Target
from tvtool.io.arrays._volume import placeholder

_HOLDS = ("icc", "xmp", "orientation", "dpi", "text", "companions")
_CLASSIC_LIMIT = 2**32 - 2**26  # bytes of samples, leaving room for tags
_PAGE_BYTES = 256  # of tags, at a guess
_SPACES = {"CMYK": PHOTOMETRIC.SEPARATED, "Lab": PHOTOMETRIC.CIELAB, "YCbCr": PHOTOMETRIC.YCBCR}
# The lossless schemes that are written as they were read. Any other becomes Deflate.
_SCHEMES = {
    COMPRESSION.NONE: None,
    COMPRESSION.PACKBITS: None,
    COMPRESSION.LZW: None,
    COMPRESSION.LZMA: {"level": 1},
    COMPRESSION.ZSTD: None,
    COMPRESSION.ADOBE_DEFLATE: {"level": 3},
}


def write(
    image: Image,
    stream: IO[bytes],
    target: Target,
    feed: Callable[..., dict[str, Any]] | None = None,
) -> None:
    """`feed` stands in for samples that are not in memory: see `regions`."""
    images = [image, *map(with_axes, image.companions)]
    layouts, stacks = zip(*(_stored(each, target) for each in images), strict=True)
    directories = camera.directories_in(image.metadata.exif)
    holds = {*_HOLDS, *["exif"] * (directories is not None), *["spacing"] * target.is_ome}
    target.report_losses(image, holds, anew=kept_layout(image, target) is None)

    first_tags = [*layouts[0].tags[0], *camera.stand_ins(directories or {})]
    if _needs_ome(image, target):
        stored = [
            replace(each, data=placeholder(each.data.shape, stack.dtype))
            for each, stack in zip(images, stacks, strict=True)
        ]
        first_tags.insert(0, (tags.DESCRIPTION, DATATYPE.ASCII, 0, ome.describing(stored)))
    elif target.native(image).get("kind") == "ome":
        counts, types = [len(stack) for stack in stacks], [stack.dtype.name for stack in stacks]
        first_tags = _redescribed(
            first_tags, lambda xml: ome.with_type(ome.with_pages_in_order(xml, counts), types)
        )
    layouts = (replace(layouts[0], tags=[first_tags, *layouts[0].tags[1:]]), *layouts[1:])
    size = sum(_most_bytes(*pair) for pair in zip(layouts, stacks, strict=True))
    big = layouts[0].big or size > _CLASSIC_LIMIT
    # tifffile packs 12-bit samples, and Pillow writes EXIF in BigTIFF, only as little-endian.
    little = (big and directories) or any(_is_packed(layout.encoding) for layout in layouts)
    order: Any = "<" if little else layouts[0].byte_order
    with TiffWriter(_Sink(stream), bigtiff=big, byteorder=order, ome=False) as tiff:  # type: ignore[arg-type]
        for layout, stack in zip(layouts, stacks, strict=True):
            parts = np.split(stack, len(layout.tags))
            for index, (part, part_tags) in enumerate(zip(parts, layout.tags, strict=True)):
                options = _sample_options(layout.encoding) | _tag_options(part_tags)
                if feed:
                    options |= feed(layout.encoding, options, index * len(part), len(part), order)
                else:
                    options["data"] = part.astype(bool) if layout.encoding.bits == 1 else part
                tiff.write(metadata=None, maxworkers=target.threads, **options)
    if directories:
        camera.append(directories, stream)


def axis_order(image: Image, target: Target) -> tuple[int, ...] | None:
    """OME's pages are rows and columns, and only colours may lie within a pixel."""
    if not _needs_ome(image, target):
        return None
    axes, last = ome_letters(image), "YXC" if image.color == "rgb" else "YX"
    return tuple(sorted(range(len(axes)), key=lambda axis: last.find(axes[axis])))


def kept_layout(image: Image, target: Target) -> Storage | None:
    """How the input stored these samples, if the output can do the same."""
    if not target.keeps_header(image) or _needs_ome(image, target):
        return None
    layout, kind = image.metadata.native["layout"], image.metadata.native["kind"]
    if image.is_as_read:
        return layout
    old = layout.encoding
    coloured = kind == "imagej" and layout.sample_axis is not None  # ImageJ's RGB is of bytes
    if coloured or layout.palette is not None or image.metadata.space == "Lab":
        return None
    gray = old.photometric in (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.PALETTE)
    encoding = replace(
        old,
        dtype=image.data.dtype,
        bits=8 * image.data.itemsize,
        photometric=PHOTOMETRIC.MINISBLACK if gray else old.photometric,
        predictor=False,
    )
    kept = [[tag for tag in each if tag[0] != tags.COLOR_MAP] for each in layout.tags]
    if kind == "imagej":
        kept = [_redescribed(each, imagej.for_floats) for each in kept]
    return replace(layout, encoding=encoding, tags=kept, within_alpha=False)


def _needs_ome(image: Image, target: Target) -> bool:
    """Whether the name asks for OME, and the input's own description will not do."""
    own = target.keeps_header(image) and image.metadata.native["kind"] == "ome"
    return target.is_ome and not own


class _Sink:
    """A stream that hides its descriptor. NumPy would write to that, and lose an error's cause."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.write, self.seek, self.tell = stream.write, stream.seek, stream.tell
        self.flush, self.truncate = stream.flush, stream.truncate

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")


def _stored(image: Image, target: Target) -> tuple[Storage, np.ndarray]:
    """The layout, and the samples as stored with one axis for the pages."""
    layout, data = kept_layout(image, target), image.data
    if layout is None:
        layout, data = _new_layout(image, target)
    if layout.palette is not None:
        layout, data = _indexed(layout, data)
    encoding = layout.encoding
    if _is_packed(encoding) and data.max() > encoding.top:
        encoding = replace(encoding, bits=8 * data.itemsize)
    if layout.within_alpha:
        data = np.minimum(data, data[..., -1:])
    data = flip_convention(data, encoding)
    if layout.sample_axis is not None:
        data = np.moveaxis(data, -1, layout.sample_axis)
    return replace(layout, encoding=encoding), data.reshape(-1, *encoding.shape)


def _new_layout(image: Image, target: Target) -> tuple[Storage, np.ndarray]:
    axes, data, meta = image.axes or "", image.data, image.metadata
    if data.ndim < 2:
        raise Refusal("the data is not a picture of rows and columns", "write a .npy")
    has_samples = axes.endswith("C") and data.shape[-1] > 1
    data, bits = _with_whole_bits(image, target, has_samples=has_samples)
    photometric, colours = PHOTOMETRIC.MINISBLACK, 1
    if meta.space == "Lab" and data.dtype.kind == "f":
        target.cannot_hold("Lab colour in these floats", "L, a and b are plain channels")
    elif has_samples and (image.color == "rgb" or meta.space):
        photometric = _SPACES.get(meta.space or "", PHOTOMETRIC.RGB)
        colours = data.shape[-1] - image.alpha
    extra = [EXTRASAMPLE.UNSPECIFIED] * (data.shape[-1] - colours if has_samples else 0)
    if image.alpha and extra:
        extra[-1] = EXTRASAMPLE.ASSOCALPHA if meta.premultiplied else EXTRASAMPLE.UNASSALPHA
    page = data.shape[-2 - has_samples :]
    scheme, predictor = COMPRESSION.ADOBE_DEFLATE, data.dtype.kind != "f" and data.itemsize <= 4
    encoding = Encoding(page, data.dtype, photometric, bits, False, tuple(extra), scheme, predictor)
    page_tags = tags.new_tags(meta)
    if data.ndim > len(page) and not target.is_ome:
        letters = axes[:-1] + "S" if photometric != PHOTOMETRIC.MINISBLACK else axes
        shaped = json.dumps({"shape": data.shape, "axes": letters.replace("I", "R")}).encode()
        page_tags.insert(0, (tags.DESCRIPTION, DATATYPE.ASCII, 0, shaped))
    return Storage(encoding, data.shape, None, None, [page_tags], "<", False, False), data


def _with_whole_bits(image: Image, target: Target, *, has_samples: bool) -> tuple[np.ndarray, int]:
    """Samples of a depth that most programs read, and that depth."""
    data, top = image.data, image.data_range
    if data.dtype.kind == "b" or (top == 1 and data.dtype == np.uint8 and data.ndim == 2):
        bits = 8 if has_samples or target.is_ome else 1
        return data.astype(np.uint8) * (2**bits - 1), bits
    if data.dtype.kind == "f" and data.itemsize > 8:
        target.cannot_hold(f"{data.dtype.name} samples", "rounded to float64")
        data = data.astype(np.float64)
    if data.dtype.kind == "u" and top and top < (full := 256**data.itemsize - 1) < 2**16:
        if full % top:
            target.note(f"samples of 0 to {top:,} are scaled to {8 * data.itemsize} bits")
        data = rescale(data, 0, top, full)
    return data, 8 * data.itemsize


def _indexed(layout: Storage, data: np.ndarray) -> tuple[Storage, np.ndarray]:
    """The source's palette if it still has every colour, and otherwise grey or RGB."""
    assert layout.palette is not None
    palette, encoding = layout.palette, layout.encoding
    indices = find_indices(data.reshape(*layout.shape, -1), palette)
    if indices is None:
        gray = palette.shape[1] == 1
        photometric = PHOTOMETRIC.MINISBLACK if gray else PHOTOMETRIC.RGB
        shape = encoding.shape if gray else (*encoding.shape, 3)
        encoding = replace(encoding, shape=shape, photometric=photometric, bits=8 * data.itemsize)
        kept = [[tag for tag in each if not _gives_shape(tag)] for each in layout.tags]
        return replace(layout, encoding=encoding, tags=kept), data
    table = np.zeros((3, 256**indices.itemsize), np.uint16)
    table[:, : len(palette)] = rescale(palette, 0, np.iinfo(palette.dtype).max, 65535).T
    color_map: Tag = (tags.COLOR_MAP, DATATYPE.SHORT, table.size, tuple(table.ravel().tolist()))
    encoding = replace(encoding, bits=8 * indices.itemsize)
    mapped = [[*each, color_map] for each in layout.tags]
    return replace(layout, encoding=encoding, tags=mapped), indices


def _gives_shape(tag: Tag) -> bool:
    return tag[0] == tags.DESCRIPTION and isinstance(tag[3], bytes) and b'"shape":' in tag[3]


def _is_packed(encoding: Encoding) -> bool:
    return encoding.dtype.kind == "u" and encoding.bits not in (8, 16, 32, 64)


def _most_bytes(layout: Storage, stack: np.ndarray) -> float:
    growth = 1.5 if layout.encoding.compression == COMPRESSION.LZW else 1.01
    return growth * stack.nbytes + _PAGE_BYTES * len(stack)


def _sample_options(encoding: Encoding) -> dict[str, Any]:
    options: dict[str, Any] = {"photometric": encoding.photometric}
    if len(encoding.shape) > 2:
        options["planarconfig"] = "separate" if encoding.planar else "contig"
        options["extrasamples"] = encoding.extra_samples or None
    if encoding.photometric == PHOTOMETRIC.YCBCR:
        options["subsampling"] = (1, 1)
    if _is_packed(encoding) and encoding.bits > 1:  # tifffile cannot compress these
        return options | {"bitspersample": encoding.bits}
    scheme = encoding.compression if encoding.compression in _SCHEMES else COMPRESSION.ADOBE_DEFLATE
    if scheme != COMPRESSION.NONE:
        options |= {"compression": scheme, "compressionargs": _SCHEMES[COMPRESSION(scheme)]}
        predictable = scheme != COMPRESSION.PACKBITS and encoding.bits > 1
        options["predictor"] = encoding.predictor and predictable
    return options


def _tag_options(page_tags: list[Tag]) -> dict[str, Any]:
    ratios, unit = tags.resolution(page_tags)
    options: dict[str, Any] = {"resolution": ratios, "resolutionunit": unit, "software": False}
    # The last field of an extra tag asks for it on the first page only.
    options["extratags"] = [
        (*tag, tag[0] not in tags.ON_EVERY_PAGE)
        for tag in page_tags
        if tag[0] not in tags.RESOLUTION
    ]
    return options


def _redescribed(page_tags: list[Tag], change: Callable[[bytes], bytes]) -> list[Tag]:
    return [
        (code, kind, 0, change(value))
        if code == tags.DESCRIPTION and isinstance(value, bytes)
        else (code, kind, count, value)
        for code, kind, count, value in page_tags
    ]
