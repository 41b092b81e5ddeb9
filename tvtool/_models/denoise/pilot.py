"""The lambda and the noise of a denoising that is to be refined."""

from dataclasses import replace

from tvtool._auto.crops import Survey
from tvtool._auto.survey_noise import noise_crops, survey_noise
from tvtool._base import monitoring
from tvtool._models.denoise.automatic import automatic_lambda, check_effect
from tvtool._picture.hints import NoiseHints
from tvtool._picture.lambda_text import Lambda, round_lambda
from tvtool._picture.noise_model import NoiseModel
from tvtool._picture.refinement.limits import NO_NOISE
from tvtool._picture.refinement.stack import check_slices

# A pilot does best if it smooths more than TV alone should, since the filter restores what it
# loses and keeps the noise that it keeps. These are in sigmas, and in automatic lambdas.
_PLAIN, _OVER_AUTO = 0.7, 1.3


def choose_pilot(
    survey: Survey, hints: NoiseHints, given: Lambda | None
) -> tuple[Lambda, tuple[NoiseModel, ...]]:
    """A plain picture needs no search. A stack does, to learn how alike its slices are."""
    _check(survey, given)
    if given is None and not _is_plain(survey):
        lam, noise = automatic_lambda(survey, replace(hints, strength=_OVER_AUTO * hints.strength))
        return lam, noise or survey_noise(survey, hints)
    noise = survey_noise(survey, hints, planes := noise_crops(survey))
    if given and not given.is_zero and not any(plane.sigma for plane in noise):
        monitoring.current().warn(NO_NOISE)
    if given:
        return given, noise
    rows = tuple((round_lambda(_PLAIN * hints.strength * plane.sigma),) for plane in noise)
    check_effect(survey, hints, rows, planes)
    return Lambda(rows), noise


def _is_plain(survey: Survey) -> bool:
    layout = survey.layout
    if layout.across_slices or survey.weights.edges or survey.has_holes:
        return False
    return bool((survey.options.norms(len(layout.smoothed)) == 1).all())


def _check(survey: Survey, given: Lambda | None) -> None:
    check_slices(survey.layout, survey.source.shape, given)
    if survey.weights.samples is not None:
        raise ValueError(
            "refine cannot weigh samples one by one; leave out the weights, or give a mask"
        )
    if survey.source.dtype.kind == "b":
        raise ValueError(
            "refine cannot help a 1-bit picture, whose only noise is specks; leave it out"
        )
