"""Lambda for the l1 loss, where SURE does not hold: from the density of the impulses.

Under this loss lambda is a size. Just above `lone_impulse` it removes single samples and nothing
else. Denser impulses form clusters, which need more, at the cost of the picture's own fine detail.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._auto.crops import Crops, Survey
from tvtool._auto.noise import estimate_noise
from tvtool._models.denoise.trials import Trials
from tvtool._picture.lambda_text import round_lambda
from tvtool._picture.noise_model import NoiseModel

_TOL = 1e-2
# In lone impulses: a lambda that removes only those, and one that removes any likely cluster.
_LEAST, _THOROUGH = 1.2, 4.0
# An impulse stands this share of the data's range, and this many deviations, from its surroundings.
_RANGE, _DEVIATIONS = 0.15, 4 * 1.4826
# Random impulses with a share s of lone ones have about this times s^2 more in clusters.
_CLUSTERED = 8


def least_lambda(survey: Survey) -> float:
    """The lambda that removes stray samples alone."""
    return _LEAST * lone_impulse(survey)


def lone_impulse(survey: Survey) -> float:
    """The lambda above which the l1 loss removes one stray sample: 1 / TV(that sample)."""
    rank = len(survey.layout.smoothed)
    return 1 / (rank + math.sqrt(rank) if survey.options.tv == "isotropic" else 2 * rank)


def impulse_strength(survey: Survey, crops: Crops) -> tuple[NDArray[np.float64], NoiseModel]:
    """The strength (see `Trials`), and the noise that is left once the impulses are gone."""
    y, trials = crops.y, Trials(survey, crops, _TOL)
    unit = np.full(len(survey.layout.smoothed), lone_impulse(survey) * trials.balance())
    light, smooth = trials.solve(_LEAST * unit), trials.solve(_THOROUGH * unit)
    span = extent(smooth)
    far = max(_RANGE * span, _DEVIATIONS * np.nanmedian(np.abs(y - smooth)))
    outliers, known = np.abs(y - smooth) > far, np.count_nonzero(~np.isnan(y))
    # Lines and corners are outliers too, but seldom lone ones.
    lone = np.count_nonzero(np.abs(y - light) > far) / known
    density = min(np.count_nonzero(outliers) / known, lone + _CLUSTERED * lone**2)

    axes = [axis + 1 for axis in survey.layout.in_slice]
    noise = estimate_noise(np.where(outliers, smooth, y), axes)
    grain = noise.sigma / span * min(noise.fineness, 1) if span else 0.0
    # Both rules are fitted to the best lambda of photographs.
    more = max(1.5 * math.sqrt(density) + 3 * density, min(12 * grain, 2))
    return (_LEAST + more) * unit, replace(noise, sigma=round_lambda(noise.sigma))


def extent(values: NDArray[Any]) -> float:
    return float(np.nanmax(values)) - float(np.nanmin(values))
