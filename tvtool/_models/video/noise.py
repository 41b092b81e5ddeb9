"""The noise in a stretch of frames, from how they change.

Fine texture reads as noise in one frame, but not in the difference of two. They must lie well
apart, since a codec carries noise from one frame to the next.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tvtool._auto.noise import MEDIAN_OF_NORMAL, estimate_noise
from tvtool._auto.slices import SHARED, blend, difference_noise
from tvtool._auto.weighing import quantile
from tvtool._picture.noise_model import NoiseModel

_FAR, _CYCLE, _ROWS = 12, 4, 16
_WHITE, _NEW = (0.65, 0.8), (0.75, 0.9)
_CODED, _LEAST_DOUBT = 5, 0.2


def measured_frames(planes: Sequence[np.ndarray], looks: int) -> list[list[int]]:
    """Which frames to measure in each look: two neighbours, and a far one.

    Each look starts at the roughest of a few frames, since a codec smooths all but every few.
    """
    count = len(planes)
    looks = max(min(looks, count // 3), 1)
    far = min(_FAR, count - looks)
    starts = []
    for part in np.array_split(np.arange(count - far), looks):
        middle = part[max(len(part) - _CYCLE, 0) // 2 :][:_CYCLE].tolist()
        starts.append(max(middle, key=lambda index: _roughness(planes[index])))
    return [sorted({start, start + min(far, 1), start + far}) for start in starts]


def _roughness(plane: np.ndarray) -> float:
    rows = plane[:: max(len(plane) // _ROWS, 1)].astype(np.float32)
    return float(np.abs(np.diff(rows, 2)).sum())


def clip_noise(crops: np.ndarray, *, featureless: bool = False) -> NoiseModel:
    """`crops` are the measured frames x rows x columns x crops."""
    first, *later = crops
    noise = _bounded(estimate_noise(first, (0, 1), featureless=featureless), first)
    if not later:
        return noise
    near, far = (_fine_power(frame - first) for frame in (later[0], later[-1]))
    shared = quantile(1 - near[far > 0] / far[far > 0], 0.5) if far.any() else 0.0
    if not featureless:
        finest, (change, still) = noise.sigma * noise.fineness, _change(first, later[-1])
        noise = change if change.sigma > noise.sigma else blend(noise, change, still)
        # Neighbours cancel a moving scene best, and will do if their noise is white and all new.
        change, _ = _change(first, later[0])
        fresh = change.fineness * min(change.sigma / finest, 1) if finest else 0.0
        belief = float(np.interp(fresh, _NEW, (0, 1)))
        if change.sigma < noise.sigma:
            noise = blend(noise, change, belief)
        shared *= 1 - belief
    return replace(noise, shared=((0, shared),) if shared > SHARED else ())


def doubt(noise: NoiseModel) -> float:
    """For `Sure`. Any trace of a codec means that the noise was measured low. Most clips have been
    through one, which can hide a tenth of strong noise and leave no trace."""
    traces = noise.patchiness, _CODED * (0.95 - noise.fineness), *(s for _, s in noise.shared)
    return min(max(*traces, _LEAST_DOUBT), 1)


def _change(first: np.ndarray, second: np.ndarray) -> tuple[NoiseModel, float]:
    change, still = difference_noise(first, second, (0, 1), (first, second), coded=True)
    return _bounded(change, (second - first) * math.sqrt(0.5)), still


def _bounded(noise: NoiseModel, crops: np.ndarray) -> NoiseModel:
    """Edges in every tile look like white noise, but leave most samples alone, as it does not."""
    down = np.diff(crops[: len(crops) // 2 * 2].reshape(-1, 2, *crops.shape[1:]), axis=1)[:, 0]
    varying = (down[:, 1:] != 0) | (down[:, :-1] != 0)
    white = float(np.interp(noise.fineness, _WHITE, (0, 1)))
    if not (white and noise.sigma and varying.any()):
        return noise
    median = quantile(np.abs(np.diff(down, axis=1)[varying]), 0.5) + 0.5  # for rounding
    spread = max(noise.profile[1]) if noise.profile else 1
    bound = median / (2 * MEDIAN_OF_NORMAL) * min(spread, 2)
    return replace(noise, sigma=noise.sigma * min(bound / noise.sigma, 1) ** white)


def _fine_power(change: np.ndarray) -> np.ndarray:
    """For each crop."""
    return np.square(np.diff(change, axis=1)).sum(axis=(0, 1))
