"""The terms that light calls for: the likelihood of photon counts, and a floor under the scene."""

from typing import Self

import numpy as np

from tvtool._models.outer.terms import Penalty

# The loss is infinite where no light is expected and some was seen. Below this share of the count
# it goes on along its tangent, so that a step which overshoots still has a value and a gradient.
_LEAST_SHARE = 1e-5
_TINY = 1e-20


class PoissonLoss:
    """``sum(m - counts + counts log(counts / m))`` over the samples that are `known`.

    Here m is the prediction. It is the negative log-likelihood of the counts, less its least
    value, so it is 0 at a perfect fit. No count may be negative.
    """

    def __init__(self, counts: np.ndarray, known: np.ndarray | None = None) -> None:
        self.counts, self.known = counts, known

    @property
    def curvature(self) -> float:
        """One over the brightness at which the average photon was counted."""
        return float(self.counts.sum(dtype=float) / np.square(self.counts).sum(dtype=float))

    def __getitem__(self, part: slice) -> Self:
        known = None if self.known is None else self.known[part]
        return type(self)(self.counts[part], known)

    def value(self, prediction: np.ndarray) -> float:
        above = np.maximum(prediction, _LEAST_SHARE * self.counts)
        excess = above - self.counts
        terms = excess - self.counts * np.log1p(excess / np.maximum(self.counts, _TINY))
        terms += (prediction - above) * self._slope(above)
        return float(terms.sum(dtype=float, where=True if self.known is None else self.known))

    def gradient(self, prediction: np.ndarray) -> np.ndarray:
        slope = self._slope(np.maximum(prediction, _LEAST_SHARE * self.counts))
        return slope if self.known is None else slope * self.known

    def prox(self, point: np.ndarray, step: float) -> np.ndarray:
        """The positive root of ``m^2 - t m = step counts``, in a form that does not cancel."""
        t, product = point - step, (2 * step) * self.counts
        root = np.sqrt(t * t + 2 * product)
        root += np.abs(t) + _TINY
        product /= root
        product += np.maximum(t, 0, out=t)
        return product if self.known is None else np.where(self.known, product, point)

    def _slope(self, expected: np.ndarray) -> np.ndarray:
        return 1 - self.counts / np.maximum(expected, _TINY)


class Floored:
    """A penalty, with the constraint that x is at least `floor`.

    Where clipping `commutes` with the penalty's prox, as for anisotropic TV with p = 1, clipping
    the prox is exact. Otherwise each call takes one step of Dykstra's method, and keeps the
    constraint's multiplier for the next, so the error vanishes as the outer solver settles.
    """

    def __init__(self, penalty: Penalty, floor: float, *, commutes: bool) -> None:
        self._penalty, self._floor, self._commutes = penalty, floor, commutes
        self._multiplier: np.ndarray | None = None

    def value(self, x: np.ndarray) -> float:
        return self._penalty.value(x)

    def prox(self, point: np.ndarray, step: float) -> np.ndarray:
        if self._commutes:
            return np.maximum(self._penalty.prox(point, step), self._floor, out=point)
        if self._multiplier is None:
            self._multiplier = np.zeros_like(point)
        lift = self._multiplier
        lift *= step
        point += lift
        np.subtract(self._penalty.prox(point, step), lift, out=point)
        np.subtract(self._floor, point, out=lift)
        np.maximum(lift, 0, out=lift)
        lift /= step
        return np.maximum(point, self._floor, out=point)
