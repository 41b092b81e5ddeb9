"""Lambda `best` for deblurring: for each plane, the one that comes closest to a clean reference."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tvtool._auto.crops import Survey
from tvtool._auto.reference import check_reference, clean_planes
from tvtool._auto.search import search_lambda
from tvtool._base.metrics import squared_norm
from tvtool._models.deblur.blur import Blur
from tvtool._models.deblur.plane import deblur_plane, fibre_factors
from tvtool._picture.lambda_text import Lambda, round_lambda

_SAMPLES, _ZOOM = 2**20, 6


def best_lambda(survey: Survey, blurs: Sequence[Blur], reference: Any, guess: Lambda) -> Lambda:
    """Search the multiples of `guess`, on crops if the picture is large."""
    check_reference(survey, reference)
    regions = survey.regions(_SAMPLES, _ZOOM)
    if not regions:
        return guess
    planes = [crops.y for crops in survey.crops(regions)]
    truths = clean_planes(survey, reference, regions, planes[0])
    return Lambda(
        tuple(
            _closest(survey, blur, y, truth, np.atleast_1d(guess.channel(index)))
            for index, (blur, y, truth) in enumerate(zip(blurs, planes, truths, strict=True))
        )
    )


def _closest(
    survey: Survey, blur: Blur, crops: np.ndarray, truth: np.ndarray, guess: np.ndarray
) -> tuple[float, ...]:
    axes = [axis + 1 for axis in survey.layout.smoothed]
    cut = any(crops.shape[axis] < survey.shape[axis - 1] for axis in axes)
    blur = replace(blur, kernel=blur.kernel[None], boundary="unknown" if cut else blur.boundary)
    options = replace(survey.options, tol=max(survey.options.tol, 1e-3))
    whole = fibre_factors(survey.shape, survey.layout.smoothed, options)
    on_crops = guess * (fibre_factors(crops.shape, axes, options) / whole)

    def error(factor: float) -> float:
        found = deblur_plane(crops, blur, factor * on_crops, axes, options)
        return squared_norm(found.x - truth)

    factor = search_lambda(error, 1.0, step=1.5, precision=0.05, span=100)
    return tuple(map(round_lambda, factor * guess))
