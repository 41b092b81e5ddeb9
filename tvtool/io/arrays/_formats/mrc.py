"""MRC and CCP4: maps, tomograms and stacks of pictures.

An MRC output takes its input's header and extended header byte for byte, but for the statistics.
"""

import math
from typing import IO, Any

import numpy as np
from mrcfile import utils
from mrcfile.dtypes import HEADER_DTYPE

from tvtool.io._faults import Refusal
from tvtool.io.arrays._axes import planes_last, spacing_from
from tvtool.io.arrays._flat import Flat
from tvtool.io.arrays._image import Image, Metadata, largest_value, with_axes
from tvtool.io.arrays._raw import tiles
from tvtool.io.arrays._target import Target
from tvtool.io.arrays._volume import placeholder

_LONGEST_EXTENSION = 2**28
_STACK, _VOLUME, _VOLUMES = 0, 1, 401  # space groups
_TYPES = ("int8", "int16", "uint16", "float16", "float32")
_IMOD_STAMP, _IMOD_AT = 1146047817, 152  # Flags follow, and the lowest says that bytes are signed.
_ANGSTROMS = 1e4  # in a micrometre


def axis_order(image: Image, target: Target) -> tuple[int, ...] | None:
    return None if target.keeps_header(image) else planes_last(image)


def _parsed(start: bytes) -> Any:
    """The header in the order of bytes that makes sense: old files state none, or a wrong one."""
    readings = (np.frombuffer(start, HEADER_DTYPE.newbyteorder(order), 1) for order in "<>")
    headers = [reading.copy().view(np.recarray).reshape(()) for reading in readings]
    return min(headers, key=lambda h: sum(abs(int(h[key])) for key in ("mode", "nx", "ny", "nz")))


def _read_header(stream: IO[bytes], name: str) -> Image:
    start = stream.read(HEADER_DTYPE.itemsize)
    if len(start) < HEADER_DTYPE.itemsize:
        raise EOFError("the header is cut short")
    header = _parsed(start)
    if min(header.nx, header.ny, header.nz) < 1 or not 0 <= header.nsymbt <= _LONGEST_EXTENSION:
        raise ValueError("the header gives an impossible size")
    dtype, (shape, axes) = _type_of(header, start), _shape_of(header, name)
    steps = {
        letter: (float(header.cella[letter.lower()]) / count, "angstrom")
        for letter, count in zip("XYZ", map(int, (header.mx, header.my, header.mz)), strict=True)
        if count > 0 and letter in axes
    }
    metadata = Metadata(
        spacing=spacing_from(steps),
        native_only=("the MRC header",),
        read_as=(shape, dtype),
        native={"header": start + stream.read(int(header.nsymbt))},
    )
    top = largest_value(dtype)
    return Image(placeholder(shape, dtype), axes, data_range=top, format="mrc", metadata=metadata)


def _type_of(header: Any, start: bytes) -> np.dtype[Any]:
    if header.mode in (3, 4):
        raise Refusal("it holds complex numbers", "save their magnitude or real part")
    if header.mode in (16, 101):
        cause = f"its samples are {'RGB' if header.mode == 16 else 'of 4 bits'}"
        raise Refusal(cause, "convert it with IMOD, as by newstack -mode 0 or mrc2tif")
    stamp, flags = np.frombuffer(start, header.mode.dtype, 2, _IMOD_AT)
    if header.mode == 0 and stamp == _IMOD_STAMP and not flags & 1:
        return np.dtype(np.uint8)
    return utils.data_dtype_from_header(header)


def _shape_of(header: Any, name: str) -> tuple[tuple[int, ...], str]:
    sections, plane = int(header.nz), (int(header.ny), int(header.nx))
    places = [int(header[key]) for key in ("maps", "mapr", "mapc")]
    axes = "".join("XYZ"[place - 1] for place in places) if set(places) == {1, 2, 3} else "ZYX"
    if sections == 1:
        return plane, "YX"
    if header.ispg == _STACK or name.lower().endswith(".mrcs"):
        return (sections, *plane), "IYX"
    depth = int(header.mz)
    if utils.spacegroup_is_volume_stack(header.ispg) and depth > 0 and sections % depth == 0:
        return (sections // depth, depth, *plane), "I" + axes
    return (sections, *plane), axes


def _header_for(image: Image, target: Target) -> tuple[bytes, np.dtype[Any]]:
    kept = target.keeps_header(image)
    target.report_losses(image, ("spacing",), anew=not kept)
    if not kept:
        return _new_header(with_axes(image), target)
    old = image.metadata.native["header"]
    if image.is_as_read:
        return old, image.data.dtype
    header = _parsed(old)
    header.mode = utils.mode_from_dtype(np.dtype(np.float32))
    return header.tobytes() + old[header.nbytes :], utils.data_dtype_from_header(header)


def _new_header(image: Image, target: Target) -> tuple[bytes, np.dtype[Any]]:
    data, axes = image.data, image.axes or ""
    if data.ndim < 2:
        raise Refusal("the data is not a picture of rows and columns", "write a .npy")
    dtype = data.dtype.newbyteorder("<")
    if dtype.name not in _TYPES:
        dtype = np.dtype("<u2" if data.itemsize == 1 else "<f4")
        outcome = "the same values are uint16" if data.itemsize == 1 else "rounded to float32"
        target.cannot_hold(f"the type {data.dtype.name}", outcome)
    volume = axes[-3:-2] == "Z" and target.suffix != ".mrcs"
    stacked = data.ndim - 2 - volume
    if stacked > 1 or set(axes) & set("TC"):
        kind = "volumes" if volume else "pictures"
        target.cannot_hold(f"the axes {axes}", f"it is a stack of {kind}")
    header = np.zeros((), HEADER_DTYPE.newbyteorder("<")).view(np.recarray)
    header.ny, header.nx = header.my, header.mx = data.shape[-2:]
    header.nz, header.mz = math.prod(data.shape[:-2]), data.shape[-3] if volume else 1
    header.ispg = (_VOLUMES if stacked else _VOLUME) if volume else _STACK
    header.mode, header.mapc, header.mapr, header.maps = utils.mode_from_dtype(dtype), 1, 2, 3
    for letter, count in zip("XYZ", (header.mx, header.my, header.mz), strict=True):
        header.cella[letter.lower()] = count * image.metadata.spacing.get(letter, 0) * _ANGSTROMS
    header.cellb, header.map, header.nversion = (90, 90, 90), b"MAP ", 20141
    header.machst = utils.machine_stamp_from_byte_order("<")
    return header.tobytes(), dtype


def _with_statistics(old: bytes, samples: Any) -> bytes:
    """Viewers set their contrast and contours by these."""
    low, high, sums, origin = math.inf, -math.inf, np.zeros(2), None
    for region in tiles(samples.shape, (1,) * len(samples.shape), 8):
        part = samples[region].astype(np.float64)
        low, high = min(low, part.min()), max(high, part.max())
        origin = part.mean() if origin is None else origin
        part -= origin  # so that a large mean does not swamp the deviation
        sums += part.sum(), np.square(part).sum()
    mean, square = sums / math.prod(samples.shape)
    header = _parsed(old)
    header.dmin, header.dmax, header.dmean = low, high, mean + origin
    header.rms = math.sqrt(max(square - mean**2, 0))
    return header.tobytes() + old[header.nbytes :]


_FLAT = Flat(_read_header, _header_for, amended=_with_statistics)
read, write, describe, create = _FLAT.read, _FLAT.write, _FLAT.describe, _FLAT.create
