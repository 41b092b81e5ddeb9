"""Lambda `auto`: each plane's noise, and the lambda that suits it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._denoise.picture import Crops, Picture
from tvtool._denoise.sure import sure_strength
from tvtool._denoise.trials import Trials, squared_norm
from tvtool._lambda_text import Lambda, round_lambda
from tvtool._sigma import Noise, estimate_noise

_FEWEST_SAMPLES = 2**16
_MOST_SAMPLES = 2**17
_SHARE = 8
# Where the search starts, in sigmas: for a signal, a picture, a stack and a colour difference.
_GUESSES = {1: 2.0, 2: 0.5, 3: 0.3, 4: 0.25}
_CHROMA_GUESS = 1.0
# Holes need some lambda to be filled. This share of the data's range barely moves the rest.
_FILLING = 1e-3
_IMPULSE_TOL = 1e-2
# An impulse stands this share of the data's range, and this many deviations, from its surroundings.
_IMPULSE_RANGE = 0.15
_IMPULSE_DEVIATIONS = 4 * 1.4826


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
            strength, noise = _against_impulses(picture, crops)
        elif index and picture.coding.space == "opponent":
            chroma = replace(crops, brightness=planes[0].y)
            noise = _noise(picture, chroma, expected=sigmas[0])
            strength = _against_noise(picture, chroma, noise, _CHROMA_GUESS / _GUESSES[2])
        else:
            noise = _noise(picture, crops)
            strength = _against_noise(picture, crops, noise)
        least = _FILLING * max(_extent(plane.y) for plane in planes)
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


def _against_impulses(picture: Picture, crops: Crops) -> tuple[NDArray[np.float64], Noise]:
    """SURE does not hold for impulses. So make a pilot, with the outliers replaced and the rest
    denoised under the squared loss, and take the strength that comes closest to it."""
    rank = len(picture.layout.smoothed)
    lone = _lone_impulse(picture)
    trials = Trials(picture, crops, _IMPULSE_TOL)
    smooth = trials.solve(np.full(rank, 4 * lone))
    distance = np.abs(crops.y - smooth)
    far = max(_IMPULSE_RANGE * _extent(smooth), _IMPULSE_DEVIATIONS * np.nanmedian(distance))
    pilot = np.where(distance > far, smooth, crops.y)

    squared = replace(picture, settings=replace(picture.settings, loss="l2"))
    cleaned = replace(crops, y=pilot, clipping=None)
    noise = _noise(picture, cleaned)
    if noise.sigma:
        strength = _against_noise(squared, cleaned, noise)
        pilot = Trials(squared, cleaned, _IMPULSE_TOL).solve(strength)
    strength = trials.search(lambda x: squared_norm(x - pilot), 2 * lone, step=1.3, span=8)
    # The crops may have missed a few hot pixels, which must go all the same.
    return strength * max(1.2 * lone / strength.mean(), 1), noise


def _lone_impulse(picture: Picture) -> float:
    """The lambda above which the l1 loss removes one stray sample: 1 / TV(that sample)."""
    rank = len(picture.layout.smoothed)
    return 1 / (rank + math.sqrt(rank) if picture.settings.tv == "isotropic" else 2 * rank)


def _without_evidence(picture: Picture) -> tuple[Lambda, tuple[float, ...]]:
    """Every crop is constant: there is no noise, but there may be holes or rare impulses."""
    lam = _FILLING if picture.has_holes else 0.0
    if picture.settings.loss == "l1":
        lam = round_lambda(1.2 * _lone_impulse(picture))
    return Lambda(((lam,),) * picture.plane_count), (0.0,) * picture.plane_count


def _extent(values: NDArray[Any]) -> float:
    return float(np.nanmax(values)) - float(np.nanmin(values))
