"""Lambda `auto`: each plane's noise, and the lambda that suits it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tvtool._auto.crops import Crops, Survey
from tvtool._auto.idle import is_idle, warn_idle
from tvtool._auto.survey_noise import noise_crops, survey_noise
from tvtool._models.denoise.impulses import extent, impulse_strength, least_lambda
from tvtool._models.denoise.risk import sure_strengths
from tvtool._models.denoise.trials import Trials
from tvtool._picture.hints import NoiseHints
from tvtool._picture.lambda_text import Lambda, round_lambda
from tvtool._picture.noise_model import NoiseModel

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
    if not (planes := noise_crops(survey)):
        if survey.options.data_term.quadratic:
            check_effect(survey, hints, [[0.0]], planes)
        return _without_evidence(survey)
    least = 0.0
    if survey.options.data_term.absolute:
        strengths, noises = zip(*(impulse_strength(survey, crops) for crops in planes), strict=True)
    else:
        noises = survey_noise(survey, hints, planes)
        strengths = tuple(sure_strengths(survey, planes, noises))
        least = _FILLING * max(extent(plane.y) for plane in planes)
    rows = []
    for crops, strength in zip(planes, strengths, strict=True):
        strength = strength * hints.strength
        if strength.max() < least and survey.has_holes:
            strength = np.maximum(strength, least)
        rows.append(Trials(survey, crops, 0).lambdas(strength))
    if survey.options.data_term.quadratic:
        check_effect(survey, hints, rows, planes)
    return Lambda(tuple(rows)), noises


def check_effect(
    survey: Survey, hints: NoiseHints, rows: Sequence[Sequence[float]], planes: list[Crops]
) -> None:
    """Warn if the lambda that was chosen leaves the picture as it is."""
    level = 0 if survey.source.dtype.kind == "f" else 1 / survey.coding.scale
    contrast = float(np.nanstd(planes[0].y)) if planes else 0.0
    lam = max(map(max, rows))
    # Holes are asked about last, since that may read the whole picture.
    if is_idle(lam, level, contrast) and not survey.options.l1 and not survey.has_holes:
        warn_idle(lam, hints)


def _without_evidence(survey: Survey) -> tuple[Lambda, tuple[NoiseModel, ...]]:
    """Every crop is constant: there is no noise, but there may be holes or rare impulses."""
    lam = _FILLING if survey.has_holes else 0.0
    if survey.options.data_term.absolute:
        lam = round_lambda(least_lambda(survey))
    return Lambda(((lam,),) * survey.plane_count), (NoiseModel(0.0),) * survey.plane_count
