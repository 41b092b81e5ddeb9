"""Between stored samples and the float planes that are solved, in strips that stay in cache."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from tvtool._picture.color import from_opponent, to_opponent
from tvtool._picture.layout import Region
from tvtool._picture.scaling import from_units, integer_limits, to_units, working_type
from tvtool._solver.binding.memory import working_array
from tvtool._solver.binding.samples import can_convert, merge_samples, split_samples

Space = Literal["channels", "opponent", "grey"]

SCAN = 2**20
"""The size of the strips in which a lazily sliced array is searched."""
_STRIP = 2**16
# Strips are bound by memory and by the interpreter's lock, so more threads gain nothing.
_MAX_THREADS = 4
_STRIPS_PER_THREAD = 8


@dataclass(frozen=True)
class Coding:
    """The map from samples to planes. In the space `grey`, one plane stands for R, G and B."""

    space: Space
    scale: float
    limits: tuple[int, int] | None = None
    """The least and greatest stored integer, if they are not those of the type."""

    def split(self, channels: NDArray[Any], threads: int = 1) -> list[NDArray[Any]]:
        """New planes from samples that have their channels first."""
        if self.space == "grey":
            channels = channels[:1]
        planes = [working_array(channel.shape, working_type(channel.dtype)) for channel in channels]
        if can_convert(channels, planes):
            for stored, group in self._groups(channels, planes):
                split_samples(stored, group, self.scale, threads)
            return planes

        def convert(strip: Region) -> None:
            parts = [plane[strip] for plane in planes]
            for channel, part in zip(channels, parts, strict=True):
                to_units(channel[strip], self.scale, part)
            if self.space == "opponent":
                to_opponent(parts)

        _for_strips(convert, planes[0].shape, threads)
        return planes

    def merge(self, planes: Sequence[NDArray[Any]], out: NDArray[Any], threads: int = 1) -> None:
        """Store planes, which may be overwritten, in `out`, which has channels first."""
        if can_convert(out, planes) and out.flags.writeable:
            limits = self.limits or integer_limits(out.dtype)
            for stored, group in self._groups(out, planes):
                merge_samples(stored, group, self.scale, limits, threads)
            return

        def convert(strip: Region) -> None:
            parts = [plane[strip] for plane in planes]
            if self.space == "opponent":
                from_opponent(parts)
            for channel, part in zip(out, itertools.cycle(parts)):
                from_units(part, self.scale, out.dtype, channel[strip], limits=self.limits)

        _for_strips(convert, planes[0].shape, threads)

    def _groups(
        self, channels: NDArray[Any], planes: Sequence[NDArray[Any]]
    ) -> list[tuple[NDArray[Any], Sequence[NDArray[Any]]]]:
        """The channels and planes that are converted together."""
        if self.space == "opponent":
            return [(channels, planes)]
        return [(channels[k : k + 1], [planes[k % len(planes)]]) for k in range(len(channels))]


def check_values(samples: NDArray[Any], name: str = "the data") -> bool:
    """Refuse infinities, which the colour transform would turn to NaN. Say if any NaN is there."""
    if samples.dtype.kind != "f" or np.isfinite(samples).all():
        return False
    if np.isinf(samples).any():
        raise ValueError(f"{name} holds an infinity; replace it, or make it NaN to mark it missing")
    return True


def strips(shape: tuple[int, ...], size: int = _STRIP) -> Iterator[Region]:
    """Regions of at most `size` samples that tile `shape` in C order."""
    steps = [max(size // math.prod(shape[axis + 1 :]), 1) for axis in range(len(shape))]
    cuts = [
        [slice(start, start + step) for start in range(0, length, step)]
        for length, step in zip(shape, steps, strict=True)
    ]
    return itertools.product(*cuts)


def _for_strips(work: Callable[[Region], None], shape: tuple[int, ...], threads: int) -> None:
    regions = list(strips(shape))
    threads = min(threads, _MAX_THREADS, len(regions) // _STRIPS_PER_THREAD)

    def run(share: Sequence[Region]) -> None:
        for region in share:
            work(region)

    if threads <= 1:
        run(regions)
        return
    step = math.ceil(len(regions) / threads)
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(run, (regions[i : i + step] for i in range(0, len(regions), step))))
