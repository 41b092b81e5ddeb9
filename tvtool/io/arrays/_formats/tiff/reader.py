"""Reading a TIFF's stacks as images."""

import math
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from tifffile import EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG, TIFF, TiffPage

from tvtool._base import monitoring
from tvtool._base.resources import resolve_threads
from tvtool.io._faults import Refusal, check_size
from tvtool.io.arrays._formats.tiff import imagej, ome, segments, tags
from tvtool.io.arrays._formats.tiff.layout import Encoding, Storage, flip_convention
from tvtool.io.arrays._formats.tiff.stacks import (
    DESCRIBED,
    Stack,
    contiguous_offset,
    find_stacks,
    opened,
)
from tvtool.io.arrays._image import UNSCALED, Color, Image, Metadata, largest_value
from tvtool.io.arrays._pixels import look_up, simplest_palette
from tvtool.io.arrays._source import Source

_SPACES = {
    PHOTOMETRIC.SEPARATED: ("CMYK", 4),
    PHOTOMETRIC.CIELAB: ("Lab", 3),
    PHOTOMETRIC.ICCLAB: ("Lab", 3),
    PHOTOMETRIC.YCBCR: ("YCbCr", 3),
}
_SUPPORTED = {*_SPACES, *(PHOTOMETRIC(code) for code in range(4))}  # grey twice, RGB and palette
_ALPHA = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)


def read(source: Source) -> Image:
    with opened(source.stream) as tiff:
        check_size(tiff.pages.first.shape, 1)
        stacks, has_reduced = find_stacks(tiff)
        first = read_stack(stacks[0], has_reduced=has_reduced)
        return replace(first, companions=tuple(map(read_stack, stacks[1:])))


def read_stack(
    stack: Stack, stand_in: Callable[..., np.ndarray] | None = None, has_reduced: bool = False
) -> Image:
    """With `stand_in`, the samples stay on disk, and it makes an array of their shape and type."""
    page, encoding = stack.page, _encoding(stack.page)
    shape, axes, sample_axis = _stored_axes(stack)
    # Microscopy software stores intensities, with a palette only to show them in.
    palette = None if stack.kind in ("imagej", "ome") else _palette(page)
    if stand_in:
        data = stand_in(shape, encoding.dtype)
    else:
        check_size(shape, encoding.dtype.itemsize * (1 if palette is None else 7))
        data = _read_samples(stack, encoding).reshape(shape)
    if sample_axis is not None:
        data = np.moveaxis(data, sample_axis, -1)
        axes = axes[:sample_axis] + axes[sample_axis + 1 :] + "S"
    data = flip_convention(data, encoding)
    top = None if data.dtype.kind == "f" else encoding.top
    color, space = _colour(encoding, axes)
    if palette is not None:
        data, top = look_up(data, palette), largest_value(palette.dtype)
        if palette.shape[1] == 1:
            data = data[..., 0]
        else:
            axes, color = axes + "S", "rgb"

    alpha = "S" in axes and len(encoding.extra_samples) == 1 and encoding.extra_samples[0] in _ALPHA
    premultiplied = alpha and encoding.extra_samples[0] == EXTRASAMPLE.ASSOCALPHA
    layout = Storage(
        encoding,
        shape,
        sample_axis,
        palette,
        tags=[_tags_of(part.keyframe, stack, palette is None) for part in stack.parts],
        byte_order=page.parent.byteorder,
        big=page.parent.is_bigtiff,
        within_alpha=premultiplied and bool((data <= data[..., -1:]).all()),
    )
    metadata = replace(_metadata(stack, layout), space=space, premultiplied=premultiplied)
    if has_reduced:
        metadata = replace(metadata, unkept=(*metadata.unkept, "the thumbnails or pyramid levels"))
    native = {"layout": layout, "kind": stack.kind}
    metadata = replace(metadata, read_as=(data.shape, data.dtype), native=native)
    return Image(data, _lettered(axes), alpha, color, top, "tiff", metadata)


def _encoding(page: TiffPage) -> Encoding:
    if page.compression not in TIFF.DECOMPRESSORS:
        raise NotImplementedError(f"compression {getattr(page.compression, 'name', 'unknown')}")
    if page.photometric not in _SUPPORTED:
        raise NotImplementedError(f"colour type {getattr(page.photometric, 'name', 'unknown')}")
    if page.dtype is None or not isinstance(page.bitspersample, int):
        raise NotImplementedError(f"samples of {page.bitspersample} bits")
    if page.dtype.kind == "c":
        raise Refusal("it holds complex numbers", "save their magnitude or real part")
    planar = page.planarconfig == PLANARCONFIG.SEPARATE and page.samplesperpixel > 1
    photometric = page.photometric
    if photometric == PHOTOMETRIC.YCBCR and page.compression in segments.JPEG and not planar:
        photometric = PHOTOMETRIC.RGB  # as the JPEG decoder returns it
    if photometric == PHOTOMETRIC.PALETTE and page.samplesperpixel > 1:
        raise NotImplementedError("a palette with extra samples")
    return Encoding(
        shape=_plane(page),
        dtype=np.dtype(np.uint8) if page.dtype.kind == "b" else page.dtype,
        photometric=photometric,
        bits=page.bitspersample,
        planar=planar,
        extra_samples=tuple(page.extrasamples),
        compression=page.compression,
        predictor=page.predictor > 1,
    )


