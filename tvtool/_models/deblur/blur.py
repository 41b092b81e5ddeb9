"""What is known of how one channel was recorded."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from tvtool._models.outer.names import BOUNDARIES, OUTERS
from tvtool._solver.names import check_name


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
