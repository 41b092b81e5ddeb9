"""The noise in data of any rank: its spectrum, and how its level follows brightness.

`floor` measures the flattest tiles, and `spectrum` takes the scene's share out of that. This module
adds the other evidence. None of it is a yes-or-no test, so two draws of one noise read alike.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._auto.floor import Floor, find_floor
from tvtool._auto.spectrum import noise_shares
from tvtool._auto.tiles import Tiles, measure_tiles
from tvtool._picture.noise_model import BAND_CENTRES, MIDDLE_BANDS, NoiseModel

MEDIAN_OF_NORMAL = 0.6745
"""The median size of a standard normal variable."""

_TEXTURE = 0.12
# The share of tiles that look drawn in a photograph, at most, and in a drawing, at least.
_DRAWN = 0.1, 0.3
_COLOUR = 1.3
_GROWTH = 0.7


def estimate_sigma(data: NDArray[Any], axes: Sequence[int] | None = None) -> float:
    """The `sigma` of `estimate_noise`."""
    return estimate_noise(data, axes).sigma


def estimate_noise(
    data: NDArray[Any],
    axes: Sequence[int] | None = None,
    *,
    brightness: NDArray[Any] | None = None,
    luma: NoiseModel | None = None,
    featureless: bool = False,
) -> NoiseModel:
    """The noise, in the data's units. NaN and constant regions are ignored.

    Args:
        data: Real numbers.
        axes: Those of a slice; by default the two longest. The rest hold more examples.
        brightness: What the noise's level follows, if not `data` itself.
        luma: For a colour difference, the noise in the picture's brightness.
        featureless: The data is known to hold nothing but noise and even shading.
    """
    tiles = measure_tiles(data, range(data.ndim) if axes is None else axes, brightness)
    if tiles is None or not tiles.brightness.size or (luma and not luma.sigma and tiles.drawn):
        return NoiseModel(0.0)
    if tiles.count[:, : MIDDLE_BANDS.stop].sum() < 3:
        return NoiseModel(_median_level(tiles))
    floor = find_floor(tiles, featureless=featureless)
    measured = floor.coefficients > 0
    power = floor.spectrum
    if not featureless:
        power = power * noise_shares(floor.spectrum, floor.coefficients, tiles.samples.shape[:2], _doubt(tiles, floor))
    if luma and luma.sigma:
        # A sensor's noise is independent between colours, so at coarse scales, which demosaicing
        # and compression leave alone, a colour difference has as much of it as brightness does.
        coarse = float(luma.power(np.array(BAND_CENTRES[1])))
        power = np.maximum(power, np.minimum(floor.spectrum, _COLOUR * coarse))
    power = np.interp(BAND_CENTRES, np.array(BAND_CENTRES)[measured], power[measured])
    power[0] = min(power[0], 1.5 * power[1])
    if not featureless:
        power *= np.interp(tiles.drawn, _DRAWN, (1, 0)) ** 2
    middle = float(power[MIDDLE_BANDS].mean())
    if not middle:
        return NoiseModel(0.0)
    levels, factors = _profile(floor, float(np.nanmax(data if brightness is None else brightness)))
    mean = np.interp(tiles.brightness, levels, factors).mean()
    return NoiseModel(
        math.sqrt(middle * mean),
        tuple(np.sqrt(power / middle).tolist()),
        (tuple(levels.tolist()), tuple((factors / mean).tolist())),
    )


def _profile(floor: Floor, brightest: float) -> tuple[NDArray[Any], NDArray[Any]]:
    """Levels of brightness and the variance at each, carried on to the brightest sample.

    Bright things on a dark ground fill no tile, yet hold most of the photon noise. Its variance
    grows in a straight line, which is followed as far as the growth is beyond doubt.
    """
    levels, factors = floor.brightness, floor.factors
    if len(levels) < 3 or not levels[-1] > levels[-3] or brightest <= levels[-1]:
        return levels, factors
    slope = min((factors[-1] - factors[i]) / (levels[-1] - levels[i]) for i in (0, -3))
    growth = max(math.log(factors[-1] / factors[0]), 0) ** 4
    added = max(slope, 0) * (brightest - levels[-1]) * growth / (growth + _GROWTH**4)
    return np.append(levels, brightest), np.append(factors, factors[-1] + added)


def _doubt(tiles: Tiles, floor: Floor) -> float:
    """From 0 to 1, the evidence that correlation in the flattest tiles is no noise.

    A texture fills the frame, so its floor is most of the picture's variance; it has edges, so its
    differences have heavy tails; and it still grows towards coarse scales. Noise may show one or
    two of these signs, but not all.
    """
    count, spectrum = tiles.count.sum(axis=0), floor.spectrum
    variance = tiles.energy.sum(axis=(0, 1)).mean() / count.sum() + tiles.brightness.var()
    filling = float(spectrum[1:] @ count[1:] / count.sum() / variance)
    rise = math.sqrt(spectrum[1:3].mean() / spectrum[3:5].mean()) - 1 if count[1:3].all() else 0.0
    texture = filling * max(_tails(tiles.samples[..., floor.flattest]), 0) * max(rise, 0)
    return 1 - 1 / (1 + (texture / _TEXTURE) ** 2)


def _tails(samples: NDArray[Any]) -> float:
    """The mean excess kurtosis of the differences within a tile, which is 0 for Gaussian noise."""
    jumps = np.diff(samples, axis=1).reshape(-1, samples.shape[2]).astype(np.float64)
    squares = np.square(jumps - jumps.mean(axis=0))
    squares /= squares.mean(axis=0) + 1e-300
    return float(np.square(squares).mean()) - 3


def _median_level(tiles: Tiles) -> float:
    """Sigma from tiles too small for a spectrum, by the median of their finest band."""
    band = np.flatnonzero(tiles.count.sum(axis=0))[-1]
    freedom = tiles.count[:, band].sum()
    # The median of a chi-squared variable over its mean, by Wilson and Hilferty beyond one degree.
    ratio = MEDIAN_OF_NORMAL**2 if freedom == 1 else (1 - 2 / (9 * freedom)) ** 3
    return math.sqrt(np.median(tiles.energy[:, band].sum(axis=0)) / freedom / ratio)


