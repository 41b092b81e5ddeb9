"""Lambda for the squared loss: the one whose error, as SURE estimates it, is least."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._auto.clipping import OVERSHOOT
from tvtool._auto.crops import Crops, Survey
from tvtool._auto.sure import Sure
from tvtool._models.denoise.trials import Trials
from tvtool._picture.noise_model import NoiseModel

_TOL = 3e-3
_SAMPLES = 2**16
# Where the search starts, in sigmas: for a signal, a picture, a stack and a colour difference.
_GUESSES = {1: 2.0, 2: 0.5, 3: 0.3, 4: 0.25}
_CHROMA = 2.0
_WHITENING = 0.35


def sure_strength(survey: Survey, crops: Crops, noise: NoiseModel) -> NDArray[np.float64]:
    """The strength (see `Trials`) with the least estimated error."""
    rank = len(survey.layout.smoothed)
    if not noise.sigma:
        return np.zeros(rank)
    crops = crops.thinned(_SAMPLES * (2 if rank > 2 else 1))
    guess = noise.sigma * _GUESSES[rank] * (1 if crops.brightness is None else _CHROMA)
    y, in_slice = crops.y, [axis + 1 for axis in survey.layout.in_slice]
    sigma = y.dtype.type(noise.sigma)
    if noise.spectrum is not None:
        power = np.square(noise.spectrum)
        added = _WHITENING * (1 - power).clip(0)
        y = y + replace(noise, spectrum=tuple(np.sqrt(added))).sample(y.shape, in_slice, 1) * sigma
        noise = replace(noise, spectrum=tuple(np.sqrt(power + added)))
    unclipped = y
    if clipping := crops.clipping:
        unclipped = y + clipping.direction * y.dtype.type(OVERSHOOT * clipping.gain * noise.sigma)

    probe, variance = noise.sample(y.shape, in_slice) * sigma, _relative_variance(crops, noise)
    sure = Sure(y, probe, variance=variance, unclipped=unclipped)

    def risk(both: NDArray[Any]) -> float:
        return sure.error(*np.split(both, 2))

    # One solve takes both, so that they stop together and their errors mostly cancel.
    pair = Crops(
        np.concatenate([y, sure.nudged]),
        None if crops.data_weights is None else np.concatenate([crops.data_weights] * 2),
        {axis: np.concatenate([w] * 2) for axis, w in (crops.weights or {}).items()} or None,
    )
    return Trials(survey, pair, _TOL).search(risk, guess, precision=0.25, span=20)


def _relative_variance(crops: Crops, noise: NoiseModel) -> NDArray[Any] | float:
    """How much each sample's response to the probe counts."""
    variance = noise.gain(crops.y if crops.brightness is None else crops.brightness)
    variance /= np.nanmean(variance)
    return variance * crops.clipping.free * crops.clipping.gain**2 if crops.clipping else variance
