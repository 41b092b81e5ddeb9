"""Lambda `best` for deblurring: for each plane, the one that comes closest to a clean reference."""

from dataclasses import replace
from typing import Any

import numpy as np

from tvtool._auto.picture import Picture
from tvtool._auto.search import search_lambda
from tvtool._models.deblur.plane import Blur, deblur_plane
from tvtool._models.denoise.best import check_reference, clean_planes
from tvtool._models.denoise.trials import squared_norm
from tvtool._picture.lambda_text import Lambda, round_lambda

_SAMPLES, _ZOOM = 2**20, 6


def best_lambda(picture: Picture, blur: Blur, reference: Any, guess: Lambda) -> Lambda:
    """Search the multiples of `guess`, on crops if the picture is large."""
    check_reference(picture, reference)
    regions = picture.regions(_SAMPLES, _ZOOM)
    if not regions:
        return guess
    planes = [crops.y for crops in picture.crops(regions)]
    truths = clean_planes(picture, reference, regions, planes[0])
    cut = any(planes[0].shape[axis + 1] < picture.shape[axis] for axis in picture.layout.smoothed)
    stacked = Blur(blur.kernel[np.newaxis], "unknown" if cut else blur.boundary, blur.outer)
    return Lambda(
        tuple(
            _closest(picture, stacked, y, truth, np.atleast_1d(guess.channel(index)))
            for index, (y, truth) in enumerate(zip(planes, truths, strict=True))
        )
    )


def _closest(
    picture: Picture, blur: Blur, crops: np.ndarray, truth: np.ndarray, guess: np.ndarray
) -> tuple[float, ...]:
    axes = [axis + 1 for axis in picture.layout.smoothed]
    settings = replace(picture.settings, tol=max(picture.settings.tol, 1e-3))

    def error(factor: float) -> float:
        found, _ = deblur_plane(crops, blur, factor * guess, axes, settings)
        return squared_norm(found.x - truth)

    factor = search_lambda(error, 1.0, step=1.5, precision=0.05, span=100)
    return tuple(map(round_lambda, factor * guess))
