"""The noise in a stretch of frames, from how they change.

Fine texture reads as noise in one frame, but not in the difference of two. They must lie well
apart, since a codec carries noise from one frame to the next.
"""

import math
from dataclasses import replace

import numpy as np

from tvtool._auto.noise import MEDIAN_OF_NORMAL, estimate_noise
from tvtool._auto.slices import SHARED, blend, difference_noise
from tvtool._picture.noise_model import NoiseModel

_FAR = 12
_WHITE = 0.65
_CODED = 5


def measured_frames(count: int) -> list[int]:
    """Which of that many frames to measure: two neighbours, and a far one."""
    start = max(count - 1 - _FAR, 0) // 2
    return sorted({start, min(start + 1, count - 1), min(start + _FAR, count - 1)})


def clip_noise(crops: np.ndarray, *, featureless: bool = False) -> NoiseModel:
    """`crops` are the measured frames x rows x columns x crops."""
    first, *later = crops
    noise = _bounded(estimate_noise(first, (0, 1), featureless=featureless), first)
    if not later:
        return noise
    if not featureless:
        pair = first, later[-1]
        change, still = difference_noise(*pair, (0, 1), pair, coded=True)
        change = _bounded(change, (pair[1] - pair[0]) * math.sqrt(0.5))
        noise = change if change.sigma > noise.sigma else blend(noise, change, still)
    near, far = (_fine_power(frame - first) for frame in (later[0], later[-1]))
    shared = float(np.median(1 - near[far > 0] / far[far > 0])) if far.any() else 0.0
    return replace(noise, shared=((0, shared),) if shared > SHARED else ())


def doubt(noise: NoiseModel) -> float:
    """For `Sure`. Any trace of a codec means that the noise was measured low."""
    traces = noise.patchiness, _CODED * (0.95 - noise.fineness), *(s for _, s in noise.shared)
    return min(max(traces), 1)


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
