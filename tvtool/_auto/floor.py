"""The floor of a picture: the spectrum of its flattest tiles, and its level at each brightness.

Noise is in every tile, and detail only in some, so the floor is the noise and a little detail.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._auto.tiles import Tiles

# Tiles are compared only with others of like brightness, since noise depends on it.
_GROUPS, _TILES_PER_GROUP = 7, 32
_FLATTEST, _FEWEST = 0.2, 8
_COARSE, _FINE = slice(1, 4), slice(4, None)
_ROUGH = 3.0
_REACH = 1.5
_WHITENING = 0.5


@dataclass(frozen=True)
class Floor:
    """The power at a band and a group of tiles is `spectrum[band] * factors[group]`."""

    spectrum: NDArray[np.float64]
    coefficients: NDArray[np.float64]
    """How many measure each band."""
    brightness: NDArray[np.float64]
    factors: NDArray[np.float64]
    """Their mean is 1."""
    flattest: NDArray[np.intp]
    """The tiles that were measured."""


def find_floor(tiles: Tiles, *, featureless: bool = False) -> Floor:
    """With `featureless`, every tile counts."""
    total, count = len(tiles.brightness), tiles.count.sum(axis=0)
    number = 1 if featureless else min(max(total // _TILES_PER_GROUP, 1), _GROUPS)
    order = np.argsort(tiles.brightness, kind="stable")
    groups = order[np.linspace(0, total - 1, total // number * number).round().astype(np.intp)]
    groups = groups.reshape(number, -1)
    size = groups.shape[1]
    taken = size if featureless else max(round(_FLATTEST * size), min(size, _FEWEST))

    # The second pass weighs each band by the first's spectrum. Otherwise, in correlated noise, a
    # few coarse coefficients would decide, and chance with them.
    weights = np.ones(len(count))
    for _ in range(2):
        energy, chosen = _flattest(tiles, groups, taken, weights)
        power = energy / np.maximum(count, 1)[:, np.newaxis] + 1e-12 * energy.mean() + 1e-300
        weights = np.where(count > 0, np.exp(-_WHITENING * np.log(power).mean(axis=1)), 0)

    def level(bands: slice) -> NDArray[Any]:
        return np.average(np.log(power[bands]), axis=0, weights=np.sqrt(count[bands]) + 1e-9)

    # Detail is strongest at coarse scales, so a group that has more there is trusted less.
    fine = level(_FINE)
    roughness = level(_COARSE) - fine
    chance = 2 * np.sqrt(2 / (taken * max(count[_COARSE].sum(), 1)))
    trust = 1 / (1 + (_ROUGH * (roughness - roughness.min() - chance).clip(0)) ** 2)
    logs = np.minimum(fine, trust * fine + (1 - trust) * _smoothed(fine, trust))
    shape = np.exp(np.average(np.log(power) - fine, axis=1, weights=trust))
    levels = np.exp(logs)
    return Floor(
        shape * levels.mean(),
        count * taken * trust.sum(),
        tiles.brightness[chosen].mean(axis=1),
        levels / levels.mean(),
        chosen.reshape(-1),
    )


def _flattest(
    tiles: Tiles, groups: NDArray[np.intp], taken: int, weights: NDArray[Any]
) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """The mean energy by band and group of each group's flattest tiles, and which they are.

    Each half of the coefficients picks the tiles that the other measures, which has no bias.
    """
    energy = np.zeros((len(weights), len(groups)))
    for half in (0, 1):
        ranks = np.argsort((weights[1:] @ tiles.energy[1 - half, 1:])[groups], kind="stable")
        chosen = np.take_along_axis(groups, ranks[:, :taken], axis=1)
        energy += tiles.energy[half][:, chosen].mean(axis=2)
    return energy, chosen


def _smoothed(values: NDArray[Any], trust: NDArray[Any]) -> NDArray[Any]:
    """What a line through the trusted groups nearby says of each group."""
    steps = np.subtract.outer(*[np.arange(len(values))] * 2)
    weights = trust / (1 + (steps / _REACH) ** 4)
    weights /= weights.sum(axis=1, keepdims=True)
    centre = (weights * steps).sum(axis=1)
    offsets = steps - centre[:, np.newaxis]
    slope = (weights * offsets) @ values / ((weights * offsets**2).sum(axis=1) + 0.05)
    return weights @ values - slope * centre
