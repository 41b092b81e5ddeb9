"""The lambda and the noise of a denoising that is to be refined."""

from dataclasses import replace

from tvtool._auto.crops import Crops, Survey
from tvtool._auto.survey_noise import noise_crops, survey_noise
from tvtool._base import monitoring
from tvtool._models.denoise.automatic import automatic_lambda, check_effect
from tvtool._picture.hints import NoiseHints
from tvtool._picture.lambda_text import Lambda, round_lambda
from tvtool._picture.noise_model import NoiseModel
from tvtool._picture.refinement.limits import NO_NOISE
from tvtool._picture.refinement.noise import pilot_sigma
from tvtool._picture.refinement.stack import check_slices

# A pilot does best if it smooths a little less than TV alone should, since the filter passes over
# weak specks of noise. These are in sigmas, and in automatic lambdas. A stack takes the whole of
# its lambda: the noise that its pilot keeps runs through many slices, and so looks like the scene.
_PLAIN, _OF_AUTO = 0.6, 0.8


def choose_pilot(
    survey: Survey, hints: NoiseHints, given: Lambda | None
) -> tuple[Lambda, tuple[NoiseModel, ...]]:
    """A plain picture needs no search. A stack does, to learn how alike its slices are."""
    _check(survey, given)
    if given is None and not _is_plain(survey):
        share = 1.0 if survey.layout.across_slices else _OF_AUTO
        lam, noise = automatic_lambda(survey, replace(hints, strength=share * hints.strength))
        return lam, noise or survey_noise(survey, hints)
    noise = survey_noise(survey, hints, planes := noise_crops(survey))
    if given and not given.is_zero and not any(plane.sigma for plane in noise):
        monitoring.current().warn(NO_NOISE)
    if given:
        return given, noise
    sigmas = [_sigma(*pair, noise[0]) for pair in zip(planes, noise, strict=False)]
    rows = tuple(
        (round_lambda(_PLAIN * hints.strength * sigma),)
        for sigma in sigmas or [plane.sigma for plane in noise]
    )
    check_effect(survey, hints, rows, planes)
    return Lambda(rows), noise


def _sigma(crops: Crops, noise: NoiseModel, luma: NoiseModel) -> float:
    if crops.brightness is None:
        return pilot_sigma(noise, crops.y)
    return pilot_sigma(noise, crops.brightness, luma)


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
