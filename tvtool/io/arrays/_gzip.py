"""Formats whose files may be gzipped, as .nii.gz and .map.gz are."""

import gzip
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from tvtool.io.arrays._image import Image
from tvtool.io.arrays._target import Target

MAGIC = b"\x1f\x8b"


@contextmanager
def unzipped(stream: IO[bytes]) -> Iterator[Any]:
    stream.seek(0)
    start = stream.read(3)
    stream.seek(0)
    if start == MAGIC + b"\x08":
        with gzip.GzipFile(fileobj=stream, mode="rb") as plain:
            yield plain
    else:
        yield stream


def is_zipped(plain: Any) -> bool:
    """Of what `unzipped` gave. A reader notes this as ``native["zipped"]``."""
    return isinstance(plain, gzip.GzipFile)


@contextmanager
def zipped(stream: IO[bytes], image: Image, target: Target) -> Iterator[Any]:
    if wants_zip(image, target):
        # Without a name or a time, so that equal data gives equal files.
        with gzip.GzipFile("", "wb", 1, stream, mtime=0) as sink:
            yield sink
    else:
        yield stream


def wants_zip(image: Image, target: Target) -> bool:
    if target.suffix:
        return target.suffix.endswith(".gz")
    return bool(target.native(image).get("zipped"))
