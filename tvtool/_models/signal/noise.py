"""The level of noise in a signal that has steps, gaps, groups and weights."""

import numpy as np

from tvtool._auto.noise import MEDIAN_OF_NORMAL
from tvtool._models.signal.series import Series

# The standard deviation of a normal variable that is cut off at _CUT of its own.
_CUT, _SD_WITHIN_CUT = 3.0, 0.9866
_SPIKE = 6.0  # in standard deviations


def noise_level(series: Series) -> float:
    """The standard deviation of a sample of weight 1, in a series that has no gaps."""
    variance, joined = 1 / series.factors, series.joined
    first = np.diff(series.y) / np.sqrt(variance[1:] + variance[:-1])
    if not joined.any():
        return 0.0
    both = joined[1:] & joined[:-1]
    sigma = robust_scale(first[joined])
    if not both.any():
        return sigma
    if sigma == 0:
        # Coarsely rounded data. A flicker goes and comes back, and a true step does not.
        return float(np.sqrt(max(0, -2 * np.mean((first[1:] * first[:-1])[both]))))
    # A slope inflates first differences. Second ones are noisier, so they must be clearly lower.
    second = np.diff(series.y, 2) / np.sqrt(variance[2:] + 4 * variance[1:-1] + variance[:-2])
    curved = robust_scale(second[both])
    return curved if curved < 0.8 * sigma else sigma


def count_spikes(series: Series, sigma: float) -> int:
    """How many samples stand far above or below both neighbours, in a series that has no gaps."""
    variance = 1 / series.factors
    rises = np.diff(series.y) / np.sqrt(variance[1:] + variance[:-1])
    jumps = np.sign(rises) * (series.joined & (np.abs(rises) > _SPIKE * sigma))
    return int(np.count_nonzero(jumps[1:] * jumps[:-1] < 0)) if sigma else 0


def robust_scale(values: np.ndarray) -> float:
    """The standard deviation about 0 of normal values, among which a few are outliers."""
    sizes = np.abs(values)
    scale = float(np.median(sizes)) / MEDIAN_OF_NORMAL
    for _ in range(3 if scale else 0):
        inside = sizes[sizes <= _CUT * scale] / scale
        scale *= float(np.sqrt(np.mean(inside**2))) / _SD_WITHIN_CUT
    return scale
