"""What is known of how one channel was recorded."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy import fft

from tvtool._models.outer.names import BOUNDARIES, OUTERS
from tvtool._solver.names import check_name

_LEAST_MERGED = 32


@dataclass(frozen=True)
class Blur:
    """How a channel was blurred, and the method that undoes it.

    `kernel` sums to 1, and has the rank of a plane.
    """

    kernel: np.ndarray
    boundary: str = BOUNDARIES[0]
    outer: str = OUTERS[0]
    nonnegative: bool = False
    background: float = 0.0
    """The level that was added to the blurred scene, in the units of the samples at hand."""

    def __post_init__(self) -> None:
        check_name("boundary", self.boundary, BOUNDARIES)
        check_name("outer", self.outer, OUTERS)
        if not (isinstance(self.background, Real) and 0 <= self.background < math.inf):
            raise ValueError(f"background is {self.background!r}; give a finite number, 0 or more")

    @property
    def periodic(self) -> bool:
        return self.boundary == "periodic"

    def padding(self, shape: Sequence[int]) -> tuple[int, ...]:
        """By how much the scene is larger than a picture of this shape, along each axis.

        That is all that the kernel reaches, unless the kernel rivals the picture in size, as a
        microscope's does. Its skirts then bring only a smooth haze from far outside the view, so
        the margins of opposite sides are merged, in part, to save most of the work. They stay wide
        enough that no light wraps from the view into the view. Without a floor under the scene,
        much more can hide in the margins, and they are left twice as wide.
        """
        if self.periodic:
            return (0,) * len(shape)
        padding = []
        for side, length in zip(self.kernel.shape, shape, strict=True):
            enough = max(side // 2, length // 2 if self.nonnegative else length, _LEAST_MERGED)
            padding.append(min(side - 1, fft.next_fast_len(length + enough, real=True) - length))
        return tuple(padding)


def channel_blurs(
    kernels: Sequence[np.ndarray], background: Any, channels: int, **shared: Any
) -> tuple[Blur, ...]:
    """One blur for all channels, or one for each if their kernels or backgrounds differ."""
    levels = np.ravel(background).tolist()
    if len(levels) not in (1, channels):
        raise ValueError(
            f"background has {len(levels)} levels for {channels} channels; give one, or one each"
        )
    levels = levels[:1] if len(set(levels)) == 1 else levels
    return tuple(
        Blur(kernels[i % len(kernels)], background=levels[i % len(levels)], **shared)
        for i in range(max(len(kernels), len(levels)))
    )
