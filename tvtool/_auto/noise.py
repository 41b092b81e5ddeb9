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
from tvtool._auto.shot_noise import ShotNoise, shot_noise
from tvtool._auto.spectrum import noise_shares
from tvtool._auto.tiles import Tiles, measure_tiles
from tvtool._auto.weighing import odds, quantile
from tvtool._picture.noise_model import BAND_CENTRES, MIDDLE_BANDS, NoiseModel

MEDIAN_OF_NORMAL = 0.6745
"""The median size of a standard normal variable."""

# Each is where a sign counts by half. Tails are an excess kurtosis, of which compression makes 1-2.
_TEXTURE = 0.7
_PRINT_TAILS, _TEXTURE_TAILS, _CODEC_TAILS = 3.2, 1.25, 1.5
_PHOTON_GROWTH, _REAL_SPREAD = 0.7, 2.5  # logarithms of ratios of variance
# The share of tiles that look drawn in a photograph, at most, and in a drawing, at least.
_DRAWN = 0.1, 0.3
_LEVEL_RATIO, _FEW_PATCHES = 3.0, 0.03
_COLOUR = 1.3


def estimate_noise(
    data: NDArray[Any],
    axes: Sequence[int] | None = None,
    *,
    brightness: NDArray[Any] | None = None,
    luma: NoiseModel | None = None,
    featureless: bool = False,
    coded: bool = False,
) -> NoiseModel:
    """The noise, in the data's units. NaN and constant regions are ignored.

    Args:
        data: Real numbers.
        axes: Those of a slice; by default the two longest. The rest hold more examples.
        brightness: What the noise's level follows, if not `data` itself.
        luma: For a colour difference, the noise in the picture's brightness.
        featureless: The data is known to hold nothing but noise and even shading.
        coded: The data is a change between frames, where heavy tails are a codec's work.
    """
    tiles = measure_tiles(data, range(data.ndim) if axes is None else axes, brightness)
    if tiles is None or not tiles.brightness.size or (luma and not luma.sigma and tiles.drawn):
        return NoiseModel(0.0)
    if tiles.count[:, : MIDDLE_BANDS.stop].sum() < 3:
        return NoiseModel(_median_level(tiles))
    floor = find_floor(tiles, featureless=featureless)
    tails = 0.0 if featureless else max(_tails(tiles.samples[..., floor.flattest]), 0)
    doubt = _doubt(tiles, floor, tails, 0 if coded else tails / _PRINT_TAILS)
    power = floor.spectrum if featureless else _noise_power(tiles, floor, doubt, luma)
    measured = floor.coefficients > 0
    power = np.interp(BAND_CENTRES, np.array(BAND_CENTRES)[measured], power[measured])
    power[0] = min(power[0], 1.5 * power[1])
    if not (middle := float(power[MIDDLE_BANDS].mean())):
        return NoiseModel(0.0)
    noise = NoiseModel(math.sqrt(middle), tuple(np.sqrt(power / middle).tolist()))
    factors = _levelled(floor.factors, odds(tails / _TEXTURE_TAILS), noise.correlation)
    brightest = float(np.nanmax(data if brightness is None else brightness))
    levels, factors = _extended(floor.brightness, factors, brightest)
    if brightness is None and not featureless and (shot := shot_noise(tiles)):
        levels, factors = _with_shot_noise(levels, factors, brightest, shot, noise)
    mean = np.interp(tiles.brightness, levels, factors).mean()
    profile = tuple(levels.tolist()), tuple((factors / mean).tolist())
    noise = replace(noise, sigma=math.sqrt(middle * mean), profile=profile)
    return _with_patches(noise, tiles, tails) if coded else noise


def _with_patches(noise: NoiseModel, tiles: Tiles, tails: float) -> NoiseModel:
    """A codec drops the noise of most blocks and keeps that of a few, so the flattest hold too
    little. Those that kept it are known by a spectrum that is nearly level, as no scene's is."""
    patchiness = odds(tails / _CODEC_TAILS) * float(np.clip(2.5 * (1 - noise.fineness), 0, 1))
    energy, count = tiles.energy.sum(axis=0), tiles.count.sum(axis=0)
    middle, fine = (
        energy[bands].sum(axis=0) / max(count[bands].sum(), 1) + 1e-30
        for bands in (MIDDLE_BANDS, slice(MIDDLE_BANDS.stop, None))
    )
    level = 1 / (1 + np.minimum(middle / fine / _LEVEL_RATIO, 1e6) ** 8)
    kept = odds(level.mean() / _FEW_PATCHES, 2) * float(level @ middle / level.sum())
    power = noise.sigma**2 + patchiness * max(kept - noise.sigma**2, 0)
    return replace(noise, sigma=math.sqrt(power), patchiness=patchiness)


