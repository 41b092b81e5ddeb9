"""Simulated scans."""

from collections.abc import Sequence

import numpy as np

from tvtool._models.mri.fourier import to_kspace

# The chance of a frequency falls as (radius + _CORE)^-_DECAY, where Nyquist's radius is 1.
_CORE, _DECAY = 0.02, 2.0


def variable_density(shape: tuple[int, ...], fraction: float, seed: int = 0) -> np.ndarray:
    """A centred mask with that share of the samples: all near the centre, and ever fewer beyond."""
    grids = np.ix_(*((np.arange(n) - n // 2) * 2 / n for n in shape))
    radius = np.sqrt(sum(grid**2 for grid in grids))
    waits = np.random.default_rng(seed).random(shape) * (radius + _CORE) ** _DECAY
    waits[radius == 0] = -1
    count = max(round(fraction * waits.size), 1)
    mask = np.zeros(shape, bool)
    mask.flat[np.argpartition(waits, count - 1, axis=None)[:count]] = True
    return mask


def simulate(
    image: np.ndarray,
    mask: np.ndarray,
    sigma: float = 0.0,
    seed: int = 0,
    axes: Sequence[int] | None = None,
) -> np.ndarray:
    """Centred k-space that is 0 off the mask, with noise of `sigma` in each of its two parts."""
    kspace = to_kspace(image, axes)
    if sigma:
        real, imaginary = np.random.default_rng([seed, 1]).normal(0, sigma, (2, *image.shape))
        kspace += real + 1j * imaginary
    return kspace * mask
