"""The image formats: their suffixes, how their files begin, and the module that handles each."""

import importlib
import re
from pathlib import Path
from types import ModuleType

from tvtool._base.errors import FileError
from tvtool.io.atomic import PathLike

_FORMATS = {
    "png": ("png", ".png .apng", rb"\x89PNG\r\n\x1a\n"),
    "jpeg": ("jpeg", ".jpg .jpeg .jpe .jfif .mpo", rb"\xff\xd8\xff"),
    "tiff": ("tiff", ".tif .tiff .btf", rb"II[*+]\x00|MM\x00[*+]"),
    "webp": ("webp", ".webp", rb"RIFF....WEBP"),
    "gif": ("gif", ".gif", rb"GIF8[79]a"),
    "bmp": ("bmp", ".bmp", rb"BM.{12}[\x0c-\x7c]\x00\x00\x00"),
    "pnm": ("pnm", ".pnm .pbm .pgm .ppm", rb"P[1-6][\s#]"),
    "pfm": ("pfm", ".pfm", rb"P[Ff]\s"),
    "npy": ("arrays", ".npy", rb"\x93NUMPY"),
    "npz": ("arrays", ".npz", rb"PK\x03\x04"),
    "nifti": (
        "nifti",
        ".nii .nii.gz",
        rb"\x1f\x8b|\x5c\x01\0\0|\0\0\x01\x5c|\x1c\x02\0\0|\0\0\x02\x1c",
    ),
    "zarr": ("zarr", ".zarr", rb"(?!)"),  # a folder, which no file begins like
}

FORMAT_OF_SUFFIX = {
    suffix: name for name, (_, suffixes, _) in _FORMATS.items() for suffix in suffixes.split()
}
SUFFIXES = frozenset(FORMAT_OF_SUFFIX)
FORMAT_NAMES = "PNG, JPEG, TIFF, WebP, GIF, BMP, PNM, PFM, NIfTI, Zarr or .npy"


def sniff(start: bytes) -> str | None:
    """The format of a file that begins with these bytes; 32 are enough."""
    matches = (name for name, entry in _FORMATS.items() if re.match(entry[2], start, re.DOTALL))
    return next(matches, None)


def suffix_of(path: PathLike) -> str:
    """In lower case. The suffix .nii.gz is one."""
    return ".nii.gz" if Path(path).name.lower().endswith(".nii.gz") else Path(path).suffix.lower()


def output_format(path: PathLike, own: str) -> str:
    """The format of the suffix, or the image's `own` without one."""
    if Path(path).suffix:
        return format_of(path)
    return "npy" if own == "zarr" and Path(path).is_char_device() else own


def format_of(path: PathLike) -> str:
    """The format that an output's suffix asks for."""
    suffix = suffix_of(path)
    if suffix not in FORMAT_OF_SUFFIX:
        cause = f"{suffix} is not an image format to write" if suffix else "it has no suffix"
        raise FileError(path, cause, "end the name in .png, .tif, .jpg, .webp or .npy")
    return FORMAT_OF_SUFFIX[suffix]


def title(format: str) -> str:
    return {"webp": "WebP", "npy": ".npy", "npz": ".npz", "nifti": "NIfTI", "zarr": "Zarr"}.get(
        format, format.upper()
    )


def codec(format: str) -> ModuleType:
    """A module with ``read(stream)`` and ``write(image, stream, target)``, imported on demand."""
    package = "tvtool.io.arrays.volumes" if format in ("nifti", "zarr") else __package__
    return importlib.import_module(f"{package}._{_FORMATS[format][0]}")
