"""Whether the noise in a series is correlated, and how.

Seen through ever wider windows, independent noise stays level, a signal grows without end, and
correlated noise grows and then levels off. So each usual kind of correlated noise is fitted to that
curve, beside a signal, and is believed only if it fits well and independent noise does not.
"""

import math
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from tvtool._models.signal.scale import details, flicker_of, rises, robust_scale
from tvtool._models.signal.series import Series

_WIDTHS = 2 ** np.arange(8)
_LAGS = np.arange(3 * _WIDTHS[-1])
_JUMP = 5.0  # A difference of this many standard deviations is the signal's.
_MISFIT = 0.06  # No real noise follows a formula more closely than this, relatively.
_EVIDENCE = 6.0  # The fall in chi-squared that rules out independent noise.


class _Kind(NamedTuple):
    correlation: np.ndarray
    """By lag."""
    response: np.ndarray
    """The variance of its details at each of _WIDTHS."""
    memory: float
    """How many samples are worth one independent sample."""
    smooth: bool


def correlated_noise(series: Series, quantum: float) -> np.ndarray | None:
    """The noise's covariance by lag, or None if it is independent for all that can be told."""
    found, error = _spectrum(series, quantum)
    if len(found) < 4 or found[1:3].max() < 1.25 * found[0]:
        return None
    from scipy.optimize import nnls

    def fitted(responses: list[np.ndarray], count: int) -> tuple[np.ndarray, float]:
        terms = np.stack([*responses, *_signals()], axis=1)[:count] / (found * error)[:count, None]
        sizes = np.linalg.norm(terms, axis=0)
        amounts, misfit = nnls(terms / sizes, 1 / error[:count])
        return amounts / sizes, misfit**2

    white, best, covariance = np.ones(len(_WIDTHS)), 0.0, None
    spread = float(np.average((series.y - series.y.mean()) ** 2 * series.factors))
    for kind, floored in product(_kinds(), (False, True)):
        count = min(len(found), int(np.searchsorted(_WIDTHS, max(16, 4 * kind.memory))) + 1)
        if _WIDTHS[count - 1] < 1.5 * kind.memory:
            continue
        amounts, misfit = fitted([kind.response, white] if floored else [kind.response], count)
        share, floor = amounts[0], amounts[1] * floored
        noise = (share * kind.response + floor)[: len(found)]
        knee = min(count - 1, int(np.searchsorted(_WIDTHS, kind.memory)))
        if noise[knee] < max(found[knee] / 3, 1.5 * noise[0]):
            continue
        # A signal can only add to the noise, at the scales that were not fitted too.
        misfit += float(np.sum((np.log(np.maximum(noise / found, 1)) / error)[count:] ** 2))
        # Dense steps, peaks and pulses look much like smooth noise, or like noise over a white
        # floor. So those take a closer fit, and must leave most of the data as signal. Flicker
        # between neighbouring values of the rounding is noise whatever its shape.
        flicker = share + floor < min(quantum**2, spread / 4)
        doubtful = (floored or 3 * spread < quantum**2) and not flicker
        if (doubtful or kind.smooth) and share + floor > spread / 4:
            continue
        evidence = fitted([white], count)[1] - misfit
        needed = 1.0 if flicker else _EVIDENCE * (3 if doubtful else 1)
        fits = flicker or misfit < count * (1 if doubtful else 3)
        if fits and evidence - needed > best:
            best, covariance = evidence - needed, share * kind.correlation + floor * (_LAGS == 0)
    return covariance


def _spectrum(series: Series, quantum: float) -> tuple[np.ndarray, np.ndarray]:
    """The variance of the details at as many of _WIDTHS as there is room for, and its error."""
    flicker = flicker_of(series, quantum)
    steps = rises(series)
    jumps = np.abs(steps) > max(_JUMP * robust_scale(steps, flicker), 2 * flicker)
    series, found, error = series.cut(np.flatnonzero(jumps) + 1), [], []
    for width in _WIDTHS.tolist():
        values = details(series, width)[0]
        free = len(values) * max(1, width // 4) / width
        if free < 5 or not (scale := robust_scale(values, 1.3 * flicker)):
            break
        found.append(scale**2)
        error.append(math.hypot(_MISFIT, math.sqrt(2.5 / free)))
    return np.array(found), np.array(error)


def _response(covariance: np.ndarray) -> np.ndarray:
    found = []
    for width in _WIDTHS.tolist():
        taps = np.repeat([1.0, -2.0, 1.0], width)
        overlap = np.correlate(taps, taps, "full")[len(taps) - 1 :] / (6 * width)
        found.append(2 * overlap @ covariance[: len(taps)] - covariance[0])
    return np.array(found)


@cache
def _signals() -> tuple[np.ndarray, ...]:
    """The responses of a random walk, which steps are like, and of a smooth curve."""
    return _response(-_LAGS / 2), _WIDTHS**5.0


@cache
def _kinds() -> list[_Kind]:
    """Noise after a one-pole filter, a moving average, and a Gaussian filter."""
    rough = [
        *(np.exp(-_LAGS / time) for time in np.geomspace(0.6, 20, 17)),
        *(np.maximum(1 - _LAGS / size, 0) for size in (2, 3, 4, 5, 6, 8, 10, 12, 16, 24, 32)),
    ]
    smooth = [np.exp(-((_LAGS / width) ** 2)) for width in np.geomspace(1.2, 8, 16)]
    return [
        _Kind(shape, _response(shape), 2 * shape.sum() - 1, shapes is smooth)
        for shapes in (rough, smooth)
        for shape in shapes
    ]