def _noise_power(tiles: Tiles, floor: Floor, doubt: float, luma: NoiseModel | None) -> NDArray[Any]:
    """The floor without the scene's share."""
    shape = tiles.samples.shape[:2]
    power = floor.spectrum * noise_shares(floor.spectrum, floor.coefficients, shape, doubt)
    if luma:
        # A sensor's noise is independent between colours, so at coarse scales, which demosaicing
        # and compression leave alone, a colour difference has as much of it as brightness does.
        coarse = float(luma.power(np.array(BAND_CENTRES[1])))
        power = np.maximum(power, np.minimum(floor.spectrum, _COLOUR * coarse))
    return power * np.interp(tiles.drawn, _DRAWN, (1, 0)) ** 2


def _doubt(tiles: Tiles, floor: Floor, tails: float, printed: float) -> float:
    """From 0 to 1, the evidence that correlation in the flattest tiles is no noise.

    A texture fills the frame, so its floor is most of the picture's variance; it has edges, so its
    differences have heavy tails; and it still grows towards coarse scales. Noise may show one or
    two of these signs, but not all, and not tails as heavy as those of print, where `printed` is 1.
    """
    count, spectrum = tiles.count.sum(axis=0), floor.spectrum
    variance = tiles.energy.sum(axis=(0, 1)).mean() / count.sum() + tiles.brightness.var()
    filling = float(spectrum[1:] @ count[1:] / count.sum() / variance)
    rise = math.sqrt(spectrum[1:3].mean() / spectrum[3:5].mean()) - 1 if count[1:3].all() else 0.0
    return odds(filling * tails**2 * max(rise, 0) / _TEXTURE + printed**1.5)


def _levelled(factors: NDArray[Any], texture: float, correlation: float) -> NDArray[Any]:
    """Fine texture at some brightnesses raises their level a few times. So, as far as the floor
    looks like `texture`, only a larger spread or a steady growth is believed. A developed picture,
    whose noise is correlated, is calmer in its highlights, so its lowest levels are not the typical
    ones."""
    spread = odds(math.log(factors.max() / factors.min()) / _REAL_SPREAD, 8)
    middle = factors[len(factors) // 2]
    growth = math.log(max(min(middle / factors[0], factors[-1] / middle), 1))
    share = texture * (1 - spread) * (1 - odds(growth / _PHOTON_GROWTH))
    typical = quantile(factors, 0.2 + 0.6 * correlation)
    return factors ** (1 - share) * np.minimum(factors, typical) ** share


def _extended(
    levels: NDArray[Any], factors: NDArray[Any], brightest: float
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Levels of brightness and the variance at each, carried on to the brightest sample.

    Bright things on a dark ground fill no tile, yet hold most of the photon noise. Its variance
    grows in a straight line, which is followed as far as the growth is beyond doubt.
    """
    if len(levels) < 3 or not levels[-3] < levels[-1] < brightest or levels[0] >= levels[-1]:
        return levels, factors
    slope = min((factors[-1] - factors[i]) / (levels[-1] - levels[i]) for i in (0, -3))
    belief = odds(max(math.log(factors[-1] / factors[0]), 0) / _PHOTON_GROWTH)
    added = belief * max(slope, 0) * (brightest - levels[-1])
    return np.append(levels, brightest), np.append(factors, factors[-1] + added)


def _with_shot_noise(
    levels: NDArray[Any],
    factors: NDArray[Any],
    brightest: float,
    shot: ShotNoise,
    noise: NoiseModel,
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The same, raised to what the lit tiles show, as far as the noise is white."""
    if levels[-1] < brightest:
        levels, factors = np.append(levels, brightest), np.append(factors, factors[-1])
    shown = (shot.variance + shot.gain * (levels - shot.ground)) / noise.sigma**2
    ratios = np.where(levels > shot.ground, shown / factors, 1).clip(1)
    return levels, factors * ratios ** (shot.belief * (1 - noise.correlation))


def _tails(samples: NDArray[Any]) -> float:
    """The excess kurtosis of the differences within a tile, which is 0 for Gaussian noise.

    Each tile counts by its power, as it does in the floor.
    """
    jumps = [np.diff(samples, axis=axis).reshape(-1, samples.shape[2]) for axis in (0, 1)]
    squares = np.concatenate([np.square(j - j.mean(axis=0), dtype=float) for j in jumps if j.size])
    powers = squares.mean(axis=0) + 1e-300
    return float(np.square(squares / powers).mean(axis=0) @ powers / powers.sum()) - 3


def _median_level(tiles: Tiles) -> float:
    """Sigma from tiles too small for a spectrum, by the median of their finest band."""
    band = np.flatnonzero(tiles.count.sum(axis=0))[-1]
    freedom = tiles.count[:, band].sum()
    # The median of a chi-squared variable over its mean, by Wilson and Hilferty beyond one degree.
    ratio = MEDIAN_OF_NORMAL**2 if freedom == 1 else (1 - 2 / (9 * freedom)) ** 3
    return math.sqrt(quantile(tiles.energy[:, band].sum(axis=0), 0.5) / freedom / ratio)
