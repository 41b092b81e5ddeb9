"""How a TIFF stores its samples, and the steps between those and an Image's, both ways."""

from dataclasses import dataclass

import numpy as np
from tifffile import PHOTOMETRIC

# Code, type, count and value, as tifffile takes extra tags.
Tag = tuple[int, int, int, bytes | tuple[float, ...]]


@dataclass(frozen=True)
class Encoding:
    """What the pages of a stack have in common."""

    shape: tuple[int, ...]  # of one page
    dtype: np.dtype
    photometric: int
    bits: int
    planar: bool
    extra_samples: tuple[int, ...]
    compression: int
    predictor: bool

    @property
    def top(self) -> int:
        """The largest value of an integer sample."""
        return 2 ** (self.bits - (self.dtype.kind == "i")) - 1


@dataclass(frozen=True)
class Storage:
    """All that is needed to write a stack as it was read."""

    encoding: Encoding
    shape: tuple[int, ...]  # of the stack as stored, without axes of length 1
    sample_axis: int | None  # the axis of `shape` that an Image has last
    palette: np.ndarray | None
    tags: list[list[Tag]]  # of the first page of each equal part of the stack
    byte_order: str
    big: bool
    within_alpha: bool  # premultiplied, and no colour exceeds its alpha


def flip_convention(data: np.ndarray, encoding: Encoding) -> np.ndarray:
    """Make 0 black, and Lab's signed a and b continuous. A second call undoes the first."""
    colour_axis = (..., 0) if encoding.extra_samples else ...
    if encoding.photometric == PHOTOMETRIC.MINISWHITE and data.dtype.kind == "u":
        data = data.copy()
        data[colour_axis] = encoding.top - data[colour_axis]
    elif encoding.photometric == PHOTOMETRIC.CIELAB and data.dtype.kind == "u" and data.ndim > 2:
        data = data.copy()
        data[..., 1:3] ^= 1 << (encoding.bits - 1)
    return data
