"""The level and spectrum of the noise in data of any rank.

The smoothest tiles hold the least signal. There a picture's spectrum keeps rising towards low
frequencies, while that of noise levels off: at once if it is white, and at a coarser scale if it
was compressed, demosaiced or resampled. The height of that plateau is sigma.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._auto.tiles import BANDS, Tiles, measure_tiles
from tvtool._picture.noise_model import NoiseModel

MEDIAN_OF_NORMAL = 0.6745
"""The median size of a standard normal variable."""

# Tiles are compared only with others of like brightness, since photon noise grows with
# brightness and clipping shrinks it.
_GROUPS = 6
_TILES_PER_GROUP = 32
_SMOOTHEST = 0.25
_SMOOTHEST_OF_ALL = 0.1
# A group with this much more power at middle frequencies than another is all texture.
_TEXTURED = 1.4
# Photographs gain a factor of 1.5 to 3 in amplitude from each band to the next coarser one.
_PLATEAU = 1.4
# Textures such as grass also flatten in the two coarsest bands, though less.
_COARSE_PLATEAU = 1.25
_CORRELATED = 1.12
_UNEVEN = 2.5
_DWARFS = 4.0
_MIN_COEFFICIENTS = 150
_MOSTLY_DRAWN = 0.2
_WHITE = -1
"""Stands for the plateau's band where there are too few samples to find one."""


def estimate_sigma(data: NDArray[Any], axes: Sequence[int] | None = None) -> float:
    """The standard deviation of the noise, in the data's units; 0 if there is none to see.

    `axes` are those along which the signal is smooth (default all); the rest hold more examples.
    NaN and constant regions are ignored. Noise that varies with brightness gives its RMS.
    """
    return estimate_noise(data, axes).sigma


def estimate_noise(
    data: NDArray[Any],
    axes: Sequence[int] | None = None,
    *,
    brightness: NDArray[Any] | None = None,
    expected: float = 0.0,
) -> NoiseModel:
    """As `estimate_sigma`, with the spectrum.

    For a colour-difference plane, give the `brightness` plane, and its sigma as `expected`.
    Subsampling leaves such noise only at scales too coarse to show a plateau.
    """
    tiles = measure_tiles(data, range(data.ndim) if axes is None else axes, brightness)
    if tiles is None or not tiles.brightness.size:
        return NoiseModel(0.0)
    if tiles.count[:, :-2].sum() < 4:
        return NoiseModel(_median_level(tiles))

    count = tiles.count.sum(axis=0)
    taken = max(round(_SMOOTHEST_OF_ALL * len(tiles.brightness)), min(len(tiles.brightness), 16))
    energy = _smoothest(tiles.energy, taken)
    amplitude = np.sqrt(energy / np.maximum(count, 1))
    fine = math.sqrt(energy[-2:].sum() / count[-2:].sum())
    band = _plateau(amplitude, count * taken)
    plateau = 0.0 if band is None or band == _WHITE else float(amplitude[band])
    white = band is not None and plateau <= _CORRELATED * fine
    if white and fine >= expected / 2:
        levels, variance = _by_brightness(tiles, BANDS - 2)
        uneven = variance.max() > _UNEVEN * variance.min()
        profile = (tuple(levels.tolist()), tuple(variance.tolist())) if uneven else None
        return NoiseModel(math.sqrt(variance.mean()), profile=profile)
    if tiles.drawn > _MOSTLY_DRAWN and not expected:
        return NoiseModel(0.0)
    if fine < expected / 2:
        plateau = max(plateau, min(expected, float(amplitude.max())))
    if not plateau:
        return NoiseModel(_floor(amplitude))
    rising = np.maximum.accumulate(amplitude[::-1])[::-1]
    spectrum = tuple(np.minimum(rising / plateau, 1).tolist())
    if band is not None and band >= 2:
        # The smoothest tiles of all are also those with the weakest noise.
        weakest = math.sqrt(energy[band : band + 2].sum() / count[band : band + 2].sum())
        plateau *= max(math.sqrt(_by_brightness(tiles, band)[1].mean()) / weakest, 1)
    return NoiseModel(plateau, spectrum)


def _floor(amplitude: NDArray[Any]) -> float:
    """Where a spectrum that is still falling would level off, by Aitken's extrapolation."""
    a, b, c = (amplitude[-3:] ** 2).tolist()
    bend = a - 2 * b + c
    return math.sqrt(min(max(c - (b - c) ** 2 / bend, 0), c)) if bend > 0 else 0.0


def _median_level(tiles: Tiles) -> float:
    """Sigma from tiles too small for a spectrum, by the median of their finest band."""
    band = np.flatnonzero(tiles.count.sum(axis=0))[-1]
    freedom = tiles.count[:, band].sum()
    # The median of a chi-squared variable over its mean, by Wilson and Hilferty beyond one degree.
    ratio = MEDIAN_OF_NORMAL**2 if freedom == 1 else (1 - 2 / (9 * freedom)) ** 3
    return math.sqrt(np.median(tiles.energy[:, band].sum(axis=0)) / freedom / ratio)


def _by_brightness(tiles: Tiles, band: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """Levels of brightness, and the power of `band` and the next in the smoothest tiles of each."""
    order = np.argsort(tiles.brightness, kind="stable")
    groups = np.array_split(order, min(max(len(order) // _TILES_PER_GROUP, 1), _GROUPS))
    count = tiles.count.sum(axis=0)
    taken = max(round(_SMOOTHEST * len(groups[-1])), min(len(groups[-1]), 8))
    energy = np.array([_smoothest(tiles.energy[..., group], taken) for group in groups])
    fine, middle = (
        energy[:, first : first + 2].sum(axis=1) / count[first : first + 2].sum()
        for first in (band, band - 2)
    )
    roughness = np.maximum(np.divide(middle, fine, out=np.ones_like(fine), where=fine > 0), 1)
    plain = roughness <= _TEXTURED * roughness.min()
    ranks = np.arange(len(groups))
    levels = np.array([tiles.brightness[group].mean() for group in groups])
    return levels, np.minimum(fine, np.interp(ranks, ranks[plain], fine[plain]))


def _smoothest(energy: NDArray[Any], taken: int) -> NDArray[Any]:
    """The mean energy by band in the tiles that the other half of the coefficients finds smooth."""
    total = np.zeros(BANDS)
    for half in (0, 1):
        chosen = np.argsort(energy[1 - half, 1:].sum(axis=0), kind="stable")[:taken]
        total += energy[half][:, chosen].mean(axis=1)
    return total


def _plateau(amplitude: NDArray[Any], coefficients: NDArray[Any]) -> int | None:
    """The band that starts a spectrum's finest level stretch, unless a coarser one dwarfs it."""
    found = None
    for band in reversed(range(BANDS - 1)):
        coarse, fine = amplitude[band : band + 2].tolist()
        if coefficients[band] < _MIN_COEFFICIENTS:
            # Too few samples to tell a spectrum from chance: take the noise to be white.
            return found if band < BANDS - 3 else _WHITE
        level = coarse < (_PLATEAU if band >= 2 else _COARSE_PLATEAU) * fine
        if level and (found is None or fine > _DWARFS * amplitude[found]):
            found = band
    return found
