"""A picture to be restored, and the crops that stand for it while lambda is chosen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._auto.clipping import Clipping, find_clipping
from tvtool._auto.search import choose_crops
from tvtool._picture.guides import Weights
from tvtool._picture.layout import Layout, Region
from tvtool._picture.planes import SCAN, Coding, check_values, strips
from tvtool._solver.options import SolverOptions

# By the number of smoothed axes: a crop's side along the last two, and along the others.
_SIDES = {1: (4096, 0), 2: (64, 0), 3: (32, 16), 4: (32, 6)}
_WIDER_LOOK = 8


@dataclass(frozen=True)
class Crops:
    """Crops of one plane, stacked along a new first axis. Whatever is missing is NaN."""

    y: NDArray[Any]
    data_weights: NDArray[Any] | None
    weights: dict[int, NDArray[Any]] | None
    clipping: Clipping | None = None
    brightness: NDArray[Any] | None = None
    """For a colour difference, the crops of the first plane."""

    def thinned(self, samples: int, largest: Sequence[int]) -> "Crops":
        """About that many of the samples, in crops of at most the `largest` shape."""
        if self.y.size <= samples:
            return self
        size = (1, *map(min, largest, self.y.shape[1:]))
        regions = choose_crops(self.y.shape, size, max(round(samples / math.prod(size)), 1))

        def cut(array: NDArray[Any], edges_along: int | None = None) -> NDArray[Any]:
            ends = [int(axis == edges_along) for axis in range(array.ndim)]
            parts = (
                tuple(slice(s.start, s.stop - end) for s, end in zip(region, ends, strict=True))
                for region in regions
            )
            return np.concatenate([array[part] for part in parts])

        clipping = self.clipping and replace(
            self.clipping, direction=cut(self.clipping.direction), free=cut(self.clipping.free)
        )
        return Crops(
            cut(self.y),
            None if self.data_weights is None else cut(self.data_weights),
            {axis: cut(edges, axis) for axis, edges in (self.weights or {}).items()} or None,
            clipping,
            None if self.brightness is None else cut(self.brightness),
        )


@dataclass(frozen=True)
class Survey:
    source: Any
    """An array, or anything with its `shape`, `dtype` and slicing."""
    layout: Layout
    options: SolverOptions
    coding: Coding
    weights: Weights

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a plane."""
        return self.layout.plane_shape(self.source.shape)

    @property
    def plane_count(self) -> int:
        return 1 if self.coding.space == "grey" else self.layout.channels(self.source.shape)

    @cached_property
    def has_holes(self) -> bool:
        """Whether any sample is missing. This may read the whole picture."""
        mask, factors = self.weights.mask, self.weights.samples
        if (mask is not None and mask.any()) or (factors is not None and not factors.all()):
            return True
        return self.source.dtype.kind == "f" and any(
            check_values(self.layout.read(self.source, strip)) for strip in strips(self.shape, SCAN)
        )

    def regions(self, samples: int, zoom: int = 1) -> list[Region]:
        """Regions of one shape with about that many samples in all; `zoom` enlarges each."""
        size = self.crop_shape(samples, zoom)
        count = max(samples // math.prod(size), 1)
        regions = list(filter(self._is_telling, choose_crops(self.shape, size, count)))
        if len(regions) < count / 2:
            # The picture is mostly padding or holes, so look harder for the rest.
            wider = choose_crops(self.shape, size, _WIDER_LOOK * count)
            regions = list(filter(self._is_telling, wider))
            regions = regions[:: max(math.ceil(len(regions) / count), 1)]
        return regions

    def crops(self, regions: list[Region]) -> list[Crops]:
        """The regions of each plane, in lambda's units."""
        samples = np.stack([self.layout.read(self.source, region) for region in regions], axis=1)
        check_values(samples)
        planes, space = self.coding.split(samples), self.coding.space
        return [
            replace(
                self._weighed(y, index, regions),
                clipping=clipping,
                brightness=planes[0] if index and space == "opponent" else None,
            )
            for index, (y, clipping) in enumerate(
                zip(planes, find_clipping(samples, space), strict=True)
            )
        ]

    def crop_shape(self, samples: int, zoom: int = 1) -> list[int]:
        smoothed = self.layout.smoothed
        whole = math.prod(self.shape[axis] for axis in smoothed) <= samples
        near, far = _SIDES[len(smoothed)]
        size = [1] * len(self.shape)
        for axis in smoothed:
            side, length = zoom * (near if axis in self.layout.in_slice else far), self.shape[axis]
            size[axis] = length if whole else length // max(round(length / side), 1)
        return size

    def _is_telling(self, region: Region) -> bool:
        """Whether every channel has samples there, and some channel varies."""
        varies = False
        for index, channel in enumerate(self.layout.read(self.source, region)):
            factors = self.weights.keywords(index, np.float32, region)["data_weights"]
            known = channel if factors is None else channel[factors != 0]
            known = known[~np.isnan(known)] if known.dtype.kind == "f" else known
            if not known.size:
                return False
            varies = varies or bool((known != known.flat[0]).any())
        return varies

    def _weighed(self, y: NDArray[Any], index: int, regions: list[Region]) -> Crops:
        parts = [self.weights.keywords(index, y.dtype, region) for region in regions]
        factors = edges = None
        if any(part["data_weights"] is not None for part in parts):
            factors = np.ones_like(y)
            for row, part in zip(factors, parts, strict=True):
                row[...] = 1 if part["data_weights"] is None else part["data_weights"]
            y[factors == 0] = np.nan
        if self.weights.edges:
            edges = {
                axis + 1: np.stack([part["weights"][axis] for part in parts])
                for axis in self.weights.edges
            }
        return Crops(y, factors, edges)
