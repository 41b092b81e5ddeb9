"""Files read and written a region at a time, in the formats that go from disk to disk."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tvtool.io._faults import decoding, refusing
from tvtool.io.arrays._conversion import Conversion
from tvtool.io.arrays._image import Image
from tvtool.io.arrays._opening import codec, folder_format, opened
from tvtool.io.arrays._table import FORMATS, output_format, suffix_of
from tvtool.io.arrays._target import Target
from tvtool.io.arrays._volume import Output, Volume, plain_output
from tvtool.io.atomic import reading, writing
from tvtool.io.folders import scratch_folder

__all__ = ["Output", "Volume", "can_write", "describe", "plain_output", "transfer"]


def describe(path: Path, *, dataset: str | None = None) -> Volume | None:
    """What the file holds, from its header; None if it can only be read whole."""
    with reading(path):
        if not (path.is_file() or folder_format(path)):
            return None
    with opened(path, path, dataset) as (format, source):
        if not (FORMATS[format].disk_to_disk and source.path):
            return None
        describer = codec(format).describe
        with decoding(path, FORMATS[format].title):
            return describer(source)


def can_write(image: Image, path: Path) -> bool:
    """Whether `transfer` can make this output."""
    format = output_format(path, image.format)
    if not FORMATS[format].disk_to_disk or (
        path.exists() and not (path.is_dir() or path.is_file())
    ):
        return False
    return getattr(codec(format), "can_create", lambda _: True)(image)


@contextmanager
def transfer(
    source: Path, volume: Volume, image: Image, path: Path, threads: int
) -> Iterator[tuple[Any, Output]]:
    """Yield the input's lazily sliced samples, and an output like `image` to fill.

    The output takes the place of `path` if the block succeeds. Scratch files are kept beside it.
    """
    target = Target(str(path), output_format(path, image.format), suffix_of(path), threads)
    with refusing(path), writing(path), scratch_folder(path) as scratch:
        conversion, create = Conversion.of(image, target), codec(target.format).create
        with create(conversion.description(image), target, scratch / "output") as output:
            with reading(source), decoding(source, FORMATS[volume.image.format].title):
                samples = volume.open(scratch / "input", str(path))
            yield samples, conversion.output(output)
