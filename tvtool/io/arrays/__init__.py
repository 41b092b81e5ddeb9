"""Pictures, stacks and volumes, in and out of files, with their metadata. Safe among threads.

A command reads an `Image`, and writes ``dataclasses.replace(image, data=restored)``. What the
output's format cannot hold is reported to the monitor as a warning. `volumes` does the same a
region at a time. The formats are the rows of `_table`.
"""

import io
import logging
import os
from dataclasses import replace
from pathlib import Path

from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool._base.resources import resolve_threads
from tvtool.io._faults import decoding, refusing
from tvtool.io.arrays._conversion import converted
from tvtool.io.arrays._image import Image, Metadata, image_from_array, with_axes
from tvtool.io.arrays._listing import dicom_files
from tvtool.io.arrays._opening import codec, is_series, opened
from tvtool.io.arrays._table import (
    FORMAT_OF_SUFFIX,
    FORMATS,
    SUFFIXES,
    format_of,
    holds_floats,
    output_format,
    stream_format,
    suffix_of,
)
from tvtool.io.arrays._target import Target
from tvtool.io.atomic import PathLike, replacing

__all__ = [
    "SUFFIXES",
    "Image",
    "Metadata",
    "check_output",
    "dicom_files",
    "encode_image",
    "format_of",
    "holds_floats",
    "image_from_array",
    "is_series",
    "output_format",
    "read_image",
    "write_image",
]


# The libraries log what they find wrong in a file; the FileError already says it.
for _library in ("imagecodecs", "PIL", "tifffile"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


def read_image(
    source: PathLike | bytes,
    name: PathLike = "standard input",
    *,
    dataset: str | None = None,
    preferred: str | None = None,
) -> Image:
    """Read a file whole. Its content decides the format.

    Args:
        source: A path, or a file's bytes.
        name: What messages call the bytes.
        dataset: Which array to read, in a format that holds several. Other formats ignore it.
        preferred: Which to read without `dataset`, if there are several and it is among them.
    """
    name = name if isinstance(source, bytes) else source
    with opened(source, name, dataset) as (format, found):
        row = FORMATS[format]
        if not row.is_folder and FORMAT_OF_SUFFIX.get(suffix_of(name), format) != format:
            monitoring.current().note(f"{name}: read as {row.title}, which its content is")
        reader = codec(format).read
        with decoding(name, row.title):
            return reader(replace(found, preferred=preferred))


def check_output(path: Path, source: Path | None) -> None:
    """Refuse, before any work, an output whose format is unknown or needs a missing library."""
    if not path.suffix:
        return
    if FORMAT_OF_SUFFIX.get(suffix_of(path)) == "dicom" and source and is_series(source):
        remedy = "give -o a folder, or a name that ends in .nii or .tif"
        raise FileError(path, "a DICOM series is written as a file for each slice", remedy)
    try:
        codec(format_of(path))
    except FileError as error:
        inherited = source is not None and source.suffix == path.suffix
        if source is None or not (source.is_file() or source.is_dir() or inherited):
            raise
        # A suffix that is the input's may be the input's fault.
        with opened(source, source) as (own, _):
            if FORMATS[own].any_suffix and (inherited or not path.suffix[1:].isalpha()):
                return
        if not inherited:
            raise
        raise FileError(path, error.cause, f"give -o a file, and {error.remedy}") from None


def write_image(image: Image, path: PathLike, *, threads: int | None = None) -> None:
    """Write `image` whole or not at all, in the format of the suffix, or its own without one."""
    format = output_format(path, image.format)
    target = Target(os.fspath(path), format, suffix_of(path), resolve_threads(threads))
    with refusing(path):
        if FORMATS[format].is_folder:
            codec(format).write(converted(image, target), target)
            return
        with replacing(path) as temporary, temporary.open("w+b") as stream:
            codec(format).write(converted(with_axes(image), target), stream, target)


def encode_image(image: Image, format: str | None = None, *, threads: int | None = None) -> bytes:
    """The file's bytes, for standard output. `format` is a value of `Image.format`."""
    stream, format = io.BytesIO(), format or stream_format(image.format)
    target = Target("standard output", format, "", resolve_threads(threads))
    with refusing(target.name):
        codec(format).write(converted(with_axes(image), target), stream, target)
    return stream.getvalue()
