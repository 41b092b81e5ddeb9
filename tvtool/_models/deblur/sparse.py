"""Lambda for photon counts from points and filaments on a dark ground.

TV charges a point in proportion to its light, and so does the Poisson loss, so one lambda blurs
bright and faint points alike. Faint counts would get a large lambda, and stay as blurred as they
were. They need none so large, since the floor at 0 already keeps the noise out of a dark ground.
"""

import math

import numpy as np

from tvtool._models.deblur.spectrum_fit import SpectrumFit

# Over the kernel's norm. Below this, a kernel that is a little too wide breaks lines into dots.
_GREATEST_LAMBDA = 0.01
# From one of these octaves, in cycles a sample, to the next, the power of solid shapes falls
# about as frequency^-3 or faster, and that of lines and points as frequency^-2 or more slowly.
_OCTAVES = ((0.05, 0.1), (0.1, 0.2))
_SOLID, _THIN = -2.4, -1.7
# The median's height above the background, in standard deviations of the picture.
_DARK, _LIT = 0.5, 1.0


def darkness(counts: np.ndarray, background: float) -> float:
    """From 0 to 1, how far most of the picture is bare background."""
    height = (np.nanmedian(counts) - background) / (np.nanstd(counts) or 1.0)
    return float(np.interp(height, (_DARK, _LIT), (1, 0)))


def sparse_factor(lam: float, kernel: np.ndarray, fit: SpectrumFit, dark: float) -> float:
    """The factor, at most 1, on a lambda that would suit solid shapes."""
    thin = float(np.interp(_slope(fit), (_SOLID, _THIN), (0, 1)))
    greatest = _GREATEST_LAMBDA * float(np.linalg.norm(kernel))
    return (greatest / lam) ** (thin * dark) if lam > greatest else 1.0


def _slope(fit: SpectrumFit) -> float:
    """The exponent of the scene's fall in power, or that of solids where noise hides it.

    It is summed from the picture's own power. The fitted scene is too smooth to follow filaments,
    which put theirs in a few directions.
    """
    spectrum, powers = fit.spectrum, []
    for low, high in _OCTAVES:
        within = (spectrum.radius > low) & (spectrum.radius <= high)
        signal = float((spectrum.power - fit.noise)[within].sum())
        if signal <= np.sqrt(np.square(fit.noise[within]).sum()):
            return _SOLID
        powers.append(signal / float(spectrum.passed[within].sum()))
    return math.log2(powers[1] / powers[0])
