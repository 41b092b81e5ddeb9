"""Pictures and stacks, in and out of files, with their metadata. Safe to use from many threads.

A command reads an `Image`, and writes ``dataclasses.replace(image, data=restored)``. What the
output's format cannot hold is reported to the monitor as a warning.
"""

import io
import logging
import os
from pathlib import Path
from typing import IO

from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool._base.resources import resolve_threads
from tvtool.io._faults import Refusal, decoding
from tvtool.io.arrays._formats import (
    FORMAT_NAMES,
    FORMAT_OF_SUFFIX,
    SUFFIXES,
    codec,
    format_of,
    output_format,
    sniff,
    suffix_of,
    title,
)
from tvtool.io.arrays._image import Image, Metadata, image_from_array, with_axes
from tvtool.io.arrays._target import Target
from tvtool.io.atomic import PathLike, reading, replacing
from tvtool.io.folders import is_store
from tvtool.io.npy import open_source

__all__ = [
    "SUFFIXES",
    "Image",
    "Metadata",
    "check_readable",
    "encode_image",
    "format_of",
    "image_from_array",
    "read_image",
    "write_image",
]


# The libraries log what they find wrong in a file; the FileError already says it.
for _library in ("imagecodecs", "PIL", "tifffile"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


def read_image(source: PathLike | bytes, name: PathLike = "standard input") -> Image:
    """Read a file, or its bytes, which `name` stands for. The content decides the format."""
    if not isinstance(source, bytes):
        name = source
        if is_store(source) or (suffix_of(source) == ".zarr" and Path(source).is_dir()):
            return codec("zarr").read(Path(source))
    with reading(name), open_source(source, name) as stream:
        format = _recognised(stream, name)
        if FORMAT_OF_SUFFIX.get(suffix_of(name), format) != format:
            monitoring.current().note(f"{name}: read as {title(format)}, which its content is")
        reader = codec(format).read
        with decoding(name, title(format)):
            return reader(stream)


def check_readable(path: PathLike) -> None:
    """Refuse a file that is missing, or of no known format, without decoding it."""
    if Path(path).is_file() or not Path(path).exists():  # A pipe can be read only once.
        with reading(path), open_source(path, path) as stream:
            _recognised(stream, path)


def _recognised(stream: IO[bytes], name: PathLike) -> str:
    format = sniff(stream.read(32))
    if format is None:
        raise FileError(name, "it is not an image of a known format", f"use {FORMAT_NAMES}")
    stream.seek(0)
    return format


def write_image(image: Image, path: PathLike, *, threads: int | None = None) -> None:
    """Write `image` whole or not at all, in the format of the suffix, or its own without one."""
    format = output_format(path, image.format)
    target = Target(os.fspath(path), format, suffix_of(path), resolve_threads(threads))
    if format == "zarr":
        codec(format).write(image, target)
        return
    with replacing(path) as temporary, temporary.open("w+b") as stream:
        _write(image, stream, target)


def encode_image(image: Image, format: str | None = None, *, threads: int | None = None) -> bytes:
    """The file's bytes, for standard output. `format` is a value of `Image.format`."""
    stream = io.BytesIO()
    format = format or ("npy" if image.format == "zarr" else image.format)  # A folder is no stream.
    target = Target("standard output", format, "", resolve_threads(threads))
    _write(image, stream, target)
    return stream.getvalue()


def _write(image: Image, stream: io.BufferedIOBase, target: Target) -> None:
    try:
        codec(target.format).write(with_axes(image), stream, target)
    except Refusal as error:
        raise FileError(target.name, *error.args) from None
