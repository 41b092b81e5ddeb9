"""How much of a floor's spectrum is noise, and how much is the scene.

A scene's power falls with frequency as a power law. Noise is white, or has been through
demosaicing, resizing or compression, which leave a *shelf*: level at coarse scales, and falling
steeply at fine ones. Many such models are fitted, and averaged by how well they fit, so that a
small change in the data makes a small change in the answer.
"""

import functools
import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._auto.tiles import band_response

_EXPONENTS = (2.0, 2.7, 3.4, 4.2)
_LENSES = (0.1, 0.2)  # the frequencies at which a lens steepens the first of those laws
# Shelves exp(-(f / corner)^steepness): of a blur, and of compression.
_CORNERS = {2: np.geomspace(0.08, 0.6, 14), 4: np.geomspace(0.2, 0.6, 7)}
# The relative error in power that no model is blamed for. Shading disturbs the coarsest bands.
_MISFIT = np.array([0.5, 0.25, 0.15, 0.1, 0.1, 0.1, 0.1, 0.15])
_SHELF_COST = 4.0
_HUMP, _FILLS, _FINER = 0.1, 3.0, 4


def noise_shares(
    spectrum: NDArray[Any], coefficients: NDArray[Any], shape: tuple[int, int], doubt: float
) -> NDArray[np.float64]:
    """The share of each band's power that is noise.

    Args:
        spectrum: The power in each band.
        coefficients: How many measured each.
        shape: That of the tiles.
        doubt: From 0 to 1, the other evidence that a shelf is the scene's own texture.
    """
    parts, used = _models(shape)
    weights = np.where(coefficients > 0, 1 / (_MISFIT**2 + 2 / np.maximum(coefficients, 1)), 0)
    relative = parts / (spectrum / spectrum.max())
    relative /= relative.max(axis=2, keepdims=True) + 1e-300
    relative *= used[..., np.newaxis]
    normal = (relative * weights) @ relative.swapaxes(1, 2) + 1e-9 * np.eye(3)
    sizes = np.linalg.solve(normal, relative @ weights[:, np.newaxis])
    fitted = sizes.clip(0) * relative
    total = fitted.sum(axis=1) + 1e-12
    cost = np.square(np.log(total)) @ weights + _SHELF_COST * used[:, 1]
    # Models with a shelf are many, and together count as much as those without.
    peers = np.where(used[:, 1], used[:, 1].sum(), (~used[:, 1]).sum())
    odds = np.exp((cost.min() - cost) / 2) / peers
    noise = fitted[:, 0] + (1 - doubt) * (1 - _under_white(fitted * spectrum)) * fitted[:, 1]
    # What a model leaves unexplained is as likely the scene's as the noise's.
    shares = noise / np.sqrt(total * np.maximum(total, 1))
    return odds @ shares / odds.sum()


def _under_white(power: NDArray[Any]) -> NDArray[np.float64]:
    """For each model, from 0 to 1, how far its shelf is a low hump on white noise that alone fills
    the finer bands. Such a hump is a smooth scene, since whatever shapes noise shapes all of it."""
    white, shelf = power[:, 0, -1:], power[:, 1]
    rival = np.maximum(_HUMP * shelf.max(axis=1), _FILLS * shelf[:, _FINER])[:, np.newaxis]
    return 1 / (1 + (rival / np.maximum(white, 1e-6 * rival + 1e-300)) ** 4)


@functools.cache
def _models(shape: tuple[int, int]) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """(model, part, band) for the parts white, shelf and scene, and which each model uses."""
    at, response = band_response(shape)
    shelves = [response @ np.exp(-((at / c) ** k)) for k, row in _CORNERS.items() for c in row]
    scenes = [response @ at**-exponent for exponent in _EXPONENTS]
    scenes += [response @ (at**-2 / (1 + (at / c) ** 2)) for c in _LENSES]
    white = np.ones(len(response))
    models = [
        ([white, white if shelf is None else shelf, scene], [has_white, shelf is not None, True])
        for shelf, scene, has_white in itertools.product([None, *shelves], scenes, (True, False))
    ]
    parts, used = zip(*models, strict=True)
    return np.array(parts), np.array(used)
