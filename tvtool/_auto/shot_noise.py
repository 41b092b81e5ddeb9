"""The photon noise of bright things on a dark ground.

They fill few tiles, and none of the flattest, yet they hold most of the noise. Optics leave the
finest bands empty, so all that a tile has there beyond the ground's noise is that of its own light.
"""

from typing import NamedTuple

from tvtool._auto.tiles import Tiles
from tvtool._auto.weighing import odds, quantile

_COARSE, _FINE, _FINEST = slice(1, 3), slice(5, 6), slice(6, None)
# A lit tile is this many times as far above the median as the darkest tenth is below it.
_LIT, _FEWEST = 4, 6
# Each is the ratio at which a sign of photons counts by half.
_LEVEL = 0.65  # the excess in the finest bands over that in the next, which edges keep low
_SMOOTH = 3.0  # that in the coarse bands over the finest, which single bright pixels keep low
_CLEAR = 0.1  # that in the finest over the ground's own power
_STEADY = 0.4  # the lower quartile of the tiles' gains over the upper


class ShotNoise(NamedTuple):
    """Above the `ground`, the variance is `variance` plus `gain` times the light."""

    ground: float
    variance: float
    gain: float
    belief: float


def shot_noise(tiles: Tiles) -> ShotNoise | None:
    """None unless a few tiles are far brighter than the rest."""
    light, count = tiles.brightness, tiles.count.sum(axis=0)
    median = quantile(light, 0.5)
    dark, lit = light <= median, light > median + _LIT * (median - quantile(light, 0.1))
    if lit.sum() < _FEWEST or not count[1:].all():
        return None
    energy, ground = tiles.energy.sum(axis=0), float(light[dark].mean())
    power = [energy[bands].sum(axis=0) / count[bands].sum() for bands in (_COARSE, _FINE, _FINEST)]
    coarse, fine, finest = (float((each[lit] - each[dark].mean()).mean()) for each in power)
    variance, above = float(power[-1][dark].mean()), light[lit] - ground
    if min(coarse, fine, finest, variance) <= 0:
        return None
    gains = ((power[-1][lit] - variance) / above)[above >= quantile(above, 0.5)]
    low, middle, high = (quantile(gains, share) for share in (0.25, 0.5, 0.75))
    if low <= 0:
        return None
    belief = odds(finest / fine / _LEVEL, 12) * odds(coarse / finest / _SMOOTH)
    belief *= odds(finest / variance / _CLEAR) * odds(low / high / _STEADY, 6)
    return ShotNoise(ground, variance, min(middle, finest / float(above.mean())), belief)
