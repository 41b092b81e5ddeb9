"""Measured blur kernels, from image files, arrays and tables of numbers."""

from pathlib import Path

import numpy as np

from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool.io.arrays import read_image
from tvtool.io.atomic import read_file

_TABLES = (".csv", ".tsv", ".txt", ".dat")


def read_kernel(path: Path) -> np.ndarray:
    """The values as stored, without alpha, and with any colours averaged."""
    if path.suffix.lower() in _TABLES:
        return _read_table(path)
    image = read_image(path)
    values = image.data[..., :-1] if image.alpha else image.data
    if image.axes is None or "C" not in image.axes:
        return values
    channels = np.moveaxis(values, image.axes.rindex("C"), 0)
    if (channels != channels[0]).any():
        monitoring.current().warn(
            f"the channels of {path} differ; their mean is the kernel for all"
        )
    return channels.mean(axis=0, dtype=np.float64)


def _read_table(path: Path) -> np.ndarray:
    from tvtool.io.tables import parse_table

    table = parse_table(read_file(path), str(path))
    if table.has_header:
        raise FileError(path, "the kernel's first row reads as a header", "keep only the numbers")
    return table.numbers(range(table.width))
