"""The level and spectrum of the noise in data of any rank.

The smoothest tiles hold the least signal. There a picture's spectrum keeps rising towards low
frequencies, while that of noise levels off: at once if it is white, and at a coarser scale if it
was compressed, demosaiced or resampled. The height of that plateau is sigma.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._tiles import BAND_EDGES, BANDS, Tiles, measure_tiles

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
_CORRELATED = 1.12
_DWARFS = 4.0
_MIN_COEFFICIENTS = 150
_MOSTLY_DRAWN = 0.2
_MAD = 0.6745


@dataclass(frozen=True)
class Noise:
    sigma: float
    """The level of white noise that is as strong at coarse scales."""
    spectrum: tuple[float, ...] | None = None
    """The amplitude in each band, as a fraction of sigma. None for white noise."""

    def sample(self, shape: Sequence[int], axes: Sequence[int], seed: int = 0) -> NDArray[Any]:
        """Random float32 noise with sigma 1 and this spectrum along `axes`."""
        bits = np.random.default_rng(seed).integers(0, 2, shape, np.int8)
        white = (2 * bits - 1).astype(np.float32)
        if self.spectrum is None:
            return white
        grids = np.meshgrid(
            *(2 * np.fft.fftfreq(n) if axis in axes else 0 for axis, n in enumerate(shape)),
            indexing="ij",
            sparse=True,
        )
        centres = np.convolve(np.minimum(BAND_EDGES, 1.2), [0.5, 0.5], "valid")
        gain = np.interp(np.sqrt(sum(grid**2 for grid in grids)), centres, self.spectrum)
        shaped = np.fft.fftn(white, axes=axes) * gain.astype(np.float32)
        return np.fft.ifftn(shaped, axes=axes).real.astype(np.float32)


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
) -> Noise:
    """As `estimate_sigma`, with the spectrum.

    For a colour-difference plane, give the `brightness` plane, and its sigma as `expected`.
    Subsampling leaves such noise only at scales too coarse to show a plateau.
    """
    tiles = measure_tiles(data, range(data.ndim) if axes is None else axes, brightness)
    if tiles is None or not tiles.brightness.size:
        return Noise(0.0)
    if tiles.count[:, :-2].sum() < 4:
        return Noise(_median_level(tiles))

    count = tiles.count.sum(axis=0)
    taken = max(round(_SMOOTHEST_OF_ALL * len(tiles.brightness)), min(len(tiles.brightness), 16))
    energy = _smoothest(tiles.energy, taken)
    amplitude = np.sqrt(energy / np.maximum(count, 1))
    fine = math.sqrt(energy[-2:].sum() / count[-2:].sum())
    plateau = _plateau(amplitude, count * taken)
    if plateau is not None and plateau <= _CORRELATED * fine and fine >= expected / 2:
        return Noise(_white_level(tiles))
    if tiles.drawn > _MOSTLY_DRAWN and not expected:
        return Noise(0.0)
    if fine < expected / 2:
        plateau = max(plateau or 0.0, min(expected, float(amplitude.max())))
    if not plateau:
        # Nothing looks like noise, so whatever there is lies under the smoothest tiles' detail.
        return Noise(float(amplitude[-1]))
    rising = np.maximum.accumulate(amplitude[::-1])[::-1]
    return Noise(plateau, tuple(np.minimum(rising / plateau, 1).tolist()))


def _median_level(tiles: Tiles) -> float:
    """Sigma from tiles too small for a spectrum, by the median of their finest band."""
    band = np.flatnonzero(tiles.count.sum(axis=0))[-1]
    freedom = tiles.count[:, band].sum()
    # The median of a chi-squared variable over its mean, by Wilson and Hilferty beyond one degree.
    ratio = _MAD**2 if freedom == 1 else (1 - 2 / (9 * freedom)) ** 3
    return math.sqrt(np.median(tiles.energy[:, band].sum(axis=0)) / freedom / ratio)


def _white_level(tiles: Tiles) -> float:
    """The RMS, over groups of like brightness, of the finest detail in their smoothest tiles."""
    order = np.argsort(tiles.brightness, kind="stable")
    groups = np.array_split(order, min(max(len(order) // _TILES_PER_GROUP, 1), _GROUPS))
    count = tiles.count.sum(axis=0)
    taken = max(round(_SMOOTHEST * len(groups[-1])), min(len(groups[-1]), 8))
    energy = np.array([_smoothest(tiles.energy[..., group], taken) for group in groups])
    fine = energy[:, -2:].sum(axis=1) / count[-2:].sum()
    middle = energy[:, -4:-2].sum(axis=1) / count[-4:-2].sum()
    roughness = np.maximum(np.divide(middle, fine, out=np.ones_like(fine), where=fine > 0), 1)
    plain = roughness <= _TEXTURED * roughness.min()
    ranks = np.arange(len(groups))
    return math.sqrt(np.minimum(fine, np.interp(ranks, ranks[plain], fine[plain])).mean())


def _smoothest(energy: NDArray[Any], taken: int) -> NDArray[Any]:
    """The mean energy by band in the tiles that the other half of the coefficients finds smooth."""
    total = np.zeros(BANDS)
    for half in (0, 1):
        chosen = np.argsort(energy[1 - half, 1:].sum(axis=0), kind="stable")[:taken]
        total += energy[half][:, chosen].mean(axis=1)
    return total


def _plateau(amplitude: NDArray[Any], coefficients: NDArray[Any]) -> float | None:
    """The height of the finest level stretch of a spectrum, unless a coarser one dwarfs it."""
    height = None
    for band in reversed(range(BANDS - 1)):
        coarse, fine = amplitude[band : band + 2].tolist()
        if coefficients[band] < _MIN_COEFFICIENTS:
            # Too few samples to tell a spectrum from chance: take the noise to be white.
            return height if band < BANDS - 3 else 0.0
        if coarse < _PLATEAU * fine and (height is None or fine > _DWARFS * height):
            height = coarse
    return height
