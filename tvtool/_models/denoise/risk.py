"""Lambda for the squared loss: the one whose error, as SURE estimates it, is least."""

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
_CHROMA, _BLOTCHES = 2.0, 2.7


def sure_strengths(
    survey: Survey, planes: list[Crops], noises: tuple[NoiseModel, ...]
) -> list[NDArray[np.float64]]:
    """The strength (see `Trials`) of each plane."""
    found = [_strength(survey, *pair) for pair in zip(planes, noises, strict=True)]
    if survey.coding.space == "opponent":
        # Demosaicing and compression leave colour noise in blotches too wide for a tile to see.
        least = _BLOTCHES * noises[0].correlation * found[0].clip(max=_GUESSES[2] * noises[0].sigma)
        found[1:] = [np.maximum(strength, least) for strength in found[1:]]
    return found


def _strength(survey: Survey, crops: Crops, noise: NoiseModel) -> NDArray[np.float64]:
    rank = len(survey.layout.smoothed)
    if not noise.sigma:
        return np.zeros(rank)
    crops = crops.thinned(_SAMPLES * (2 if rank > 2 else 1))
    guess = noise.sigma * _GUESSES[rank] * (1 if crops.brightness is None else _CHROMA)
    y, in_slice = crops.y, [axis + 1 for axis in survey.layout.in_slice]
    sigma = y.dtype.type(noise.sigma)
    unclipped = y
    if clipping := crops.clipping:
        unclipped = y + clipping.direction * y.dtype.type(OVERSHOOT * clipping.gain * noise.sigma)

    probe, variance = (
        noise.sample(y.shape, in_slice, first=1) * sigma,
        _relative_variance(crops, noise, in_slice),
    )
    sure = Sure(y, probe, variance=variance, unclipped=unclipped, doubt=noise.correlation)

    def risk(both: NDArray[Any]) -> float:
        return sure.error(*np.split(both, 2))

    # One solve takes both, so that they stop together and their errors mostly cancel.
    pair = Crops(
        np.concatenate([y, sure.nudged]),
        None if crops.data_weights is None else np.concatenate([crops.data_weights] * 2),
        {axis: np.concatenate([w] * 2) for axis, w in (crops.weights or {}).items()} or None,
    )
    return Trials(survey, pair, _TOL).search(risk, guess, precision=0.25, span=20)


def _relative_variance(crops: Crops, noise: NoiseModel, axes: list[int]) -> NDArray[Any]:
    """How much each sample's response to the probe counts."""
    brightness = np.nan_to_num(crops.y if crops.brightness is None else crops.brightness)
    variance = noise.gain(brightness)
    variance[np.isnan(crops.y)] = np.nan
    # A sample's own noise is no guide to its level, so its neighbours have a say.
    for axis in axes:
        lines = np.moveaxis(variance, axis, 0)
        mean = (lines[:-2] + lines[1:-1] + lines[2:]) / 3
        np.copyto(lines[1:-1], mean, where=~np.isnan(mean))
    variance /= np.nanmean(variance)
    return variance * crops.clipping.free * crops.clipping.gain**2 if crops.clipping else variance
