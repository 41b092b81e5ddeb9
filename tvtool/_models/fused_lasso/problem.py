"""One data set, solved at one pair of penalties after another.

Few coefficients are not zero, so the loop runs on a working set of features, closed up into a
shorter chain. Where the result is zero beside every cut, it also solves the whole problem with the
other features held at zero. One proximal step on all of them then shows whether any wants in.
"""

import math

import numpy as np

from tvtool._models.fused_lasso.fitted import FusedLasso
from tvtool._models.fused_lasso.terms import Design, FusedPenalty, make_loss
from tvtool._models.outer.fista import fista
from tvtool._models.outer.stopping import Stopping
from tvtool._models.outer.terms import inner
from tvtool._solver.fibres import length_factor

# The tolerance while the working set is still growing.
_ROUGH = 3e-3
_FEWEST_NEWCOMERS = 30
# With no more features than this, a working set saves nothing.
_FEW = 200


class Regression:
    """`features` is rows by features, and finite. Each solve starts from the one before."""

    def __init__(
        self, features: np.ndarray, target: np.ndarray, *, loss: str, p: float, intercept: bool
    ) -> None:
        columns = np.array(features.T, np.float64, order="C")
        # Centring uncouples the intercept from the coefficients, and changes only its meaning.
        self._centre = columns.mean(axis=1) if intercept else np.zeros(len(columns))
        columns -= self._centre[:, None]
        largest = float(np.einsum("ji,ji->j", columns, columns).max()) or 1.0
        self._offset = float(target.mean()) if intercept and loss == "squared" else 0.0
        if not math.isfinite(largest + inner(target, target)):
            raise ValueError("the data is too large to square in float64; scale it down")
        self._design = Design(columns, math.sqrt(largest / len(target)) if intercept else 0.0)
        self._loss, self._p = make_loss(loss, target - self._offset), p
        self._loss_name, self._lipschitz = loss, largest
        self._null = np.zeros(len(columns) + 1)
        if intercept and loss == "logistic":
            self._null[-1] = math.log((target > 0).sum() / (target < 0).sum()) / self._design.bias
        self._null_loss = self._loss.value(self._design.forward(self._null))
        self._x = self._null.copy()
        # How much larger lam must be than at p = 1, to pull as hard on each of the jumps.
        self.norm_factor: float = length_factor(min(features.shape), p)

    def strength_of_null(self, ratio: float) -> float:
        """About the least l1 that, with lam = ratio * l1 and p = 1, leaves no coefficient."""
        slope = self._gradient(self._null)
        high = float(np.abs(slope[:-1]).max())
        low = high / (1 + 2 * ratio) / 2
        while high > 1.05 * low:
            middle = math.sqrt(low) * math.sqrt(high)
            moved = FusedPenalty(middle, ratio * middle, 1).prox(slope.copy(), 1)[:-1].any()
            low, high = (middle, high) if moved else (low, middle)
        return high

    def solve(self, l1: float, lam: float, stopping: Stopping) -> FusedLasso:
        whole = FusedPenalty(l1, lam, self._p)
        size = len(self._centre)
        reach = lam / self.norm_factor / l1 if l1 else size
        margin = 1 + math.ceil(min(reach, size))
        chosen = np.zeros(size, bool)
        steps, settled, tol = 0, False, max(stopping.tol, _ROUGH)
        while steps < stopping.max_iter:
            wanted = chosen if chosen.all() else self._wanted(whole, chosen)
            if not wanted.any() and np.array_equal(self._x, self._null):
                settled = True
                break
            if not steps or (_widened(wanted, 1) & ~chosen).any():
                chosen |= _widened(wanted, margin)
                if not 0 < 2 * np.count_nonzero(chosen) < size or size <= _FEW:
                    chosen[:], tol = True, stopping.tol
            elif tol == stopping.tol:
                break
            else:
                tol = stopping.tol
            rule = stopping._replace(tol=tol, max_iter=stopping.max_iter - steps)
            taken, settled = self._descend(chosen, FusedPenalty(l1, lam, self._p), rule)
            steps += taken
        x = self._x
        objective = self._loss.value(self._design.forward(x)) + whole.value(x)
        coef = x[:-1] + 0.0  # A copy, and without negative zeros.
        intercept = self._offset + self._design.bias * float(x[-1]) - inner(self._centre, coef)
        settled = settled and steps < stopping.max_iter
        return FusedLasso(coef, intercept, self._loss_name, objective, steps, settled)

    def _gradient(self, x: np.ndarray) -> np.ndarray:
        return self._design.adjoint(self._loss.gradient(self._design.forward(x)))

    def _wanted(self, penalty: FusedPenalty, chosen: np.ndarray) -> np.ndarray:
        """The features in use, and of the others those that a step would move the furthest."""
        step, used = 1 / self._lipschitz, self._x[:-1] != 0
        moved = np.abs(penalty.prox(self._x - step * self._gradient(self._x), step)[:-1])
        wanted = used | (chosen & (moved > 0))
        moved[used | chosen] = 0
        most = max(_FEWEST_NEWCOMERS, int(np.count_nonzero(used)) // 2)
        if np.count_nonzero(moved) > most:
            return wanted | (moved >= np.partition(moved, -most)[-most])
        return wanted | (moved > 0)

    def _descend(
        self, chosen: np.ndarray, penalty: FusedPenalty, rule: Stopping
    ) -> tuple[int, bool]:
        design, unknowns = self._design, np.append(chosen, True)
        if not chosen.all():
            design = Design(design.columns[chosen], design.bias)
        # Without penalties the objective may fall to zero, where no change is relatively small.
        rule = rule._replace(every=5, floor=1e-9 * rule.tol * self._null_loss)
        outcome = fista(
            design,
            self._loss,
            penalty,
            self._x[unknowns],
            lipschitz=self._lipschitz,
            backtrack=True,
            stopping=rule,
        )
        self._x[unknowns], self._lipschitz = outcome.x, outcome.lipschitz
        return outcome.iterations, outcome.converged


def _widened(mask: np.ndarray, margin: int) -> np.ndarray:
    """True within `margin` places of a true entry."""
    counts = np.cumsum(np.pad(mask, (margin + 1, margin)))
    return counts[2 * margin + 1 :] > counts[: len(mask)]
