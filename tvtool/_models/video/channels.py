"""Between a frame's planes and the channels that are solved: luma and chroma."""

from collections.abc import Sequence

import numpy as np

from tvtool._models.video.frame import Color, Planes
from tvtool._picture.layout import Region
from tvtool._picture.planes import Coding


def families(color: Color) -> list[tuple[int, ...]]:
    """The planes that are converted together. Channel 0 is luma, and 1 and 2 are chroma."""
    return {"gray": [(0,)], "yuv": [(0,), (1,), (2,)], "rgb": [(0, 1, 2)]}[color]  # type: ignore[return-value]


def family_of(color: Color, channel: int) -> tuple[int, ...]:
    return next(family for family in families(color) if channel in family)


def coding_of(family: tuple[int, ...], peak: int) -> Coding:
    """Video is solved in its own levels."""
    return Coding("opponent" if len(family) > 1 else "channels", 1.0, (0, peak))


def gather(frames: Sequence[Planes], family: tuple[int, ...], region: Region) -> np.ndarray:
    """A region of every frame, as channels x frames x rows x columns of stored samples."""
    return np.array([[planes[plane][region] for planes in frames] for plane in family])
