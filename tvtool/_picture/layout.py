"""How an array divides into channels and into smoothed and independent axes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._picture.axes import SMOOTHED

Region = tuple[slice, ...]


@dataclass(frozen=True)
class Layout:
    """The meaning of each axis. A *plane* is one channel: the array without its channel axis."""

    axes: str
    alpha: bool = False
    """The last channel is alpha, and is left as it is."""
    rgb: bool | None = None
    """Three channels are red, green and blue. By default so, unless they are planes of a stack."""

    @property
    def channel_axis(self) -> int | None:
        return self.axes.index("C") if "C" in self.axes else None

    @property
    def plane_axes(self) -> str:
        return self.axes.replace("C", "")

    @property
    def smoothed(self) -> tuple[int, ...]:
        """The axes of a plane that carry a penalty."""
        return tuple(i for i, letter in enumerate(self.plane_axes) if letter in SMOOTHED)

    @property
    def in_slice(self) -> tuple[int, ...]:
        """The smoothed axes of one slice: Y and X, or failing those the last one."""
        found = tuple(i for i, letter in enumerate(self.plane_axes) if letter in "YX")
        return found or self.smoothed[-1:]

    @property
    def across_slices(self) -> tuple[int, ...]:
        return tuple(axis for axis in self.smoothed if axis not in self.in_slice)

    def plane_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(n for i, n in enumerate(shape) if i != self.channel_axis)

    def channels(self, shape: tuple[int, ...]) -> int:
        """The number of channels to restore."""
        if self.channel_axis is None:
            return 1
        return max(shape[self.channel_axis] - self.alpha, 1)

    def is_rgb(self, shape: tuple[int, ...]) -> bool:
        likely = self.axes.endswith("C") or len(self.smoothed) <= 2
        return self.channels(shape) == 3 and (likely if self.rgb is None else self.rgb)

    def channels_first(self, array: NDArray[Any]) -> NDArray[Any]:
        """A view with the channels first, alpha included."""
        if self.channel_axis is None:
            return array[np.newaxis]
        return np.moveaxis(array, self.channel_axis, 0)

    def read(self, source: Any, region: Region) -> NDArray[Any]:
        """A region of the planes of a lazily sliced array: channels first, without alpha."""
        index = list(region)
        if self.channel_axis is not None:
            index.insert(self.channel_axis, slice(self.channels(source.shape)))
        return self.channels_first(np.asarray(source[tuple(index)]))
