"""From an input to its format, and from a format to its module."""

import importlib
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType

from tvtool._base.errors import FileError
from tvtool._base.extras import is_installed, require
from tvtool.io.arrays import _gzip
from tvtool.io.arrays._listing import dicom_files, visible_files
from tvtool.io.arrays._source import Source
from tvtool.io.arrays._table import FORMAT_OF_SUFFIX, FORMATS, suffix_of
from tvtool.io.atomic import PathLike, reading
from tvtool.io.folders import is_store
from tvtool.io.npy import open_source
from tvtool.io.unsupported import refuse_known

_HEAD_BYTES = 2**13


def codec(format: str) -> ModuleType:
    """The format's module, or an error that says how to install its library."""
    row = FORMATS[format]
    if row.needs:
        require(row.title, row.needs)
    return importlib.import_module(f"{__package__}._formats.{row.module or format}")


@contextmanager
def opened(
    content: PathLike | bytes, name: PathLike, dataset: str | None = None
) -> Iterator[tuple[str, Source]]:
    """The format of a file, a folder or bytes, and what its reader takes."""
    path = None if isinstance(content, bytes) else Path(content)
    with reading(name):
        if path and (format := folder_format(path)):
            yield format, Source(str(name), io.BytesIO(), path, dataset)
            return
        with open_source(content, name) as stream:
            format = _recognised(stream.read(_HEAD_BYTES), name)
            stream.seek(0)
            again = None if isinstance(stream, io.BytesIO) else path
            yield format, Source(str(name), stream, again, dataset)


def folder_format(path: Path) -> str | None:
    """The format of a folder that stands for one file."""
    if is_store(path) or (path.suffix.lower() == ".zarr" and path.is_dir()):
        return "zarr"
    return "dicom_series" if is_series(path) else None


def is_series(path: PathLike) -> bool:
    """Whether it is a folder of DICOM slices, and not of pictures that have nothing in common."""
    if len(files := dicom_files(path)) < 2:
        return False
    pictures = {each for each in visible_files(path) if suffix_of(each) in FORMAT_OF_SUFFIX}
    if len(pictures - {*files}) >= len(files):
        return False
    return not is_installed("pydicom") or codec("dicom_series").has_slices(files)


def _recognised(head: bytes, name: PathLike) -> str:
    refuse_known(head, name)
    if format := _sniff(head):
        return format
    if head.startswith(_gzip.MAGIC):
        with suppress(zlib.error):
            format = _sniff(zlib.decompressobj(31).decompress(head, _HEAD_BYTES))
        if format and ".gz" in FORMATS[format].suffixes:
            return format
        cause = "it is compressed, but holds no NIfTI, MRC or FITS file"
        raise FileError(name, cause, "unpack it with gunzip")
    if (format := FORMAT_OF_SUFFIX.get(suffix_of(name))) and FORMATS[format].unsigned:
        return format
    remedy = "convert it to PNG, TIFF or another of those in docs/formats.md"
    raise FileError(name, "it is not an image of a known format", remedy)


def _sniff(head: bytes) -> str | None:
    for name, row in FORMATS.items():
        if row.signature and re.match(row.signature, head, re.DOTALL):
            return name
    return None
