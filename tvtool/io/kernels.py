"""Measured blur kernels, from image files, arrays and tables of numbers."""

from pathlib import Path

import numpy as np

from tvtool._base.errors import FileError
from tvtool._models.deblur.kernels import MeasuredKernel, normalized
from tvtool.io.arrays import read_image
from tvtool.io.atomic import read_file

_TABLES = (".csv", ".tsv", ".txt", ".dat")


def read_kernel(path: Path) -> MeasuredKernel:
    """The real values, without alpha. A FileError says why they cannot be a blur."""
    is_table = path.suffix.lower() in _TABLES
    kernel = MeasuredKernel(_read_table(path)) if is_table else _read_picture(path)
    try:
        normalized(kernel.values)
    except ValueError as error:
        raise FileError(path, *str(error).split("; ", 1)) from None
    return kernel


def _read_picture(path: Path) -> MeasuredKernel:
    image = read_image(path)
    values = image.data[..., :-1] if image.alpha else image.data
    slope, intercept = image.metadata.scaling
    if (slope, intercept) != (1, 0):
        values = values * np.float64(slope) + intercept
    return MeasuredKernel(values, image.axes, image.metadata.spacing)


def _read_table(path: Path) -> np.ndarray:
    from tvtool.io.tables import parse_table

    table = parse_table(read_file(path), str(path))
    if table.has_header:
        raise FileError(path, "the kernel's first row reads as a header", "keep only the numbers")
    return table.numbers(range(table.width))
