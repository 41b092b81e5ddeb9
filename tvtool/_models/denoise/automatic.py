"""Lambda `auto`: each plane's noise, and the lambda that suits it."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tvtool._auto.noise import Noise, estimate_noise
from tvtool._auto.picture import Crops, Picture
from tvtool._models.denoise.impulses import extent, impulse_strength, least_lambda
from tvtool._models.denoise.risk import sure_strength
from tvtool._models.denoise.trials import Trials
from tvtool._picture.lambda_text import Lambda, round_lambda

_FEWEST_SAMPLES = 2**16
_MOST_SAMPLES = 2**17
_SHARE = 8
# Where the search starts, in sigmas: for a signal, a picture, a stack and a colour difference.
_GUESSES = {1: 2.0, 2: 0.5, 3: 0.3, 4: 0.25}
_CHROMA_GUESS = 1.0
# Holes need some lambda to be filled. This share of the data's range barely moves the rest.
_FILLING = 1e-3


def automatic_lambda(picture: Picture) -> tuple[Lambda, tuple[float, ...]]:
    """Each plane's lambda and sigma."""
    rank = len(picture.layout.smoothed)
    samples = min(max(math.prod(picture.shape) // _SHARE, _FEWEST_SAMPLES), _MOST_SAMPLES)
    regions = picture.regions(samples * (2 if rank > 2 else 1))
    if not regions:
        return _without_evidence(picture)
    planes = picture.crops(regions)
    rows: list[tuple[float, ...]] = []
    sigmas: list[float] = []
    for index, crops in enumerate(planes):
        if picture.settings.loss == "l1":
            strength, noise = impulse_strength(picture, crops)
        elif index and picture.coding.space == "opponent":
            chroma = replace(crops, brightness=planes[0].y)
            noise = _noise(picture, chroma, expected=sigmas[0])
            strength = _against_noise(picture, chroma, noise, _CHROMA_GUESS / _GUESSES[2])
        else:
            noise = _noise(picture, crops)
            strength = _against_noise(picture, crops, noise)
        least = _FILLING * max(extent(plane.y) for plane in planes)
        if strength.max() < least and picture.settings.loss == "l2" and picture.has_holes:
            strength = np.maximum(strength, least)
        rows.append(Trials(picture, crops, 0).lambdas(strength))
        sigmas.append(round_lambda(noise.sigma))
    return Lambda(tuple(rows)), tuple(sigmas)


def _noise(picture: Picture, crops: Crops, expected: float = 0.0) -> Noise:
    axes = [axis + 1 for axis in picture.layout.in_slice]
    return estimate_noise(crops.y, axes, brightness=crops.brightness, expected=expected)


def _against_noise(
    picture: Picture, crops: Crops, noise: Noise, boost: float = 1.0
) -> NDArray[np.float64]:
    rank = len(picture.layout.smoothed)
    if not noise.sigma:
        return np.zeros(rank)
    return sure_strength(picture, crops, noise, boost * _GUESSES[rank])


def _without_evidence(picture: Picture) -> tuple[Lambda, tuple[float, ...]]:
    """Every crop is constant: there is no noise, but there may be holes or rare impulses."""
    lam = _FILLING if picture.has_holes else 0.0
    if picture.settings.loss == "l1":
        lam = round_lambda(least_lambda(picture))
    return Lambda(((lam,),) * picture.plane_count), (0.0,) * picture.plane_count
