"""Pictures, stacks and volumes, in and out of files, with their metadata. Safe among threads.

A command reads an `Image`, and writes ``dataclasses.replace(image, data=restored)``. What the
output's format cannot hold is reported to the monitor as a warning. `volumes` does the same a
region at a time. The formats are the rows of `_table`.
"""

import io
import logging
import os
from pathlib import Path

from tvtool._base import monitoring
from tvtool._base.resources import resolve_threads
from tvtool.io._faults import decoding, refusing
from tvtool.io.arrays._image import Image, Metadata, image_from_array, with_axes
from tvtool.io.arrays._opening import codec, opened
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
    "check_readable",
    "encode_image",
    "format_of",
    "holds_floats",
    "image_from_array",
    "output_format",
    "read_image",
    "write_image",
]


# The libraries log what they find wrong in a file; the FileError already says it.
for _library in ("imagecodecs", "PIL", "tifffile"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


def read_image(
    source: PathLike | bytes, name: PathLike = "standard input", *, dataset: str | None = None
) -> Image:
    """Read a file whole. Its content decides the format.

    Args:
        source: A path, or a file's bytes.
        name: What messages call the bytes.
        dataset: Which array to read, in a format that holds several. Other formats ignore it.
    """
    name = name if isinstance(source, bytes) else source
    with opened(source, name, dataset) as (format, found):
        row = FORMATS[format]
        if not row.is_folder and FORMAT_OF_SUFFIX.get(suffix_of(name), format) != format:
            monitoring.current().note(f"{name}: read as {row.title}, which its content is")
        reader = codec(format).read
        with decoding(name, row.title):
            return reader(found)


def check_readable(path: PathLike) -> None:
    """Refuse a file that is missing, or of no known format, without decoding it."""
    if Path(path).is_file() or not Path(path).exists():  # A pipe can be read only once.
        with opened(path, path):
            pass


def write_image(image: Image, path: PathLike, *, threads: int | None = None) -> None:
    """Write `image` whole or not at all, in the format of the suffix, or its own without one."""
    format = output_format(path, image.format)
    target = Target(os.fspath(path), format, suffix_of(path), resolve_threads(threads))
    with refusing(path):
        if FORMATS[format].is_folder:
            codec(format).write(image, target)
            return
        with replacing(path) as temporary, temporary.open("w+b") as stream:
            codec(format).write(with_axes(image), stream, target)


def encode_image(image: Image, format: str | None = None, *, threads: int | None = None) -> bytes:
    """The file's bytes, for standard output. `format` is a value of `Image.format`."""
    stream, format = io.BytesIO(), format or stream_format(image.format)
    target = Target("standard output", format, "", resolve_threads(threads))
    with refusing(target.name):
        codec(format).write(with_axes(image), stream, target)
    return stream.getvalue()
