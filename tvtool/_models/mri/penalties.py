"""The wavelet penalty, and the composite splitting that adds it to TV."""

from collections.abc import Iterator

import numpy as np
import pywt

from tvtool._models.outer.terms import Penalty

_WAVELET, _MODE = "db4", "periodization"
_LEVELS = 4
_LEAST_LENGTH = 8
# Rounds of the splitting in a step. With one, momentum keeps the two penalties from agreeing.
_ROUNDS, _CALLS_PER_ROUND = 2, 40


class Wavelet:
    """An orthonormal wavelet transform along every axis but the first, for any shape.

    The coefficients replace the samples, coarsest first. The last sample of an odd length is passed
    through a level as it is, since padding would make the transform redundant.
    """

    def forward(self, x: np.ndarray) -> np.ndarray:
        coefficients = x.copy()
        for region, axis in _stages(x.shape):
            halves = pywt.dwt(coefficients[region], _WAVELET, _MODE, axis)
            np.concatenate(halves, axis, out=coefficients[region])
        return coefficients

    def adjoint(self, residual: np.ndarray) -> np.ndarray:
        x = residual.copy()
        for region, axis in reversed(list(_stages(x.shape))):
            x[region] = pywt.idwt(*np.split(x[region], 2, axis), _WAVELET, _MODE, axis)
        return x


def _stages(shape: tuple[int, ...]) -> Iterator[tuple[tuple[slice, ...], int]]:
    lengths = list(shape)
    for _ in range(_LEVELS):
        axes = [axis for axis in range(1, len(shape)) if lengths[axis] >= _LEAST_LENGTH]
        for axis in axes:
            yield tuple(slice(n - n % 2 * (a == axis)) for a, n in enumerate(lengths)), axis
        lengths = [n // 2 if axis in axes else n for axis, n in enumerate(lengths)]


class Sparsity:
    """``weight * ||W x||_1``."""

    def __init__(self, weight: float) -> None:
        self._weight, self._wavelet = weight, Wavelet()

    def value(self, x: np.ndarray) -> float:
        return self._weight * float(np.abs(self._wavelet.forward(x)).sum())

    def prox(self, point: np.ndarray, step: float) -> np.ndarray:
        bound = step * self._weight
        point -= self._wavelet.adjoint(self._wavelet.forward(point).clip(-bound, bound))
        return point


class Composite:
    """The sum of two penalties, by the composite splitting of Huang, Zhang and Metaxas.

    Each penalty, doubled, takes its own prox, and the two are averaged. Started afresh at each
    step, as in their FCSA, that only approximates the prox of the sum. Here the split's correction
    is kept from step to step, so the two come to agree, and the limit is the true minimiser.
    """

    def __init__(self, first: Penalty, second: Penalty) -> None:
        self._first, self._second = first, second
        self._correction: np.ndarray | float = 0.0
        self._calls = 0

    def value(self, x: np.ndarray) -> float:
        return self._first.value(x) + self._second.value(x)

    def prox(self, point: np.ndarray, step: float) -> np.ndarray:
        for _ in range(_ROUNDS + self._calls // _CALLS_PER_ROUND):
            one = self._first.prox(point + self._correction, 2 * step)
            half_gap = self._second.prox(point - self._correction, 2 * step) - one
            half_gap /= 2
            self._correction += half_gap
        self._calls += 1
        return one + half_gap
