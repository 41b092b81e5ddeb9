"""NIfTI-1 and NIfTI-2, in one file that may be compressed.

The samples are the stored ones, before scaling, with nibabel's order of axes. A NIfTI output takes
its input's header and extensions byte for byte, and so its affines, scaling and type.
"""

import gzip
import io
import math
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import nibabel
import numpy as np

from tvtool.io._faults import Refusal, check_size
from tvtool.io.arrays._image import Image, Metadata, largest_value
from tvtool.io.arrays._raw import BUFFER, Raw, tiles
from tvtool.io.arrays._source import Source
from tvtool.io.arrays._target import Target
from tvtool.io.arrays._volume import Output, Volume, placeholder, plain_output
from tvtool.io.atomic import replacing

_GZIP = b"\x1f\x8b"
_LONGEST_HEADER = 2**28
_CIFTI_INTENTS = range(3000, 3100)
_LONGEST_SIDE = 2**15 - 1  # of NIfTI-1
_WIDER = {"bool": np.uint8, "float16": np.float32}


def read(source: Source) -> Image:
    with _unzipped(source.stream) as plain:
        image = _read_header(plain)
        shape, dtype, order = image.data.shape, image.data.dtype, _order(image)
        check_size(shape, dtype.itemsize)
        flat = np.empty(image.data.nbytes, np.uint8)
        for start in range(0, flat.size, BUFFER):
            part = flat[start : start + BUFFER]
            if (count := plain.readinto(part.data)) < part.size:
                raise EOFError(f"{start + count:,} of {flat.size:,} bytes are there")
        plain.read(1)  # Only at its end does gzip test the checksum.
    data = flat.view(dtype).reshape([shape[axis] for axis in order]).transpose(np.argsort(order))
    return replace(image, data=data)


def write(image: Image, stream: IO[bytes], target: Target) -> None:
    header, dtype = _header_for(image, target)
    stored = image.data.transpose(_order(image))
    with _zipped(stream, image, target) as sink:
        sink.write(header)
        for region in tiles(stored.shape, (1,) * stored.ndim, dtype.itemsize):
            sink.write(stored[region].astype(dtype).tobytes())


def describe(source: Source) -> Volume:
    with _unzipped(source.stream) as plain:
        image = _read_header(plain)
    path, native, data = source.place, image.metadata.native, image.data

    def open_samples(scratch: Path, output: str) -> Raw:
        offset, order = len(native["header"]), _order(image)
        if not native["zipped"]:
            return Raw(path.absolute(), str(path), data.shape, data.dtype, offset, order)
        with gzip.open(path) as plain:
            plain.seek(offset)
            raw = Raw(scratch, output, data.shape, data.dtype, 0, order).fill(plain)
            plain.read(1)
        return raw

    return Volume(image, open_samples)


@contextmanager
def create(image: Image, target: Target, scratch: Path) -> Iterator[Output]:
    header, dtype = _header_for(image, target)
    zipped = _wants_zip(image, target)
    with replacing(target.name) as temporary:
        path = scratch if zipped else temporary
        path.write_bytes(header)
        raw = Raw(path, target.name, image.data.shape, dtype, len(header), _order(image))
        yield plain_output(raw.allocate())
        if zipped:
            with (
                path.open("rb") as plain,
                temporary.open("wb") as stream,
                _zipped(stream, image, target) as sink,
            ):
                shutil.copyfileobj(plain, sink, BUFFER)


@contextmanager
def _unzipped(stream: IO[bytes]) -> Iterator[Any]:
    zipped = stream.read(2) == _GZIP
    stream.seek(0)
    if zipped:
        with gzip.GzipFile(fileobj=stream, mode="rb") as plain:
            yield plain
    else:
        yield stream


@contextmanager
def _zipped(stream: IO[bytes], image: Image, target: Target) -> Iterator[Any]:
    if _wants_zip(image, target):
        # Without a name or a time, so that equal data gives equal files.
        with gzip.GzipFile("", "wb", 1, stream, mtime=0) as sink:
            yield sink
    else:
        yield stream


def _wants_zip(image: Image, target: Target) -> bool:
    if target.suffix:
        return target.suffix.endswith(".gz")
    return bool(target.native(image).get("zipped"))


