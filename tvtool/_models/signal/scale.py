"""How much a series varies at each scale, undisturbed by a few steps and spikes."""

import numpy as np

from tvtool._auto.noise import MEDIAN_OF_NORMAL
from tvtool._models.signal.series import Series

# The standard deviation of a normal variable that is cut off at _CUT of its own.
_CUT, _SD_WITHIN_CUT = 3.0, 0.9866
_BLOCK = 16


def robust_scale(values: np.ndarray, flicker: float = 0.0) -> float:
    """The standard deviation about 0 of normal values, among which a few are outliers.

    Rounded values may be mostly 0, so none up to `flicker` counts as an outlier.
    """
    sizes = np.abs(values)
    scale = float(np.median(sizes)) / MEDIAN_OF_NORMAL
    for _ in range(3):
        if not (cut := max(_CUT * scale, flicker)):
            break
        scale = cut * float(np.sqrt(np.mean((sizes[sizes <= cut] / cut) ** 2))) / _SD_WITHIN_CUT
    return scale


def flicker_of(series: Series, quantum: float) -> float:
    """A step of the rounding, in the units of `rises`, where the noise is least."""
    return quantum * float(np.quantile(series.factors, 0.9)) ** 0.5


def rises(series: Series) -> np.ndarray:
    """Differences, scaled so that independent noise keeps its standard deviation."""
    variance = 1 / series.factors
    return np.diff(series.y) / np.sqrt(variance[1:] + variance[:-1])


def details(series: Series, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Second differences of the sums of `width` samples, and the first sample of each.

    They are scaled like `rises`, are blind to a straight line, and never span two groups.
    """
    stride = max(1, width // 4)
    at = np.arange(0, len(series) - 3 * width + 1, stride)
    at = at[series.group[at] == series.group[at + 3 * width - 1]]

    def sums(values: np.ndarray) -> list[np.ndarray]:
        if width == 1:
            return [values[at + block] for block in range(3)]
        running = np.append(0, np.cumsum(values))
        return [running[at + (k + 1) * width] - running[at + k * width] for k in range(3)]

    (a, b, c), (va, vb, vc) = sums(series.y - series.y[0]), sums(1 / series.factors)
    return (a - 2 * b + c) / np.sqrt(va + 4 * vb + vc), at


def bursts(series: Series, quantum: float) -> np.ndarray:
    """A factor on each sample's variance: 1, but in stretches that are far noisier than most."""
    values, at = details(series, 1)
    if (blocks := len(values) // _BLOCK) < 4:
        return np.ones(len(series))
    scales = np.median(np.abs(values[: blocks * _BLOCK]).reshape(blocks, -1), axis=1)
    # The lower quartile of even noise's blocks is 0.8 of their median.
    usual = max(float(np.quantile(scales, 0.25)) / 0.8, flicker_of(series, quantum) / 2)
    # Chance seldom makes two blocks in a row twice as noisy. A burst may end within the next.
    pairs = np.sqrt(scales[1:] * scales[:-1]) / (usual or np.inf)
    loud = np.lib.stride_tricks.sliding_window_view(np.pad(pairs * (pairs > 2), 2), 4).max(axis=1)
    block = np.searchsorted(at[: blocks * _BLOCK : _BLOCK], np.arange(len(series)), "right") - 1
    return np.maximum(loud[block.clip(0)] ** 2, 1)


def running_median(y: np.ndarray, width: int, bounds: np.ndarray) -> np.ndarray:
    """Over an odd `width`, mirrored at the ends of the groups that lie between `bounds`."""
    reach = np.arange(width) - width // 2
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(y, width // 2), width).copy()
    near = np.unique((bounds[:, None] + reach).clip(0, len(y) - 1))[:, None]
    group = np.searchsorted(bounds, near, "right")
    first, span = bounds[group - 1], bounds[group] - bounds[group - 1] - 1
    folded = (near + reach - first) % np.maximum(2 * span, 1)
    windows[near[:, 0]] = y[first + np.minimum(folded, 2 * span - folded)]
    windows.partition(width // 2)
    return windows[:, width // 2].copy()
