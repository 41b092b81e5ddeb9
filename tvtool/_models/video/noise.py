"""The noise in a stretch of frames, from how they change.

Fine texture reads as noise in one frame, but not in the difference of two. They must lie well
apart, since a codec carries noise from one frame to the next.
"""

import math
from dataclasses import replace

import numpy as np

from tvtool._auto.noise import MEDIAN_OF_NORMAL, estimate_noise
from tvtool._auto.slices import SHARED
from tvtool._picture.noise_model import NoiseModel

_FAR = 12
_WHITE = 0.65
# A codec drops the noise of most blocks and keeps that of a few, so the flattest hold too little.
_PATCHY = 0.6


def measured_frames(count: int) -> list[int]:
    """Which of that many frames to measure: two neighbours, and a far one."""
    start = max(count - 1 - _FAR, 0) // 2
    return sorted({start, min(start + 1, count - 1), min(start + _FAR, count - 1)})


def clip_noise(crops: np.ndarray, *, featureless: bool = False) -> NoiseModel:
    """`crops` are the measured frames x rows x columns x crops."""
    first, *later = crops
    if featureless or not later:
        noise = _bounded(estimate_noise(first, (0, 1), featureless=featureless), first)
    else:
        noise = _change(first, later[-1])
        noise = replace(noise, sigma=noise.sigma * (1 + _PATCHY * noise.patchiness))
    if not noise.sigma or not later:
        return noise
    near, far = (_fine_power(frame - first) for frame in (later[0], later[-1]))
    shared = float(np.median(1 - near[far > 0] / far[far > 0])) if far.any() else 0.0
    return replace(noise, shared=((0, shared),) if shared > SHARED else ())


def _change(first: np.ndarray, second: np.ndarray) -> NoiseModel:
    change = (second - first) * np.float32(math.sqrt(0.5))
    noise = estimate_noise(change, (0, 1), brightness=(first + second) / 2, coded=True)
    return _bounded(noise, change)


def _bounded(noise: NoiseModel, crops: np.ndarray) -> NoiseModel:
    """Edges in every tile look like white noise, but leave most samples alone, as it does not."""
    down = np.diff(crops[: len(crops) // 2 * 2].reshape(-1, 2, *crops.shape[1:]), axis=1)[:, 0]
    varying = (down[:, 1:] != 0) | (down[:, :-1] != 0)
    if noise.fineness < _WHITE or not varying.any():
        return noise
    median = float(np.median(np.abs(np.diff(down, axis=1)[varying]))) + 0.5  # for rounding
    spread = max(noise.profile[1]) if noise.profile else 1
    return replace(noise, sigma=min(noise.sigma, median / (2 * MEDIAN_OF_NORMAL) * min(spread, 2)))


def _fine_power(change: np.ndarray) -> np.ndarray:
    """For each crop."""
    return np.square(np.diff(change, axis=1)).sum(axis=(0, 1))
