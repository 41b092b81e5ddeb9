"""Samples that noise has pushed against black or white, and what SURE must know of them.

Let y = clip(z), with z = clean + Gaussian noise. Stein's identity holds for z, to which a clipped
sample of y does not respond. So SURE probes only the other samples, and measures its residual
against z, which at a clipped sample lies a typical overshoot beyond y. Without this it takes the
contrast that clipping lost for the truth, and smooths too much.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._picture.color import to_opponent
from tvtool._picture.planes import Space

# In sigmas: the mean of a normal tail past a limit that is half a sigma from the clean value.
OVERSHOOT = 0.64
# Under the first share clipping has no effect. Over the second, the data is binary or counts.
_RARE, _USUAL = 2e-3, 0.5
_PILE, _ENOUGH = 3, 2**14
_RUN, _ALL_CLIPPED = 8, 0x0101010101010101


@dataclass(frozen=True)
class Clipping:
    """The clipped samples in the crops of one plane."""

    direction: NDArray[np.float32]
    """+1 at white and -1 at black, in the plane's colour space."""
    free: NDArray[np.float32]
    """The share of each sample's channels that is not clipped."""
    gain: float
    """The noise's level before clipping, over its level after."""


def find_clipping(samples: NDArray[Any], space: Space) -> list[Clipping | None]:
    """For each plane of `samples`, which have their channels first. The limits are the extremes,
    so that 12-bit data in a 16-bit type, or floats, count as well."""
    samples = samples[:1] if space == "grey" else samples
    signs = np.empty(samples.shape, np.float32)
    # Those that skip NaN are slow on integers.
    top, bottom = (np.fmax, np.fmin) if samples.dtype.kind == "f" else (np.maximum, np.minimum)
    for sign, channel in zip(signs, np.ascontiguousarray(samples), strict=True):
        np.subtract(_pile(channel, top), _pile(channel, bottom), out=sign, dtype=np.float32)
    if space != "opponent":
        return [_clipping(sign, sign[np.newaxis] != 0) for sign in signs]
    clipped = signs != 0
    to_opponent(signs)
    return [_clipping(sign, clipped) for sign in signs]


def _pile(channel: NDArray[Any], extreme: np.ufunc) -> NDArray[np.bool_]:
    """The samples at an extreme, if they dwarf the next level's, as photon counts do not."""
    at_limit = channel == extreme.reduce(channel, axis=None)
    few, piled = (each.reshape(-1)[:: channel.size // _ENOUGH | 1] for each in (channel, at_limit))
    rest = few[~piled]
    beside = np.count_nonzero(rest == extreme.reduce(rest)) if rest.size else few.size
    return at_limit & (few.size - rest.size > _PILE * beside)


def _clipping(direction: NDArray[np.float32], clipped: NDArray[np.bool_]) -> Clipping | None:
    flat = clipped.reshape(-1)
    # Saturated regions are left out, as they are from the estimate of the noise.
    runs = flat[: flat.size // _RUN * _RUN].view(np.uint64) == _ALL_CLIPPED
    saturated = _RUN * int(np.count_nonzero(runs))
    live = max(flat.size - saturated, 1)
    if not _RARE * flat.size < np.count_nonzero(flat) < _USUAL * live + saturated:
        return None
    # Clipping takes about this share of the variance.
    lost = np.count_nonzero(flat[1:] != flat[:-1]) / live
    free = 1 - clipped.mean(axis=0, dtype=np.float32)
    return Clipping(direction, free, 1 / math.sqrt(1 - min(lost, 0.5)))
