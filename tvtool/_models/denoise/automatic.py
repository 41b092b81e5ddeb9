"""Lambda `auto`: each plane's noise, and the lambda that suits it."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tvtool._auto.crops import Crops, Survey
from tvtool._auto.noise import estimate_noise
from tvtool._models.denoise.impulses import extent, impulse_strength, least_lambda
from tvtool._models.denoise.risk import sure_strength
from tvtool._models.denoise.trials import Trials
from tvtool._picture.hints import NoiseHints
from tvtool._picture.lambda_text import Lambda, round_lambda
from tvtool._picture.noise_model import NoiseModel

_FEWEST_SAMPLES = 2**16
_MOST_SAMPLES = 2**17
_SHARE = 8
# Where the search starts, in sigmas: for a signal, a picture, a stack and a colour difference.
_GUESSES = {1: 2.0, 2: 0.5, 3: 0.3, 4: 0.25}
_CHROMA_GUESS = 1.0
# Holes need some lambda to be filled. This share of the data's range barely moves the rest.
_FILLING = 1e-3


def automatic_lambda(
    survey: Survey, hints: NoiseHints
) -> tuple[Lambda, tuple[NoiseModel, ...] | None]:
    """Each plane's lambda, and the noise that it is for."""
    if _has_two_levels(survey) and not hints.states_noise:
        return _despeckling_lambda(survey, hints), None
    return _from_crops(survey, hints)


def _has_two_levels(survey: Survey) -> bool:
    """Whether this is a 1-bit picture, such as a scanned page, under the plain model."""
    source, options = survey.source, survey.options
    if survey.coding.scale != 1 or survey.coding.space == "opponent":
        return False
    if not options.data_term.quadratic or options.l1 or np.any(np.not_equal(options.p, 1)):
        return False
    in_memory = isinstance(source, np.ndarray) and source.dtype.kind == "u"
    return source.dtype.kind == "b" or (in_memory and source.max() <= 1)


def _despeckling_lambda(survey: Survey, hints: NoiseHints) -> Lambda:
    """Noise in one bit is impulses, and rounding would undo the little that SURE smooths.

    Cut at 1/2, the result of lambda is a result of the l1 loss at twice that lambda.
    """
    options = replace(survey.options, loss="l1", solver="auto", method="auto")
    lam, _ = _from_crops(replace(survey, options=options), hints)
    return Lambda(tuple(tuple(round_lambda(value / 2) for value in row) for row in lam.rows))


def _from_crops(survey: Survey, hints: NoiseHints) -> tuple[Lambda, tuple[NoiseModel, ...]]:
    rank = len(survey.layout.smoothed)
    samples = min(max(math.prod(survey.shape) // _SHARE, _FEWEST_SAMPLES), _MOST_SAMPLES)
    regions = survey.regions(samples * (2 if rank > 2 else 1))
    if not regions:
        return _without_evidence(survey)
    planes = survey.crops(regions)
    rows: list[tuple[float, ...]] = []
    noises: list[NoiseModel] = []
    for index, crops in enumerate(planes):
        if survey.options.data_term.absolute:
            strength, noise = impulse_strength(survey, crops)
        elif hints.sigma is not None:
            noise = NoiseModel(hints.sigma)
            strength = _against_noise(survey, crops, noise)
        elif index and survey.coding.space == "opponent":
            chroma = replace(crops, brightness=planes[0].y)
            noise = _noise(survey, chroma, expected=noises[0].sigma)
            strength = _against_noise(survey, chroma, noise, _CHROMA_GUESS / _GUESSES[2])
        else:
            noise = _noise(survey, crops)
            strength = _against_noise(survey, crops, noise)
        strength = strength * hints.strength
        least = _FILLING * max(extent(plane.y) for plane in planes)
        if strength.max() < least and survey.options.data_term.quadratic and survey.has_holes:
            strength = np.maximum(strength, least)
        rows.append(Trials(survey, crops, 0).lambdas(strength))
        noises.append(replace(noise, sigma=round_lambda(noise.sigma)))
    return Lambda(tuple(rows)), tuple(noises)


def _noise(survey: Survey, crops: Crops, expected: float = 0.0) -> NoiseModel:
    axes = [axis + 1 for axis in survey.layout.in_slice]
    return estimate_noise(crops.y, axes, brightness=crops.brightness, expected=expected)


def _against_noise(
    survey: Survey, crops: Crops, noise: NoiseModel, boost: float = 1.0
) -> NDArray[np.float64]:
    rank = len(survey.layout.smoothed)
    if not noise.sigma:
        return np.zeros(rank)
    return sure_strength(survey, crops, noise, boost * _GUESSES[rank])


def _without_evidence(survey: Survey) -> tuple[Lambda, tuple[NoiseModel, ...]]:
    """Every crop is constant: there is no noise, but there may be holes or rare impulses."""
    lam = _FILLING if survey.has_holes else 0.0
    if survey.options.data_term.absolute:
        lam = round_lambda(least_lambda(survey))
    return Lambda(((lam,),) * survey.plane_count), (NoiseModel(0.0),) * survey.plane_count