def _is_colour(image: Image) -> bool:
    return image.color == "rgb" and image.data.dtype == np.uint8 and image.data.shape[-1] in (3, 4)


def _order(image: Image) -> tuple[int, ...]:
    """The first axis is the fastest in the file, but for the colours of a voxel."""
    rank = image.data.ndim - _is_colour(image)
    return (*reversed(range(rank)), *range(rank, image.data.ndim))


def _read_header(stream: IO[bytes]) -> Image:
    """Read up to the samples, and return the image with a placeholder for them."""
    start = stream.read(348)
    sizes = {int.from_bytes(start[:4], "little"), int.from_bytes(start[:4], "big")}
    kind = nibabel.Nifti1Header if 348 in sizes else nibabel.Nifti2Header
    start += stream.read(kind.sizeof_hdr - len(start))
    header = kind(start, check=False)
    if header["magic"].item() != kind.single_magic:
        cause = "it is the header of a pair of files, or Analyze"
        raise Refusal(cause, "convert it to one .nii file, as nibabel's nib-convert does")
    if int(header["intent_code"]) in _CIFTI_INTENTS:
        raise Refusal("it is CIFTI, whose samples are not on a grid", "give a NIfTI volume")
    offset = header.get_data_offset() or kind.single_vox_offset
    shape, dtype = tuple(map(int, header.get_data_shape())), header.get_data_dtype()
    if not len(start) <= offset <= _LONGEST_HEADER or min(shape, default=0) < 1:
        raise ValueError("the header gives an impossible offset or shape")
    start += stream.read(offset - len(start))

    axes = "XYZT"[: len(shape)].ljust(len(shape), "I")
    if dtype.names:
        shape, axes, dtype = (*shape, len(dtype.names)), axes + "C", np.dtype(np.uint8)
    if dtype.kind not in "iuf":
        held = "complex numbers" if dtype.kind == "c" else "an unknown type"
        raise Refusal(f"it holds {held}", "save real numbers, such as the magnitude")
    slope, intercept = float(header["scl_slope"]), float(header["scl_inter"])
    scaled = math.isfinite(slope) and slope != 0 and (slope, intercept) != (1, 0)
    scaling = f"the scaling (stored value x {slope:g} + {intercept:g})"
    metadata = Metadata(
        scaling=(slope, intercept if math.isfinite(intercept) else 0.0) if scaled else (1.0, 0.0),
        native_only=("the NIfTI affine", *[scaling] * scaled),
        native={
            "header": start,
            "zipped": isinstance(stream, gzip.GzipFile),
            "read_as": (shape, dtype),
        },
    )
    colour = axes.endswith("C")
    return Image(
        placeholder(shape, dtype),
        axes,
        alpha=colour and shape[-1] == 4,
        color="rgb" if colour else "gray",
        data_range=largest_value(dtype),
        format="nifti",
        metadata=metadata,
    )


def _header_for(image: Image, target: Target) -> tuple[bytes, np.dtype[Any]]:
    """All that comes before the samples, and their type."""
    target.report_losses(image, holds=())
    native, data = target.native(image), image.data
    if native.get("read_as") == (data.shape, data.dtype):
        return native["header"], data.dtype
    shape = data.shape[:-1] if _is_colour(image) else data.shape
    if len(shape) > 7 or data.dtype.itemsize > 8:
        raise Refusal("NIfTI holds at most 7 axes, of 64-bit samples", "write a .zarr or .npy")
    dtype = np.dtype(_WIDER.get(data.dtype.name, data.dtype)).newbyteorder("=")
    if dtype.name != data.dtype.name:
        target.cannot_hold(f"the type {data.dtype.name}", f"the same values are {dtype.name}")
    header = (nibabel.Nifti1Header if max(shape) <= _LONGEST_SIDE else nibabel.Nifti2Header)()
    colours = [(letter, "u1") for letter in "RGBA"[: data.shape[-1]]]
    header.set_data_dtype(np.dtype(colours) if _is_colour(image) else dtype)
    header.set_data_shape(shape)
    header.set_sform(np.eye(4), code="aligned")
    stream = io.BytesIO()
    header.write_to(stream)
    return stream.getvalue().ljust(header.get_data_offset(), b"\0"), dtype
