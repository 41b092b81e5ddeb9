"""Lambda `best` for deblurring: for each plane, the one that comes closest to a clean reference."""

from dataclasses import replace
from typing import Any

import numpy as np

from tvtool._auto.crops import Survey
from tvtool._auto.reference import check_reference, clean_planes
from tvtool._auto.search import search_lambda
from tvtool._base.metrics import squared_norm
from tvtool._models.deblur.plane import Blur, deblur_plane, fibre_factors
from tvtool._picture.lambda_text import Lambda, round_lambda

_SAMPLES, _ZOOM = 2**20, 6


def best_lambda(survey: Survey, blur: Blur, reference: Any, guess: Lambda) -> Lambda:
    """Search the multiples of `guess`, on crops if the picture is large."""
    check_reference(survey, reference)
    regions = survey.regions(_SAMPLES, _ZOOM)
    if not regions:
        return guess
    planes = [crops.y for crops in survey.crops(regions)]
    truths = clean_planes(survey, reference, regions, planes[0])
    cut = any(planes[0].shape[axis + 1] < survey.shape[axis] for axis in survey.layout.smoothed)
    stacked = Blur(blur.kernel[np.newaxis], "unknown" if cut else blur.boundary, blur.outer)
    return Lambda(
        tuple(
            _closest(survey, stacked, y, truth, np.atleast_1d(guess.channel(index)))
            for index, (y, truth) in enumerate(zip(planes, truths, strict=True))
        )
    )


def _closest(
    survey: Survey, blur: Blur, crops: np.ndarray, truth: np.ndarray, guess: np.ndarray
) -> tuple[float, ...]:
    axes = [axis + 1 for axis in survey.layout.smoothed]
    options = replace(survey.options, tol=max(survey.options.tol, 1e-3))
    whole = fibre_factors(survey.shape, survey.layout.smoothed, options)
    on_crops = guess * (fibre_factors(crops.shape, axes, options) / whole)

    def error(factor: float) -> float:
        found = deblur_plane(crops, blur, factor * on_crops, axes, options)
        return squared_norm(found.x - truth)

    factor = search_lambda(error, 1.0, step=1.5, precision=0.05, span=100)
    return tuple(map(round_lambda, factor * guess))
