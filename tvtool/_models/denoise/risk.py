"""Lambda for the squared loss, by Stein's unbiased estimate of the error (SURE).

For noise of covariance S, and up to a constant, the expected ||x - clean||^2 is

    ||x - y||^2 + 2 trace(S dx/dy).

The trace is measured by solving again with a little noise of that covariance added to y, and
weighted by the noise's variance where that depends on brightness.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._auto.clipping import OVERSHOOT
from tvtool._auto.noise import Noise, estimate_sigma
from tvtool._auto.picture import Crops, Picture
from tvtool._models.denoise.trials import Trials, squared_norm, total

_TOL = 3e-3
# In sigmas: large enough to stand out from a loose solve's error, small enough to be linear.
_NUDGE = 0.25
# Below this, what slices share is more likely fine texture than noise.
_SHARED_NOISE = 0.3
# Where noise lacks fine detail, as in a JPEG, the estimated error is nearly flat in lambda, and a
# slight error in sigma sends it to 0. So the crops get back this share of the power they lack.
_WHITENING = 0.35


def sure_strength(
    picture: Picture, crops: Crops, noise: Noise, guess: float
) -> NDArray[np.float64]:
    """The strength (see `Trials`) with the least estimated error; `guess` is in sigmas."""
    y = crops.y
    in_slice = [axis + 1 for axis in picture.layout.in_slice]
    shared = {
        axis + 1: _shared_noise(picture, y, axis + 1, noise.sigma)
        for axis in picture.layout.across_slices
    }

    def draw(kind: Noise, seed: int) -> NDArray[Any]:
        values = kind.sample(y.shape, in_slice, seed)
        for axis, correlation in shared.items():
            _correlate(values, axis, correlation)
        return values

    if noise.spectrum is not None:
        power = np.square(noise.spectrum)
        added = _WHITENING * (1 - power)
        y = y + draw(Noise(noise.sigma, tuple(np.sqrt(added))), 1) * y.dtype.type(noise.sigma)
        noise = Noise(noise.sigma, tuple(np.sqrt(power + added)))
    probe = draw(noise, 0)
    nudged = y + probe * y.dtype.type(_NUDGE * noise.sigma)
    probe *= _relative_variance(crops, noise)
    probe[np.isnan(y)] = 0
    unclipped = y
    if clipping := crops.clipping:
        unclipped = y + clipping.direction * y.dtype.type(OVERSHOOT * clipping.gain * noise.sigma)

    def risk(both: NDArray[Any]) -> float:
        x, moved = np.split(both, 2)
        return squared_norm(x - unclipped) + 2 * noise.sigma / _NUDGE * total((moved - x) * probe)

    # One solve takes both, so that they stop together and their errors mostly cancel.
    pair = Crops(
        np.concatenate([y, nudged]),
        None if crops.data_weights is None else np.concatenate([crops.data_weights] * 2),
        {axis: np.concatenate([w] * 2) for axis, w in (crops.weights or {}).items()} or None,
    )
    return Trials(picture, pair, _TOL).search(risk, guess * noise.sigma, precision=0.25, span=20)


def _relative_variance(crops: Crops, noise: Noise) -> NDArray[Any] | float:
    """How much each sample's response to the probe counts."""
    if noise.profile:
        brightness = crops.y if crops.brightness is None else crops.brightness
        variance = np.interp(brightness, *noise.profile)
        return variance / np.nanmean(variance)
    return crops.clipping.free * crops.clipping.gain**2 if crops.clipping else 1.0


def _shared_noise(picture: Picture, y: NDArray[Any], axis: int, sigma: float) -> float:
    """The correlation of noise between neighbouring slices, as in resampled or repeated ones."""
    if y.shape[axis] < 2:
        return 0.0
    change = np.diff(y, axis=axis)
    in_slice = tuple(axis + 1 for axis in picture.layout.in_slice)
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