def _plane(page: TiffPage) -> tuple[int, ...]:
    """The shape of a page, or of one slice if it has depth."""
    if page.axes.startswith("SZ"):
        raise NotImplementedError("a planar volume in one page")
    return page.shape[page.axes.startswith("Z") :]


def _stored_axes(stack: Stack) -> tuple[tuple[int, ...], str, int | None]:
    """The stack's shape, tifffile's letters for it, and the axis that holds a pixel's samples."""
    page, part = stack.page, stack.parts[0]
    shape, axes = (len(stack.parts), *part.shape), "Q" + part.axes
    if axes.count("Y") != 1 or axes.count("X") != 1:
        shape, axes = (math.prod(shape) // page.size, *page.shape), "Q" + page.axes
    kept = [index for index, axis in enumerate(axes) if shape[index] > 1 or axis in "YX"]
    shape, axes = tuple(shape[index] for index in kept), "".join(axes[index] for index in kept)
    if page.samplesperpixel > 1:
        # tifffile stores three or four slices as one colour page; their own letter then prevails.
        place = len(axes) - len(page.axes) + page.axes.index("S")
        if place >= 0 and axes[place] in "SCQ" and shape[place] == page.samplesperpixel:
            return shape, axes, place
    return shape, axes.replace("S", "Q"), None


def _lettered(axes: str) -> str:
    """tvtool's letters for tifffile's. Axes of unknown meaning are taken as slices, then time."""
    # Colours take the letter C. Channels beside them, positions and tiles are unrelated pictures.
    axes = re.sub("[RMC]" if "S" in axes else "[RM]", "I", axes.replace("I", "Q"))
    spare = [letter for letter in "ZT" if letter not in axes]
    letters: list[str] = []
    for axis in reversed(axes.replace("S", "C")):
        known = axis == "I" or (axis in "TZYXC" and axis not in letters)
        letters.append(axis if known else spare.pop(0) if spare else "I")
    return "".join(reversed(letters))


def _read_samples(stack: Stack, encoding: Encoding) -> np.ndarray:
    if len(stack.parts) == 1 and contiguous_offset(stack.parts[0]):
        return stack.parts[0].asarray().astype(encoding.dtype, copy=False)
    data = np.empty(segments.pages_shape(stack), encoding.dtype)
    segments.decode_into(data, stack, resolve_threads(monitoring.current().decoding_threads))
    return data


def _palette(page: TiffPage) -> np.ndarray | None:
    if page.photometric != PHOTOMETRIC.PALETTE:
        return None
    if page.colormap is None:
        raise ValueError("the palette is missing")
    palette = page.colormap.reshape(3, -1).T
    if palette.max() < 256:  # old writers did not scale to 16 bits
        palette = palette.astype(np.uint8)
    elif not (palette % 257).any() or not (palette % 256).any():
        palette = (palette >> 8).astype(np.uint8)
    return palette if page.iccprofile else simplest_palette(palette)


def _colour(encoding: Encoding, axes: str) -> tuple[Color, str | None]:
    if "S" not in axes:
        return "other" if "C" in axes else "gray", None
    extra = encoding.extra_samples
    channels = encoding.shape[0 if encoding.planar else -1]
    channels -= len(extra) == 1 and extra[0] in _ALPHA
    if encoding.photometric in _SPACES:
        space, expected = _SPACES[PHOTOMETRIC(encoding.photometric)]
        return "other", space if channels == expected else None
    if encoding.photometric == PHOTOMETRIC.RGB and channels == 3:
        return "rgb", None
    return "gray" if channels == 1 else "other", None


def _tags_of(page: TiffPage, stack: Stack, with_color_map: bool) -> list[tags.Tag]:
    copied = tags.copied_tags(page, also=[tags.COLOR_MAP] * with_color_map)
    untrue = stack.kind not in ("plain", *DESCRIBED)
    return [tag for tag in copied if not (untrue and tag[0] == tags.DESCRIPTION)]


def _metadata(stack: Stack, layout: Storage) -> Metadata:
    described = stack.kind in DESCRIBED
    metadata = tags.read_metadata(stack.page, layout.tags[0], describes_stack=described)
    if stack.kind == "imagej":
        page = stack.page
        more = ("the ImageJ settings",) * imagej.has_more(page)
        scaling = UNSCALED if layout.encoding.dtype.kind == "f" else imagej.scaling(page)
        metadata = replace(metadata, spacing=imagej.spacing(page), scaling=scaling)
        return replace(metadata, native_only=(*more, *metadata.native_only))
    if stack.kind == "ome":
        spacing = ome.spacing(stack.page.parent.pages.first.description, stack.index)
        names = ("the OME description", *metadata.native_only)
        return replace(metadata, spacing=spacing, native_only=names)
    if stack.kind == "stale":
        name = "the input's description of a stack that is not in that file alone"
        return replace(metadata, unkept=(name, *metadata.unkept))
    if stack.kind != "plain" and not described:
        return replace(metadata, unkept=(f"the {stack.kind} description", *metadata.unkept))
    return metadata
