"""Lambda for the squared loss: the one whose error, as SURE estimates it, is least."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._auto.clipping import OVERSHOOT
from tvtool._auto.crops import Crops, Survey
from tvtool._auto.noise import estimate_sigma
from tvtool._auto.sure import Sure
from tvtool._models.denoise.trials import Trials
from tvtool._picture.noise_model import NoiseModel

_TOL = 3e-3
# Below this, what slices share is more likely fine texture than noise.
_SHARED_NOISE = 0.3
# Where noise lacks fine detail, as in a JPEG, the estimated error is nearly flat in lambda, and a
# slight error in sigma sends it to 0. So the crops get back this share of the power they lack.
_WHITENING = 0.35


def sure_strength(
    survey: Survey, crops: Crops, noise: NoiseModel, guess: float
) -> NDArray[np.float64]:
    """The strength (see `Trials`) with the least estimated error; `guess` is in sigmas."""
    y = crops.y
    in_slice = [axis + 1 for axis in survey.layout.in_slice]
    shared = {
        axis + 1: _shared_noise(survey, y, axis + 1, noise.sigma)
        for axis in survey.layout.across_slices
    }

    def draw(kind: NoiseModel, seed: int) -> NDArray[Any]:
        values = kind.sample(y.shape, in_slice, seed)
        for axis, correlation in shared.items():
            _correlate(values, axis, correlation)
        return values

    if noise.spectrum is not None:
        power = np.square(noise.spectrum)
        added = _WHITENING * (1 - power)
        y = y + draw(NoiseModel(noise.sigma, tuple(np.sqrt(added))), 1) * y.dtype.type(noise.sigma)
        noise = NoiseModel(noise.sigma, tuple(np.sqrt(power + added)))
    unclipped = y
    if clipping := crops.clipping:
        unclipped = y + clipping.direction * y.dtype.type(OVERSHOOT * clipping.gain * noise.sigma)

    probe, variance = draw(noise, 0) * y.dtype.type(noise.sigma), _relative_variance(crops, noise)
    sure = Sure(y, probe, variance=variance, unclipped=unclipped)

    def risk(both: NDArray[Any]) -> float:
        return sure.error(*np.split(both, 2))

    # One solve takes both, so that they stop together and their errors mostly cancel.
    pair = Crops(
        np.concatenate([y, sure.nudged]),
        None if crops.data_weights is None else np.concatenate([crops.data_weights] * 2),
        {axis: np.concatenate([w] * 2) for axis, w in (crops.weights or {}).items()} or None,
    )
    return Trials(survey, pair, _TOL).search(risk, guess * noise.sigma, precision=0.25, span=20)


def _relative_variance(crops: Crops, noise: NoiseModel) -> NDArray[Any] | float:
    """How much each sample's response to the probe counts."""
    if noise.profile:
        brightness = crops.y if crops.brightness is None else crops.brightness
        variance = np.interp(brightness, *noise.profile)
        return variance / np.nanmean(variance)
    return crops.clipping.free * crops.clipping.gain**2 if crops.clipping else 1.0


def _shared_noise(survey: Survey, y: NDArray[Any], axis: int, sigma: float) -> float:
    """The correlation of noise between neighbouring slices, as in resampled or repeated ones."""
    if y.shape[axis] < 2:
        return 0.0
    change = np.diff(y, axis=axis)
    in_slice = tuple(axis + 1 for axis in survey.layout.in_slice)
    # The estimate skips what is constant, which here means a repeated slice.
    fresh = np.any(change != 0, axis=in_slice).mean() * estimate_sigma(change, in_slice) ** 2
    shared = 1 - float(fresh) / (2 * sigma**2)
    return shared if shared > _SHARED_NOISE else 0.0


def _correlate(probe: NDArray[Any], axis: int, correlation: float) -> None:
    """Make `probe` autoregressive along `axis`, in place, keeping its variance."""
    slices = np.moveaxis(probe, axis, 0)
    for index in range(1, len(slices) if correlation else 0):
        slices[index] *= math.sqrt(1 - correlation**2)
        slices[index] += correlation * slices[index - 1]
