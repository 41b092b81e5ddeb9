"""How wrong the kernel is. The spectrum of the blurred picture shows two faults:

- A kernel has frequencies that it nearly removes. If the picture has power there all the same, the
  true blur differs from the kernel.
- A scene's power falls with frequency, no less steeply at fine scales than at coarse ones. If it
  seems to turn upward, the kernel is softer than the true blur, and undoing it would overshoot.
"""

import math

import numpy as np

from tvtool._models.deblur.spectrum_fit import MIDDLE, SpectrumFit

# In cycles a sample, where a miss rings most: coarser frequencies pass any kernel, and finer ones
# hold little.
_RINGING_BAND = (0.1, 0.25)
_COARSE = 0.1
# The harm of each fault, against white noise of the same RMS. These are fitted to the best lambdas
# of simulated blurs with kernels that are too large, too small and too soft.
_MISS_HARM, _OVERSHOOT_HARM = 0.55, 3.0


def kernel_noise(fit: SpectrumFit) -> float:
    """The level of white noise that would harm the result as much as the kernel's error does."""
    radius, rank = fit.spectrum.radius, len(fit.spectrum.frequencies)
    ringing = fit.scene[(radius > _RINGING_BAND[0]) & (radius < _RINGING_BAND[1])]
    missed = fit.miss**2 * math.exp(np.log(ringing).mean()) if ringing.size else 0.0

    # Sharp photographs fall as frequency^-2.5 or faster. Stars and beads fall less at all scales.
    natural = max(-rank - 0.5, fit.slope_at(_COARSE))
    fine = np.log(radius / MIDDLE).clip(0)
    surplus = ((fit.slope - natural) * fine + fit.bend * fine**2).clip(0)
    signal = fit.scene * fit.spectrum.passed
    overshot = np.mean(signal**2 / (signal + fit.noise) * np.expm1(-surplus / 2) ** 2)
    return math.sqrt(_MISS_HARM**2 * missed + _OVERSHOOT_HARM**2 * overshot)
