"""From the noise that was measured, to the noise that the filter removes and its pilot's lambda."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._picture.noise_model import BAND_CENTRES, NoiseModel

_DEVELOPED = 0.2  # the correlation from which noise has surely been through a camera or a codec
_SAMPLES = 2**14


def hidden_sigma(luma: NoiseModel) -> float:
    """The white noise that the measurement misses, in a picture's brightness and colour alike.

    Noise is measured where the picture is flat. Cameras and codecs smooth those parts most, and
    leave finer and stronger noise in the rest, which the filter would keep as detail.
    """
    return luma.sigma * _developed(luma)


def levelled(noise: NoiseModel) -> NoiseModel:
    """`noise`, with its dependence on brightness taken out as far as it is correlated.

    That dependence is measured at fine scales, where such noise is faint beside the scene's detail.
    """
    if not noise.profile or not (doubt := _developed(noise)):
        return noise
    levels, factors = noise.profile
    return replace(noise, profile=(levels, tuple((1 - doubt) * f + doubt for f in factors)))


def _developed(noise: NoiseModel) -> float:
    return min(noise.correlation / _DEVELOPED, 1)


def with_white(noise: NoiseModel, sigma: float) -> NoiseModel:
    """`noise` plus white noise that is the same everywhere."""
    if not (added := sigma**2):
        return noise
    total = noise.sigma**2 + added
    spectrum = np.sqrt((noise.power(np.array(BAND_CENTRES)) + added) / total)
    profile = noise.profile and (
        noise.profile[0],
        tuple((factor * noise.sigma**2 + added) / total for factor in noise.profile[1]),
    )
    return replace(
        noise, sigma=math.sqrt(total), spectrum=tuple(spectrum.tolist()), profile=profile
    )


def pilot_sigma(
    noise: NoiseModel, brightness: NDArray[Any], luma: NoiseModel | None = None
) -> float:
    """The noise that a pilot must remove, given a sample of the picture's brightness.

    The filter restores what a pilot loses, but keeps the noise that it keeps. So where the level
    varies, each place counts by its variance.
    """
    sample = brightness.ravel()[:: brightness.size // _SAMPLES | 1]
    gain = levelled(noise).gain(sample[np.isfinite(sample)])
    heavier = float(np.square(gain).sum() / gain.sum()) if gain.any() else 1.0
    return max(noise.sigma * math.sqrt(heavier), hidden_sigma(luma) if luma else 0.0)
