"""The arrays that come with a picture: its mask, weights and clean reference."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._picture.layout import Layout, Region


@dataclass(frozen=True)
class Guides:
    """A mask or weights have the picture's shape, a plane's shape, or that of its Y and X axes."""

    mask: Any = None
    """Non-zero where a sample is missing and must be filled in."""
    data_weights: Any = None
    weights: Mapping[int, Any] | None = None
    """Factors on lambda by axis of the picture, one shorter along that axis."""
    reference: Any = None
    """The clean picture, for lambda `best`. It is scaled by its own type, like the picture."""


@dataclass(frozen=True)
class Weights:
    """A picture's mask and weights, as views with the channels first: one for all, or one each."""

    mask: NDArray[Any] | None = None
    samples: NDArray[Any] | None = None
    edges: dict[int, NDArray[Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, guides: Guides, layout: Layout, shape: tuple[int, ...]) -> "Weights":
        if not isinstance(guides.weights, Mapping | None):
            raise ValueError(
                "weights is not a mapping; give {axis: factors on its edges}, "
                "or data_weights for a factor on each sample"
            )
        edges = {}
        for given, factors in (guides.weights or {}).items():
            axis = given + len(shape) if given < 0 else given
            if not 0 <= axis < len(shape) or layout.axes[axis] in "CI":
                raise ValueError(f"weights name axis {given}; give an axis that is smoothed")
            shorter = tuple(n - (i == axis) for i, n in enumerate(shape))
            plane_axis = axis - layout.axes[:axis].count("C")
            edges[plane_axis] = _aligned(f"the weights of axis {given}", factors, layout, shorter)
        mask, samples = guides.mask, guides.data_weights
        return cls(
            None if mask is None else _aligned("the mask", mask, layout, shape),
            None if samples is None else _aligned("the weights", samples, layout, shape),
            edges,
        )

    @property
    def differ_by_channel(self) -> bool:
        arrays = (self.mask, self.samples, *self.edges.values())
        return any(array is not None and len(array) > 1 for array in arrays)

    def keywords(self, channel: int, dtype: Any, region: Region = ()) -> dict[str, Any]:
        """The `data_weights` and `weights` arguments of `solve`, for a region of one channel."""

        def part(array: NDArray[Any], region: Region) -> NDArray[Any]:
            return array[channel if len(array) > 1 else 0][region]

        samples = None if self.samples is None else part(self.samples, region)
        if self.mask is not None and (missing := part(self.mask, region) != 0).any():
            samples = (~missing).astype(dtype) if samples is None else np.where(missing, 0, samples)
        edges = {axis: part(array, _edges_of(region, axis)) for axis, array in self.edges.items()}
        return {"data_weights": samples, "weights": edges or None}


def _edges_of(region: Region, axis: int) -> Region:
    return tuple(slice(s.start, s.stop - 1) if i == axis else s for i, s in enumerate(region))


def _aligned(name: str, given: Any, layout: Layout, shape: tuple[int, ...]) -> NDArray[Any]:
    array, plane = np.asarray(given), layout.plane_shape(shape)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name}: the type is {array.dtype}; give real numbers")
    if array.shape == shape:
        channels = layout.channels_first(array)[: layout.channels(shape)]
        alike = all(np.array_equal(channels[0], other) for other in channels[1:])
        return channels[:1] if alike else channels
    if array.shape == plane:
        return array[np.newaxis]
    in_slice = [letter in "YX" for letter in layout.plane_axes]
    if array.shape == tuple(n for n, kept in zip(plane, in_slice, strict=True) if kept):
        index = tuple(slice(None) if kept else np.newaxis for kept in in_slice)
        return np.broadcast_to(array[index], (1, *plane))
    raise ValueError(
        f"{name}: the shape {'x'.join(map(str, array.shape)) or '()'} does not fit the picture; "
        f"give {'x'.join(map(str, plane))}"
    )
