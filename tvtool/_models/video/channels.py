"""Between a frame's planes and the channels that are solved: luma and chroma."""

from collections.abc import Sequence

import numpy as np

from tvtool._models.video.frame import Color, Planes
from tvtool._picture.color import from_opponent, to_opponent

Region = tuple[slice, ...]


def families(color: Color) -> list[tuple[int, ...]]:
    """The planes that are converted together. Channel 0 is luma, and 1 and 2 are chroma."""
    return {"gray": [(0,)], "yuv": [(0,), (1,), (2,)], "rgb": [(0, 1, 2)]}[color]  # type: ignore[return-value]


def family_of(color: Color, channel: int) -> tuple[int, ...]:
    return next(family for family in families(color) if channel in family)


def gather(frames: Sequence[Planes], family: tuple[int, ...], region: Region) -> np.ndarray:
    """A region of every frame, as float32 channels x frames x rows x columns."""
    shape = frames[0][family[0]][region].shape
    block = np.empty((len(family), len(frames), *shape), np.float32)
    for time, planes in enumerate(frames):
        for channel, plane in enumerate(family):
            block[channel, time] = planes[plane][region]
        if len(family) > 1:
            to_opponent(block[:, time])
    return block


def scatter(channels: Sequence[np.ndarray], planes: Sequence[np.ndarray], peak: int) -> None:
    """Round one frame's channels, which are overwritten, into its planes."""
    if len(channels) > 1:
        from_opponent(channels)
    for channel, plane in zip(channels, planes, strict=True):
        np.rint(channel.clip(0, peak), out=plane, casting="unsafe")
