"""Lambda for photon counts from points and filaments on a dark ground.

TV charges a point in proportion to its light, and so does the Poisson loss, so one lambda blurs
bright and faint points alike. Faint counts would get a large lambda, and stay as blurred as they
were. They need none so large, since the floor at 0 already keeps the noise out of a dark ground.
"""

import numpy as np

from tvtool._models.deblur.spectrum_fit import SpectrumFit

# Over the kernel's norm. Below this, a kernel that is a little too wide breaks lines into dots.
_GREATEST_LAMBDA = 0.01
# The power of solid shapes falls as frequency^-3 or faster, and that of lines and points about as
# frequency^-2 or more slowly. Small solids look like points at the coarser of these frequencies,
# and noise hides the fall at the finer, so both must agree. Each has the slopes of solid and thin.
_SLOPES = {0.07: (-2.8, -2.0), 0.1: (-3.2, -2.4)}
# The median's height above the background, in standard deviations of the picture.
_DARK, _LIT = 0.5, 1.0


def darkness(counts: np.ndarray, background: float) -> float:
    """From 0 to 1, how far most of the picture is bare background."""
    height = (np.nanmedian(counts) - background) / (np.nanstd(counts) or 1.0)
    return float(np.interp(height, (_DARK, _LIT), (1, 0)))


def sparse_factor(lam: float, kernel: np.ndarray, fit: SpectrumFit, dark: float) -> float:
    """The factor, at most 1, on a lambda that would suit solid shapes."""
    thin = min(float(np.interp(fit.slope_at(at), ends, (0, 1))) for at, ends in _SLOPES.items())
    greatest = _GREATEST_LAMBDA * float(np.linalg.norm(kernel))
    return (greatest / lam) ** (thin * dark) if lam > greatest else 1.0
