"""Lambda `best`: for each plane, the one that comes closest to a clean reference."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._auto.crops import Crops, Survey
from tvtool._auto.reference import check_reference, clean_planes
from tvtool._base.metrics import squared_norm
from tvtool._models.denoise.impulses import lone_impulse
from tvtool._models.denoise.trials import Trials
from tvtool._picture.lambda_text import Lambda

_SAMPLES = 2**21
_ZOOM = 4
_TOL = 3e-4
# The l1 loss is blind to the data's scale, and so is its lambda.
_IMPULSE_GUESS = 0.5
# Under that loss the error jumps as each shape of cluster goes, and at a jump the minimiser is not
# unique. These multiples of a lone impulse's lambda lie between the large jumps.
_STAIRS = (1.15, 1.43, 1.56, 1.76, 1.92, 2.12, 2.45, 2.85, 3.3)


def best_lambda(survey: Survey, reference: Any) -> Lambda:
    check_reference(survey, reference)
    regions = survey.regions(_SAMPLES, _ZOOM)
    if not regions:
        return Lambda(((_IMPULSE_GUESS if survey.has_holes else 0.0,),))
    planes = survey.crops(regions)
    truths = clean_planes(survey, reference, regions, planes[0].y)
    return Lambda(tuple(_closest(survey, *pair) for pair in zip(planes, truths, strict=True)))


def _closest(survey: Survey, crops: Crops, truth: NDArray[Any]) -> tuple[float, ...]:
    guess = 0.5 * math.sqrt(squared_norm(crops.y - truth) / truth.size)
    if not guess:
        if not np.isnan(crops.y).any():
            return (0.0,)
        guess = 0.01 * float(np.nanstd(truth)) or 1.0
    trials = Trials(survey, crops, _TOL)

    def error(x: NDArray[Any]) -> float:
        return squared_norm(x - truth)

    if survey.options.data_term.absolute:
        unit = np.full(len(trials.axes), trials.balance())
        stairs = [lone_impulse(survey) * size for size in _STAIRS]
        guess = min(stairs, key=lambda lam: error(trials.solve(lam * unit)))
        if guess < stairs[-1] and not survey.layout.across_slices:
            return trials.lambdas(guess * unit)
    return trials.lambdas(trials.search(error, guess, step=1.3, precision=0.03, span=100))
