"""The operator, losses and penalty of the fused lasso.

The unknown is one vector: the coefficients, and then an unpenalised entry for the intercept.
"""

import numpy as np

from tvtool._models.outer.terms import SquaredLoss, inner
from tvtool._models.outer.variation import fibre_norms
from tvtool._solver.binding.signal import solve_short
from tvtool._solver.prox import Prox

# Dykstra stops once its two halves agree to this share of the outer solver's latest move.
_AGREEMENT, _MOST_SWEEPS = 0.05, 40
_PROX_TOL = 1e-10


class Design:
    """`columns` has a row for each feature. The intercept's feature is the constant `bias`.

    Unlike BLAS, einsum gives the same bits for any number of threads.
    """

    def __init__(self, columns: np.ndarray, bias: float) -> None:
        self.columns, self.bias = columns, bias

    def forward(self, x: np.ndarray) -> np.ndarray:
        coef, columns = x[:-1], self.columns
        (used,) = (coef != 0).nonzero()
        if 3 * len(used) < len(coef):
            coef, columns = coef[used], columns.take(used, axis=0)
        return np.einsum("j,ji->i", coef, columns) + self.bias * x[-1]

    def adjoint(self, residual: np.ndarray) -> np.ndarray:
        gradient = np.empty(len(self.columns) + 1)
        np.einsum("ji,i->j", self.columns, residual, out=gradient[:-1])
        gradient[-1] = self.bias * residual.sum()
        return gradient


class LogisticLoss:
    """``sum(log(1 + exp(-labels * prediction)))``, for labels -1 and 1."""

    def __init__(self, labels: np.ndarray) -> None:
        self._against = -labels

    def value(self, prediction: np.ndarray) -> float:
        return float(np.logaddexp(0, self._against * prediction).sum())

    def gradient(self, prediction: np.ndarray) -> np.ndarray:
        return self._against * sigmoid(self._against * prediction)


def sigmoid(odds: np.ndarray) -> np.ndarray:
    """The probability for log-odds of any size."""
    return np.exp(-np.logaddexp(0, -odds))


def make_loss(name: str, target: np.ndarray) -> SquaredLoss | LogisticLoss:
    return LogisticLoss(target) if name == "logistic" else SquaredLoss(target)


class FusedPenalty:
    """``l1 ||coef||_1 + lam ||diff(coef)||_p``.

    For p = 1, shrinking the TV prox gives the prox of the sum, since it reorders no neighbours.
    Other norms take Dykstra's alternation, which resumes from the last call's dual.
    """

    def __init__(self, l1: float, lam: float, p: float) -> None:
        self._l1, self._lam, self._p = l1, lam, p
        self._general = Prox(p=p, tol=_PROX_TOL, threads=1)
        self._dual: np.ndarray | float = 0.0
        self._last: np.ndarray | float = 0.0

    def value(self, x: np.ndarray) -> float:
        coef = x[:-1]
        variation = fibre_norms(coef, 0, self._p) if len(coef) > 1 else 0.0
        return self._l1 * float(np.abs(coef).sum()) + self._lam * variation

    def prox(self, point: np.ndarray, step: float) -> np.ndarray:
        coef, l1, lam = point[:-1], step * self._l1, step * self._lam
        if self._p == 1 or l1 == 0 or lam == 0:
            smooth = self._smooth(coef, lam)
            np.subtract(smooth, smooth.clip(-l1, l1), out=coef)
        else:
            coef[:] = self._dykstra(coef, step)
        return point

    def _smooth(self, y: np.ndarray, lam: float) -> np.ndarray:
        """On a working set, setting up the general solver would cost more than the solve."""
        x = solve_short(y, lam, self._p, None, "auto", _PROX_TOL) if self._p in (1, 2) else None
        return self._general(y, lam) if x is None else x

    def _dykstra(self, y: np.ndarray, step: float) -> np.ndarray:
        l1, dual = step * self._l1, step * self._dual
        for _ in range(_MOST_SWEEPS):
            smooth = self._smooth(y - dual, step * self._lam)
            x = smooth + dual
            dual = x.clip(-l1, l1)
            x -= dual
            apart, moved = x - smooth, x - self._last
            rounding = 1e-24 * inner(y, y)
            if inner(apart, apart) <= _AGREEMENT**2 * inner(moved, moved) + rounding:
                break
        self._dual, self._last = dual / step, x
        return x
