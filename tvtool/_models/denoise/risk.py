"""Lambda for the squared loss: the one whose error, as SURE estimates it, is least."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._auto.clipping import OVERSHOOT
from tvtool._auto.crops import Crops, Survey
from tvtool._auto.sure import Sure
from tvtool._models.denoise.trials import Trials
from tvtool._picture.noise_model import NoiseModel

# The data and its nudged copy stop together, so their errors cancel, and a rough solve will do.
_TOL, _NUDGE, _SPARSEST = 3e-2, 0.15, 0.005
_SAMPLES, _FEWEST = 2**16, 2**14
# The usual lambda in sigmas, by the number of smoothed axes, and its factor in a colour difference.
_GUESSES, _CHROMA = {1: 2.0, 2: 0.5, 3: 0.3, 4: 0.25}, 1.5
# A colour difference's error is so level that a slight fault in sigma would move lambda far. So
# straying from the usual by a factor of e must gain this share of the error, where an error counts
# as at least `_SMALL` of the input's.
_PULL, _SMALL = 0.08, 0.03
_BLOTCHES = 2.7


def sure_strengths(
    survey: Survey, planes: list[Crops], noises: tuple[NoiseModel, ...]
) -> list[NDArray[np.float64]]:
    """The strength (see `Trials`) of each plane."""
    found = [_strength(survey, *pair) for pair in zip(planes, noises, strict=True)]
    if survey.coding.space == "opponent":
        # Demosaicing and compression leave colour noise in blotches too wide for a tile to see.
        least = _BLOTCHES * noises[0].correlation * found[0].clip(max=_GUESSES[2] * noises[0].sigma)
        found[1:] = [np.maximum(strength, least) for strength in found[1:]]
    return found


def _strength(survey: Survey, crops: Crops, noise: NoiseModel) -> NDArray[np.float64]:
    rank, chroma = len(survey.layout.smoothed), crops.brightness is not None
    if not noise.sigma:
        return np.zeros(rank)
    samples = _SAMPLES * (2 if rank > 2 else 1)
    if survey.coding.space == "opponent":
        # A small picture's three planes share one budget, half of it for brightness.
        samples = max(min(samples, math.prod(survey.shape) // 2) // (1 + chroma), _FEWEST)
    crops = crops.thinned(samples, survey.crop_shape(samples))
    sure = _sure(crops, noise, [axis + 1 for axis in survey.layout.in_slice])
    pair = Crops(
        np.concatenate([crops.y, sure.nudged]),
        None if crops.data_weights is None else np.concatenate([crops.data_weights] * 2),
        {axis: np.concatenate([w] * 2) for axis, w in (crops.weights or {}).items()} or None,
    )
    return Trials(survey, pair, _TOL).search(
        lambda both: math.asinh(sure.error(*np.split(both, 2)) / (_SMALL * sure.input_error)),
        noise.sigma * _GUESSES[rank] * (_CHROMA if chroma else 1),
        pull=_PULL * chroma,
        precision=0.25,
        span=20,
    )


def _sure(crops: Crops, noise: NoiseModel, axes: list[int]) -> Sure:
    y = unclipped = crops.y
    if clipping := crops.clipping:
        unclipped = y + clipping.direction * y.dtype.type(OVERSHOOT * clipping.gain * noise.sigma)
    nudge, density = _nudging(y, axes[-1], noise.sigma)
    return Sure(
        y,
        noise.sample(y.shape, axes, 1, density) * y.dtype.type(noise.sigma),
        nudge=nudge,
        variance=_relative_variance(crops, noise, axes),
        unclipped=unclipped,
        doubt=noise.correlation,
    )


def _nudging(y: NDArray[Any], axis: int, sigma: float) -> tuple[float, float]:
    """The nudge, and the share of samples that take it.

    Where noise spans few levels, as small counts do, neighbours tie, and a slight nudge would hide
    in the ties. Then a few samples move by a whole level, which is the identity's form for counts.
    """
    jumps = np.moveaxis(np.diff(y, axis=axis), axis, 0)
    moves = jumps != 0
    ties = np.count_nonzero(moves[:-1] & ~moves[1:]) / (int(np.count_nonzero(moves[:-1])) or 1)
    if ties <= _NUDGE:
        return _NUDGE, 1.0
    level = float(np.fmin.reduce(np.abs(jumps[moves])))
    return float(ties), float(np.clip(np.nan_to_num(ties * sigma / level) ** 2, _SPARSEST, 1))


def _relative_variance(crops: Crops, noise: NoiseModel, axes: list[int]) -> NDArray[Any]:
    """How much each sample's response to the probe counts."""
    brightness = np.nan_to_num(crops.y if crops.brightness is None else crops.brightness)
    variance = noise.gain(brightness)
    variance[np.isnan(crops.y)] = np.nan
    # A sample's own noise is no guide to its level, so its neighbours have a say.
    for axis in axes:
        lines = np.moveaxis(variance, axis, 0)
        mean = (lines[:-2] + lines[1:-1] + lines[2:]) / 3
        np.copyto(lines[1:-1], mean, where=~np.isnan(mean))
    return variance * crops.clipping.free * crops.clipping.gain**2 if crops.clipping else variance
