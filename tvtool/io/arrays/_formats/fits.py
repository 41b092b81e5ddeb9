"""FITS: one image among a file's header and data units (HDUs).

The samples are the stored ones, before BSCALE and BZERO, except that the usual offset makes them
unsigned. A FITS output has every other unit of its input byte for byte.
"""

import io
import warnings
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from astropy.io import fits
from astropy.utils.exceptions import AstropyWarning

from tvtool._base import monitoring
from tvtool.io._faults import Refusal, check_size
from tvtool.io.arrays import _gzip
from tvtool.io.arrays._axes import planes_last
from tvtool.io.arrays._image import UNSCALED, Image, Metadata, largest_value
from tvtool.io.arrays._raw import BUFFER
from tvtool.io.arrays._source import Source, listed
from tvtool.io.arrays._target import Target

# These concern cards that bend the standard, which are copied as they are.
warnings.filterwarnings("ignore", category=AstropyWarning)

_BLOCK = 2880
_COPIES = 4  # of the samples: the file's, the library's, and two on the way to their type
_STORED = {8: ">u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_LETTERS = {"STOKES": "I", "TIME": "T", "UTC": "T", "MJD": "T"}
_LOSSLESS = ("RICE_1", "GZIP_1", "GZIP_2")


@dataclass(frozen=True)
class _Unit:
    """The image's header, and the file around it. `tiling` is how it was compressed, if it was."""

    header: fits.Header
    before: bytes
    after: bytes
    tiling: dict[str, Any] | None


def read(source: Source) -> Image:
    with _gzip.unzipped(source.stream) as plain:
        file, zipped = _whole(plain), _gzip.is_zipped(plain)
    with fits.open(io.BytesIO(file), do_not_scale_image_data=True, lazy_load_hdus=False) as units:
        index = _chosen(units, source)
        unit, place = units[index], units[index].fileinfo()
        check_size(unit.shape, _COPIES * abs(unit.header["BITPIX"]) // 8)
        _check_complete(units, file)
        header, tiling, stored = unit.header.copy(), None, unit.data
        if isinstance(unit, fits.CompImageHDU):
            tiling = {"compression_type": unit.compression_type, "tile_shape": unit.tile_shape}
            if b"CHECKSUM=" in file[place["hdrLoc"] : place["datLoc"]]:
                header["CHECKSUM"] = ""  # It was in the header of the table of tiles.
        name = _name(units, index)
    if "BAYERPAT" in header and stored.ndim == 2:
        problem = "it is a colour mosaic (BAYERPAT), whose colours will be mixed"
        monitoring.current().warn(f"{source.name}: {problem}; debayer it first")
    data, scaling, no_data = _from_stored(stored, header)
    end = place["datLoc"] + place["datSpan"]
    metadata = Metadata(
        no_data=no_data,
        scaling=scaling,
        dataset=name,
        native_only=("the FITS headers and other extensions",),
        read_as=(data.shape, data.dtype),
        native={
            "unit": _Unit(header, file[: place["hdrLoc"]], file[end:], tiling),
            "zipped": zipped,
        },
    )
    axes = _axes(header, data.shape)
    return Image(data, axes, False, "gray", largest_value(data.dtype), "fits", metadata)


def write(image: Image, stream: IO[bytes], target: Target) -> None:
    kept = target.keeps_header(image)
    target.report_losses(image, ("scaling",), anew=not kept)
    stored, offset = _to_stored(image.data, target)
    unit = image.metadata.native["unit"] if kept else _new_unit(stored, target)
    header = unit.header.copy()
    if not (kept and image.is_as_read):
        _describe(header, image, stored, offset)
    _update_range(header, image)
    with _gzip.zipped(stream, image, target) as sink:
        for part in (unit.before, _encoded(header, stored, unit.tiling), unit.after):
            sink.write(part)


def axis_order(image: Image, target: Target) -> tuple[int, ...] | None:
    return None if target.keeps_header(image) else planes_last(image)


def _whole(plain: IO[bytes]) -> bytes:
    file = io.BytesIO()
    while part := plain.read(8 * BUFFER):
        check_size((file.tell() + len(part),), 2)
        file.write(part)
    return file.getvalue()


def _check_complete(units: fits.HDUList, file: bytes) -> None:
    """The library passes over a last unit that is cut short. Only its padding may be missing."""
    place = units[-1].fileinfo()
    compressed = isinstance(units[-1], fits.CompImageHDU)
    end = place["datLoc"] + (place["datSpan"] - _BLOCK + 1 if compressed else units[-1].size)
    if end > len(file):
        raise EOFError(f"{len(file):,} of {end:,} bytes are there")
    if file.startswith(b"XTENSION", place["datLoc"] + place["datSpan"]):
        raise EOFError("its last header is not whole")


def _name(units: fits.HDUList, index: int) -> str:
    unit = units[index]
    repeated = sum(other.name == unit.name for other in units) > 1
    return str(index) if not unit.name else f"{unit.name},{unit.ver}" if repeated else unit.name


def _chosen(units: fits.HDUList, source: Source) -> int:
    """The image that was asked for, by name or number, or else the first."""
    images = [i for i, unit in enumerate(units) if _is_image(unit)]
    if not images:
        raise Refusal("it holds no image", "for a table, export it as CSV and use tvtool signal")
    names = [_name(units, index) for index in images]
    wanted = (source.dataset or source.preferred or "").upper().replace(" ", "")
    for index in images:
        own = units[index].name.upper().replace(" ", "")
        if wanted and wanted in (str(index), own, f"{own},{units[index].ver}"):
            return index
    if source.dataset:
        remedy = f"give --dataset one of {listed(names)}"
        raise Refusal(f"it has no image {listed([source.dataset])}", remedy)
    if len(images) > 1:
        monitoring.current().warn(
            f"{source.name}: of its images ({listed(names)}) only the first is taken; "
            "name another with --dataset"
        )
    return images[0]


def _is_image(unit: Any) -> bool:
    return unit.is_image and not isinstance(unit, fits.GroupsHDU) and min(unit.shape, default=0) > 0


def _axes(header: fits.Header, shape: tuple[int, ...]) -> str | None:
    """Polarisation and time are known by their types. Three untyped planes may well be colours."""
    if shape[:-2] == (3,) and not header.get("CTYPE3"):
        return None
    letters = ""
    for number, length in enumerate(reversed(shape), start=1):
        kind = str(header.get(f"CTYPE{number}", "")).partition("-")[0].strip()
        usual = "I" if length == 1 else "Z"
        letter = "XY"[number - 1] if number < 3 else _LETTERS.get(kind, usual)
        letters = ("I" if letter in letters else letter) + letters
    return letters


def _offset(stored: np.dtype[Any]) -> int:
    """The BZERO by which integers stand for those of the other signedness."""
    return -int(np.iinfo(stored).min) or -128


def _other_signedness(data: np.ndarray) -> np.ndarray:
    unsigned = data.astype(data.dtype.newbyteorder("=")).view(f"u{data.itemsize}")
    unsigned ^= 1 << (8 * data.itemsize - 1)
    return unsigned.view(f"{'u' if data.dtype.kind == 'i' else 'i'}{data.itemsize}")


def _from_stored(
    stored: np.ndarray, header: fits.Header
) -> tuple[np.ndarray, tuple[float, float], float | None]:
    """The samples, their scaling, and the value of blanks."""
    slope, zero, blank = header.get("BSCALE", 1), header.get("BZERO", 0), header.get("BLANK")
    blank = blank if isinstance(blank, int) else None
    if stored.dtype.kind == "f":
        blank = np.nan if np.isnan(stored).any() else None
    elif (slope, zero) == (1, _offset(stored.dtype)):
        return _other_signedness(stored), UNSCALED, None if blank is None else blank + int(zero)
    return stored.astype(stored.dtype.newbyteorder("=")), (float(slope), float(zero)), blank


def _to_stored(data: np.ndarray, target: Target) -> tuple[np.ndarray, int]:
    """The samples in one of the standard's types, and the BZERO that this takes."""
    if data.dtype.kind == "b" or (data.dtype.kind == "f" and data.itemsize not in (4, 8)):
        dtype = np.dtype({1: "u1", 2: "f4"}.get(data.itemsize, "f8"))
        target.cannot_hold(f"the type {data.dtype.name}", f"the values are {dtype.name}")
        data = data.astype(dtype)
    dtype = np.dtype(_STORED[_bitpix(data)])
    if dtype.kind == data.dtype.kind:
        return data.astype(dtype), 0
    return _other_signedness(data).astype(dtype), _offset(dtype)


def _bitpix(data: np.ndarray) -> int:
    return 8 * data.itemsize * (-1 if data.dtype.kind == "f" else 1)


def _new_unit(stored: np.ndarray, target: Target) -> _Unit:
    if not target.suffix.endswith(".fz"):
        return _Unit(fits.PrimaryHDU(stored).header, b"", b"", None)
    before = fits.PrimaryHDU().header.tostring().encode()
    return _Unit(fits.ImageHDU(stored).header, before, b"", {"compression_type": "RICE_1"})


def _describe(header: fits.Header, image: Image, stored: np.ndarray, offset: int) -> None:
    """Set the cards that say what the stored numbers are."""
    (slope, intercept), blank = image.metadata.scaling, image.metadata.no_data
    header["BITPIX"] = _bitpix(stored)
    for key in ("BSCALE", "BZERO", "BLANK"):
        header.remove(key, ignore_missing=True)
    if offset or (slope, intercept) != UNSCALED:
        header["BSCALE"] = 1 if slope == 1 else slope
        header["BZERO"] = offset if (slope, intercept) == UNSCALED else intercept + slope * offset
    if blank is not None and stored.dtype.kind == "f":
        stored[stored == blank] = np.nan
    elif blank is not None and float(blank).is_integer():
        header["BLANK"] = int(blank) - offset


def _update_range(header: fits.Header, image: Image) -> None:
    if not (keys := [key for key in ("DATAMIN", "DATAMAX") if key in header]):
        return
    data, (slope, intercept) = image.data, image.metadata.scaling
    known = data[np.isfinite(data) & (data != image.metadata.no_data)]
    if known.size:
        ends = sorted(float(end) * slope + intercept for end in (known.min(), known.max()))
        header.update({key: ends[key == "DATAMAX"] for key in keys})


def _encoded(header: fits.Header, stored: np.ndarray, tiling: dict[str, Any] | None) -> bytes:
    """The unit, with true checksums if it had any."""
    summed = "CHECKSUM" in header or "DATASUM" in header
    if tiling:
        return _compressed(header, stored, tiling, summed)
    data = stored.tobytes() + bytes(-stored.nbytes % _BLOCK)
    if summed:
        kind = fits.PrimaryHDU if "SIMPLE" in header else fits.ImageHDU
        unit = kind.fromstring(header.tostring().encode() + data, do_not_scale_image_data=True)
        unit.add_checksum(when="updated by tvtool")
        header = unit.header
    return header.tostring().encode() + data


def _compressed(
    header: fits.Header, stored: np.ndarray, tiling: dict[str, Any], summed: bool
) -> bytes:
    """Always without loss, which for floats and 64-bit integers takes gzip."""
    wide = stored.dtype.kind == "f" or stored.itemsize == 8
    if wide or tiling["compression_type"] not in _LOSSLESS:
        tiling = tiling | {"compression_type": "GZIP_2" if wide else "RICE_1"}
    unit = fits.CompImageHDU(stored, header, quantize_level=0, **tiling)
    # The library drops these from a header that comes with samples.
    unit.header.update({key: header[key] for key in ("BSCALE", "BZERO") if key in header})
    file = io.BytesIO()
    fits.HDUList([fits.PrimaryHDU(), unit]).writeto(file, output_verify="ignore", checksum=summed)
    return file.getvalue()[_BLOCK:]
