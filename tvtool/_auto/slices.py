"""What a second look at the same scene, in another slice or frame, tells of the noise."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._auto.noise import estimate_noise
from tvtool._picture.noise_model import NoiseModel

SHARED = 0.3
"""Below this, what slices share is more likely fine texture than noise."""
# A difference that keeps this share of the slices' detail is believed by half.
_ALIKE = 0.5


def estimate_stack_noise(
    y: NDArray[Any],
    single: NoiseModel,
    in_slice: Sequence[int],
    across: Sequence[int],
    brightness: NDArray[Any] | None = None,
    *,
    trusted: bool = False,
) -> NoiseModel:
    """Improve `single`, the noise of the slices taken one by one, unless it is `trusted`.

    Where the slices are alike, their difference cancels the scene, and shows noise that the scene
    hid. Where it shows less than `single`, neighbouring slices share their noise.
    """
    noise, fresh = single, {}
    for axis in across:
        if y.shape[axis] < 2:
            continue
        slices = np.moveaxis(y, axis, 0)
        guide = slices if brightness is None else np.moveaxis(brightness, axis, 0)
        axes = [other + (other < axis) for other in in_slice]
        change, belief = difference_noise(slices[:-1], slices[1:], axes, (guide[:-1], guide[1:]))
        # The estimate skips what is constant, which here means a repeated slice.
        repeated = np.all(slices[1:] == slices[:-1], axis=tuple(axes))
        empty = np.ptp(slices[1:], axis=tuple(axes)) == 0
        fresh[axis] = change.sigma**2 * (1 - (repeated & ~empty).sum() / max((~empty).sum(), 1))
        if change.sigma > noise.sigma and not trusted:
            noise = blend(noise, change, belief)
    if not noise.sigma:
        return noise
    shared = ((axis, 1 - power / noise.sigma**2) for axis, power in fresh.items())
    return replace(noise, shared=tuple(pair for pair in shared if pair[1] > SHARED))


def difference_noise(
    first: NDArray[Any],
    second: NDArray[Any],
    axes: Sequence[int],
    brightness: tuple[NDArray[Any], NDArray[Any]],
    *,
    coded: bool = False,
) -> tuple[NoiseModel, float]:
    """The noise that two looks do not share, and from 0 to 1 how well they cancel the scene."""
    change = (second - first) * first.dtype.type(math.sqrt(0.5))
    change[(first == 0) & (second == 0)] = np.nan  # A mask is no sign of a drawing.
    noise = estimate_noise(
        change, axes, brightness=(brightness[0] + brightness[1]) / 2, coded=coded
    )
    kept, detail = (_detail(each, axes, np.isnan(change)) for each in (change, second))
    return noise, 1 / (1 + (kept / detail / _ALIKE) ** 4) if detail else 0.0


def blend(one: NoiseModel, other: NoiseModel, share: float) -> NoiseModel:
    """`other` at a share of 1. The shapes are those of whichever gives more of the power."""
    parts = (1 - share) * one.sigma**2, share * other.sigma**2
    return replace(one if parts[0] > parts[1] else other, sigma=math.sqrt(sum(parts)))


def _detail(values: NDArray[Any], axes: Sequence[int], missing: NDArray[np.bool_]) -> float:
    """The summed squares of the differences between samples a few apart."""
    lines = np.moveaxis(np.where(missing, np.nan, values), axes[-1], 0)
    lag = min(4, len(lines) - 1) or 1
    return float(np.nansum(np.square(lines[lag:] - lines[:-lag], dtype=np.float64)))
