"""Lambda `best`: for each plane, the one that comes closest to a clean reference."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._auto.picture import Crops, Picture
from tvtool._models.denoise.impulses import lone_impulse
from tvtool._models.denoise.trials import Trials, squared_norm
from tvtool._picture.lambda_text import Lambda
from tvtool._picture.layout import Region
from tvtool._picture.planes import check_values
from tvtool._picture.scaling import full_scale

_SAMPLES = 2**21
_ZOOM = 4
_TOL = 3e-4
# The l1 loss is blind to the data's scale, and so is its lambda.
_IMPULSE_GUESS = 0.5
# Under that loss the error jumps as each shape of cluster goes, and at a jump the minimiser is not
# unique. These multiples of a lone impulse's lambda lie between the large jumps.
_STAIRS = (1.15, 1.43, 1.56, 1.76, 1.92, 2.12, 2.45, 2.85, 3.3)


def best_lambda(picture: Picture, reference: Any) -> Lambda:
    check_reference(picture, reference)
    regions = picture.regions(_SAMPLES, _ZOOM)
    if not regions:
        return Lambda(((_IMPULSE_GUESS if picture.has_holes else 0.0,),))
    planes = picture.crops(regions)
    truths = clean_planes(picture, reference, regions, planes[0].y)
    return Lambda(tuple(_closest(picture, *pair) for pair in zip(planes, truths, strict=True)))


def check_reference(picture: Picture, reference: Any) -> None:
    if reference is None:
        raise ValueError("lambda 'best' needs the clean picture; give a reference, or use 'auto'")
    if tuple(reference.shape) != tuple(picture.source.shape):
        shapes = ["x".join(map(str, array.shape)) for array in (reference, picture.source)]
        raise ValueError(
            f"the reference is {shapes[0]} and the picture is {shapes[1]}; give equal sizes"
        )


def clean_planes(
    picture: Picture, reference: Any, regions: list[Region], first: NDArray[Any]
) -> list[NDArray[Any]]:
    """The reference in the picture's units. One of another type may span its own type's range,
    or share the picture's numbers (as after `clean + noise`): the closer reading is taken."""
    samples = np.stack([picture.layout.read(reference, region) for region in regions], axis=1)
    check_values(samples, "the reference")
    scales = sorted({picture.coding.scale, full_scale(reference.dtype)})
    readings = (replace(picture.coding, scale=scale).split(samples) for scale in scales)
    return min(readings, key=lambda planes: squared_norm(planes[0] - first))


def _closest(picture: Picture, crops: Crops, truth: NDArray[Any]) -> tuple[float, ...]:
    guess = 0.5 * math.sqrt(squared_norm(crops.y - truth) / truth.size)
    if not guess:
        if not np.isnan(crops.y).any():
            return (0.0,)
        guess = 0.01 * float(np.nanstd(truth)) or 1.0
    trials = Trials(picture, crops, _TOL)

    def error(x: NDArray[Any]) -> float:
        return squared_norm(x - truth)

    if picture.settings.loss == "l1":
        unit = np.full(len(trials.axes), trials.balance())
        stairs = [lone_impulse(picture) * size for size in _STAIRS]
        guess = min(stairs, key=lambda lam: error(trials.solve(lam * unit)))
        if guess < stairs[-1] and not picture.layout.across_slices:
            return trials.lambdas(guess * unit)
    return trials.lambdas(trials.search(error, guess, step=1.3, precision=0.03, span=100))
