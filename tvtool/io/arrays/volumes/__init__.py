"""Files that can be read and written a region at a time: Zarr, NIfTI, .npy and TIFF.

`tvtool.io.arrays` reads and writes NIfTI and Zarr whole, through the modules here.
"""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from tvtool._base.errors import FileError
from tvtool.io._faults import Refusal, decoding
from tvtool.io.arrays._formats import output_format, sniff, suffix_of, title
from tvtool.io.arrays._image import Image
from tvtool.io.arrays._target import Target
from tvtool.io.arrays.volumes.volume import Output, Volume
from tvtool.io.atomic import reading, writing
from tvtool.io.folders import is_store, scratch_folder

__all__ = ["Output", "Volume", "can_write", "describe", "transfer"]

_FORMATS = ("zarr", "nifti", "npy", "tiff")


def describe(path: Path) -> Volume | None:
    """What the file holds, from its header; None if it can only be read whole."""
    with reading(path):
        if path.is_file():
            with path.open("rb") as stream:
                format = sniff(stream.read(32))
        else:
            format = "zarr" if is_store(path) else None
        if format not in _FORMATS:
            return None
        with decoding(path, title(format)):
            return _module(format).describe(path)


def can_write(image: Image, path: Path) -> bool:
    """Whether `transfer` can make this output."""
    format, dtype = output_format(path, image.format), image.data.dtype
    if format == "tiff" and image.format != "tiff":
        return dtype.kind != "b" and dtype.itemsize <= 8 and image.data.ndim > 1
    return format in _FORMATS and (path.is_dir() or path.is_file() or not path.exists())


@contextmanager
def transfer(
    source: Path, volume: Volume, image: Image, path: Path, threads: int
) -> Iterator[tuple[Any, Output]]:
    """Yield the input's lazily sliced samples, and an output like `image` to fill.

    The output takes the place of `path` if the block succeeds. Scratch files are kept beside it.
    """
    target = Target(str(path), output_format(path, image.format), suffix_of(path), threads)
    try:
        with (
            writing(path),
            scratch_folder(path) as scratch,
            _module(target.format).create(image, target, scratch / "output") as output,
        ):
            with reading(source), decoding(source, title(volume.image.format)):
                samples = volume.open(scratch / "input", str(path))
            yield samples, output
    except Refusal as error:
        raise FileError(path, *error.args) from None


def _module(format: str) -> ModuleType:
    return importlib.import_module(f"{__name__}._{format}")
