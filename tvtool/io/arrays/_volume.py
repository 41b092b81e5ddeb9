"""A file's samples left on disk, and an output that is filled a region at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tvtool.io.arrays._image import Image


@dataclass(frozen=True)
class Volume:
    image: Image
    """All that the file says, with a `placeholder` for data."""
    open: Callable[[Path, str], Any]
    """Gives a lazily sliced array. A compressed file is first unpacked into a scratch file, which
    is the first argument, on the disk of the output that the second names."""
    part_bytes: int = 0
    """The size of what must be decoded at once."""


@dataclass(frozen=True)
class Output:
    units: tuple[int, ...]
    """The shape of the parts that it is stored in."""
    sink: Callable[[bool], Any]
    """Gives what to assign regions to, once told whether they are all made of whole parts."""


def placeholder(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """An array that takes no memory."""
    return np.broadcast_to(np.zeros((), dtype), shape)


def plain_output(sink: Any) -> Output:
    return Output((1,) * len(sink.shape), lambda aligned: sink)
