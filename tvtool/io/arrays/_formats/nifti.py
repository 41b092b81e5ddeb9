"""NIfTI-1 and NIfTI-2, in one file that may be compressed.

The samples are the stored ones, before scaling, with nibabel's order of axes. A NIfTI output takes
its input's header and extensions byte for byte, and so its affines, scaling and type.
"""

import io
import math
from typing import IO, Any

import nibabel
import numpy as np

from tvtool.io._faults import Refusal
from tvtool.io.arrays._axes import order_for, spacing_from
from tvtool.io.arrays._flat import Flat
from tvtool.io.arrays._image import UNSCALED, Image, Metadata, largest_value
from tvtool.io.arrays._target import Target
from tvtool.io.arrays._volume import placeholder

_LONGEST_HEADER = 2**28
_CIFTI_INTENTS = range(3000, 3100)
_LONGEST_SIDE = 2**15 - 1  # of NIfTI-1
_UNITS = {1: "m", 2: "mm", 3: "um", 8: "s", 16: "ms", 24: "us"}
_ORDER = "XYZTCI"
_WIDER = {"bool": np.uint8, "float16": np.float32}


def axis_order(image: Image, target: Target) -> tuple[int, ...] | None:
    if not _is_arranged(image, target):
        return None
    return order_for(image, "XYZTIC" if _is_colour(image) else _ORDER)


def _is_arranged(image: Image, target: Target) -> bool:
    """Whether an axis is known not to be one of space, which are all that may come first.

    Otherwise the samples keep their indices, as in any conversion.
    """
    axes = (image.axes or "")[: -1 if _is_colour(image) else None]
    known = not (image.metadata.guessed_axes or target.keeps_header(image))
    return known and bool(set(axes) & set("TCI"))


def _is_colour(image: Image) -> bool:
    bytes_last = image.data.dtype == np.uint8 and (image.axes or "").endswith("C")
    return image.color == "rgb" and bytes_last and image.data.shape[-1] in (3, 4)


def _order(image: Image) -> tuple[int, ...]:
    """The first axis is the fastest in the file, but for the colours of a voxel."""
    rank = image.data.ndim - _is_colour(image)
    return (*reversed(range(rank)), *range(rank, image.data.ndim))


def _read_header(stream: IO[bytes], name: str) -> Image:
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
    units = [_UNITS.get(int(header["xyzt_units"]) & mask) for mask in (7, 7, 7, 56)]
    steps = zip(axes, header["pixdim"][1:], units, strict=False)
    metadata = Metadata(
        scaling=(slope, intercept if math.isfinite(intercept) else 0.0) if scaled else UNSCALED,
        spacing=spacing_from({letter: (step, unit) for letter, step, unit in steps}),
        native_only=("the NIfTI affine",),
        read_as=(shape, dtype),
        native={"header": start, "kind": kind},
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
    native, data = target.native(image), image.data
    kept = target.keeps_header(image) and (image.is_as_read or image.color != "rgb")
    target.report_losses(image, ("spacing", "scaling"), anew=not kept)
    if kept and image.is_as_read:
        return native["header"], data.dtype
    if kept:
        old = native["kind"](native["header"][: native["kind"].sizeof_hdr], check=False)
        old.set_data_dtype(data.dtype)
        old.set_slope_inter(1, 0)
        return old.binaryblock + native["header"][old.sizeof_hdr :], old.get_data_dtype()

    shape, axes = list(data.shape[: -1 if _is_colour(image) else None]), image.axes or ""
    if _is_arranged(image, target):  # Time is the fourth dimension, even of a single slice.
        last = max(_ORDER.index(letter) for letter in axes[: len(shape)])
        for place, letter in enumerate(_ORDER[: min(last, 4)]):
            if letter not in axes and (letter != "T" or "C" in axes[: len(shape)]):
                shape.insert(place, 1)
                axes = axes[:place] + letter + axes[place:]
    if len(shape) > 7 or data.dtype.itemsize > 8:
        raise Refusal("NIfTI holds at most 7 axes, of 64-bit samples", "write a .zarr or .npy")
    dtype = np.dtype(_WIDER.get(data.dtype.name, data.dtype)).newbyteorder("=")
    if dtype.name != data.dtype.name:
        target.cannot_hold(f"the type {data.dtype.name}", f"the same values are {dtype.name}")
    header = (nibabel.Nifti1Header if max(shape) <= _LONGEST_SIDE else nibabel.Nifti2Header)()
    colours = [(letter, "u1") for letter in "RGBA"[: data.shape[-1]]]
    header.set_data_dtype(np.dtype(colours) if _is_colour(image) else dtype)
    header.set_data_shape(shape)
    _set_spacing(header, axes.ljust(4), image.metadata.spacing)
    if image.metadata.scaling != UNSCALED:
        header.set_slope_inter(*image.metadata.scaling)
    stream = io.BytesIO()
    header.write_to(stream)
    return stream.getvalue().ljust(header.get_data_offset(), b"\0"), dtype


def _set_spacing(header: Any, axes: str, spacing: dict[str, float]) -> None:
    millimetres = [spacing.get(letter, 1e3) / 1e3 if letter != "T" else 1.0 for letter in axes[:3]]
    header["pixdim"][1:5] = [*millimetres, spacing.get("T", 1.0)]
    header.set_sform(np.diag([*millimetres, 1]), code="aligned")
    header.set_xyzt_units(
        "mm" if spacing.keys() - {"T"} else None, "sec" if "T" in spacing else None
    )


_FLAT = Flat(_read_header, _header_for, _order)
read, write, describe, create = _FLAT.read, _FLAT.write, _FLAT.describe, _FLAT.create
