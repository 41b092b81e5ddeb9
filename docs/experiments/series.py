"""Generated signals with known answers, and the measures that signals.py applies to them."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy.signal import lfilter

Random = np.random.Generator
Marked = tuple[np.ndarray, np.ndarray]
"""A series, and the rows at which it truly changes."""


def autoregressive(rng: Random, size: int, rho: float) -> np.ndarray:
    """Noise of variance 1."""
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.standard_normal(size + 200))[200:]


def averaged(rng: Random, size: int, width: int) -> np.ndarray:
    """Noise of variance 1."""
    return np.convolve(rng.standard_normal(size + width - 1), np.ones(width), "valid") / width**0.5


def _places(rng: Random, size: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    apart = max(4, size // (3 * (count + 1)))
    at = np.sort(rng.integers(0, size - apart * (count + 1) + 1, count))
    at += apart * np.arange(1, count + 1)
    return at, np.diff(at, prepend=0, append=size)


def _steps(rng: Random, size: int, count: int, low: float, high: float) -> Marked:
    at, lengths = _places(rng, size, count)
    rises = rng.uniform(low, high, count) * rng.choice([-1, 1], count)
    return np.repeat(np.append(0, rises.cumsum()), lengths), at


def _bends(rng: Random, size: int, count: int) -> Marked:
    at, lengths = _places(rng, size, count)
    slopes = np.cumsum(rng.uniform(15, 40, count + 1) * (-1) ** np.arange(count + 1))
    return np.repeat(slopes * (count + 1) / size, lengths).cumsum(), at


def _plus(marked: Marked, noise: np.ndarray) -> Marked:
    return marked[0] + noise, marked[1]


def _short(rng: Random, size: int, count: int) -> Marked:
    size = 30 + size // 12
    return _plus(_steps(rng, size, count + 1, 2, 6), rng.standard_normal(size))


_NONE = np.arange(0)
_KINDS: dict[str, Callable[[Random, int, int], Marked]] = {
    "2 to 5 steps in under 80 rows": _short,
    "Steps of 1.2 to 4 sigma": lambda r, n, k: _plus(_steps(r, n, k, 1.2, 4), r.normal(size=n)),
    "11 to 14 steps": lambda r, n, k: _plus(_steps(r, n, 10 + k, 2, 6), r.normal(size=n)),
    "Steps in correlated noise": lambda r, n, k: _plus(
        _steps(r, n, k, 3, 7), autoregressive(r, n, r.uniform(0.4, 0.9))
    ),
    "Steps among outliers": lambda r, n, k: _plus(_steps(r, n, k, 3, 7), r.standard_t(3, n)),
    "Steps on a slope": lambda r, n, k: _plus(
        _steps(r, n, k, 4, 8), np.linspace(0, r.normal(0, 15), n) + r.normal(size=n)
    ),
    "Steps on a slope with seasons": lambda r, n, k: _plus(
        _steps(r, n, k, 3, 7),
        np.linspace(0, r.normal(0, 5), n) + r.normal(1.5 * np.sin(np.arange(n) * np.pi / 6), 0.5),
    ),
    "Steps on a random walk": lambda r, n, k: _plus(
        _steps(r, n, k, 4, 8), r.normal(r.normal(0, 3 / n**0.5, n).cumsum(), 0.3)
    ),
    "Changes of slope": lambda r, n, k: _plus(
        _bends(r, n, k), autoregressive(r, n, r.uniform(0, 0.8))
    ),
    "No break: correlated noise": lambda r, n, k: (autoregressive(r, n, r.uniform(0, 0.9)), _NONE),
    "No break: a smooth curve": lambda r, n, k: (
        r.normal(30 * np.exp(np.linspace(0, r.uniform(-2, 2), n)), r.uniform(0.02, 0.5)),
        _NONE,
    ),
    "No break: a random walk": lambda r, n, k: (r.normal(0.1, 1, n).cumsum(), _NONE),
}
KINDS = tuple(_KINDS)


def marked_series(kind: str, seed: int) -> Marked:
    """Of 100 to 600 rows with 1 to 4 breaks, unless the kind says otherwise."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    return _KINDS[kind](rng, int(rng.integers(100, 600)), int(rng.integers(1, 5)))


def f1(found: Iterable[int], marks: Sequence[Iterable[int]]) -> float:
    """Van den Burg and Williams's measure, against the breaks that each of several people marked.

    A break counts within 5 rows, and row 0 is always one.
    """
    reported, truths = {0, *found}, [{0, *marked} for marked in marks]

    def hits(truth: set[int]) -> int:
        unused = set(reported)
        for at in sorted(truth):
            near = sorted((abs(other - at), other) for other in unused if abs(other - at) <= 5)
            unused -= {other for _, other in near[:1]}
        return len(reported) - len(unused)

    precision = hits(set().union(*truths)) / len(reported)
    recall = float(np.mean([hits(truth) / len(truth) for truth in truths]))
    return 2 * precision * recall / (precision + recall)


def binary_segmentation(y: np.ndarray, most: int = 5) -> list[int]:
    """Split where the mean differs most, while that gains 3 ln n times the series' variance."""
    seen = np.flatnonzero(~np.isnan(y))
    y = np.interp(np.arange(len(y)), seen, y[seen])
    y, bounds = (y - y.mean()) / y.std(), [0, len(y)]
    for _ in range(most):
        gains = np.zeros(len(y))
        for start, stop in zip(bounds, bounds[1:], strict=False):  # noqa: RUF007
            part, left = y[start:stop], np.arange(1, stop - start)
            sums = np.cumsum(part - part.mean())[:-1]
            gains[start + 1 : stop] = sums**2 * len(part) / (left * (len(part) - left))
        if gains.max() < 3 * np.log(len(y)):
            break
        bounds = sorted([*bounds, int(gains.argmax())])
    return bounds[1:-1]
