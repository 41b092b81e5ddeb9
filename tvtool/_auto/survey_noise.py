"""The noise in each plane of a picture or a stack, from its crops or from what the user says."""

import math
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from tvtool._auto.crops import Crops, Survey
from tvtool._auto.noise import estimate_noise
from tvtool._auto.slices import estimate_stack_noise
from tvtool._picture.hints import Box, NoiseHints, box_slices
from tvtool._picture.lambda_text import round_lambda
from tvtool._picture.layout import Region
from tvtool._picture.noise_model import NoiseModel

_SAMPLES = 2**17


def survey_noise(
    survey: Survey, hints: NoiseHints, planes: list[Crops] | None = None
) -> tuple[NoiseModel, ...]:
    """In lambda's units. `planes` are those of `noise_crops`, if the caller has them."""
    if hints.sigma is not None:
        return (NoiseModel(hints.sigma),) * survey.plane_count
    featureless = hints.sigma_from is not None
    if hints.sigma_from is not None:
        planes = survey.crops([_featureless_region(survey, hints.sigma_from)])
    elif not (planes := planes or noise_crops(survey)):
        return (NoiseModel(0.0),) * survey.plane_count
    found: list[NoiseModel] = []
    for crops in planes:
        luma = found[0] if crops.brightness is not None else None
        found.append(_estimate(survey, crops.y, crops.brightness, luma, featureless))
    return tuple(replace(noise, sigma=round_lambda(noise.sigma)) for noise in found)


def noise_crops(survey: Survey) -> list[Crops]:
    """Enough of each plane to measure its noise, or nothing if the picture is constant."""
    regions = survey.regions(_SAMPLES * (2 if survey.layout.across_slices else 1))
    return survey.crops(regions) if regions else []


def _estimate(
    survey: Survey,
    y: NDArray[Any],
    brightness: NDArray[Any] | None,
    luma: NoiseModel | None,
    featureless: bool,
) -> NoiseModel:
    in_slice = [axis + 1 for axis in survey.layout.in_slice]
    across = [axis + 1 for axis in survey.layout.across_slices]
    noise = estimate_noise(y, in_slice, brightness=brightness, luma=luma, featureless=featureless)
    if not across:
        return noise
    noise = estimate_stack_noise(y, noise, in_slice, across, brightness, trusted=featureless)
    return replace(noise, shared=tuple((axis - 1, value) for axis, value in noise.shared))


def _featureless_region(survey: Survey, box: Box) -> Region:
    """The box, in the middle slices of a stack."""
    shape, in_slice = survey.shape, survey.layout.in_slice
    if len(in_slice) < 2:
        raise ValueError("a region to measure the noise in needs rows and columns; give sigma")
    cuts = dict(zip(in_slice, box_slices(box, [shape[axis] for axis in in_slice]), strict=True))
    slices = _SAMPLES / math.prod(cut.stop - cut.start for cut in cuts.values())
    depth = max(int(slices ** (1 / max(len(shape) - 2, 1))), 2)
    middles = (slice(max((n - depth) // 2, 0), (n + depth) // 2) for n in shape)
    return tuple(cuts.get(axis, middle) for axis, middle in enumerate(middles))
