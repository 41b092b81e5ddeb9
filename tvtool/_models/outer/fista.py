"""Accelerated proximal gradient (Beck and Teboulle), with O'Donoghue and Candes's restart."""

import math
from dataclasses import dataclass

import numpy as np

from tvtool._models.outer.stopping import History, Stopping
from tvtool._models.outer.terms import Loss, Operator, Penalty, inner
from tvtool._solver.solution import Solution

# Backtracking doubles a constant that proves too small, and lets it sink again after each step,
# as the curvature along sparse or smooth directions is far below the operator's norm.
_RISE, _SINK = 2.0, 0.9
_DEEPEST = 1e-8
_MOST_BACKTRACKS = 100


@dataclass(frozen=True, eq=False)
class Descent(Solution):
    lipschitz: float = 0.0
    """The constant that the last step used, to begin a similar problem with."""


def fista(
    operator: Operator,
    loss: Loss,
    penalty: Penalty,
    start: np.ndarray,
    *,
    lipschitz: float,
    backtrack: bool = False,
    stopping: Stopping,
) -> Descent:
    """Minimise ``loss(operator.forward(x)) + penalty(x)`` from `start`, in its precision.

    `lipschitz` bounds the curvature of the first term. With `backtrack` it is only a first guess,
    and follows the local curvature up and down. A step costs one forward map, one adjoint and one
    prox: the prediction at the extrapolated point follows by linearity. The momentum is dropped
    whenever a step points against it.
    """
    history = History(stopping)
    least = lipschitz * _DEEPEST
    x, point = start.copy(), start.copy()
    at_x = at_point = operator.forward(x)
    momentum, objective, settled, iteration = 1.0, math.nan, False, 0
    while not settled and iteration < stopping.max_iter:
        iteration += 1
        slope = loss.gradient(at_point)
        gradient = operator.adjoint(slope)
        for _ in range(_MOST_BACKTRACKS):
            descent = np.multiply(gradient, -1 / lipschitz, out=None if backtrack else gradient)
            descent += point
            new = penalty.prox(descent, 1 / lipschitz)
            at_new, stride = operator.forward(new), new - point
            if not backtrack or _bounded(loss, slope, at_point, at_new, stride, lipschitz):
                break
            lipschitz *= _RISE

        np.subtract(new, x, out=point)
        if inner(stride, point) < 0:
            momentum = 1.0
        previous, momentum = momentum, (1 + math.sqrt(1 + 4 * momentum**2)) / 2
        inertia = (previous - 1) / momentum
        point *= inertia
        point += new
        at_point = at_new - at_x
        at_point *= inertia
        at_point += at_new
        x[...], at_x = new, at_new
        if backtrack:
            lipschitz = max(lipschitz * _SINK, least)
        if history.due(iteration):
            objective = loss.value(at_x) + penalty.value(x)
            settled = history.settled(iteration, objective)
    return Descent(x, objective, None, iteration, settled, "fista", lipschitz=lipschitz)


def _bounded(
    loss: Loss,
    slope: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    stride: np.ndarray,
    lipschitz: float,
) -> bool:
    """Whether the loss ends the stride under its quadratic model, but for rounding."""
    first, last = loss.value(before), loss.value(after)
    excess = last - first - inner(slope, after - before)
    rounding = 8 * float(np.finfo(after.dtype).eps) * abs(first)
    length = inner(stride, stride)
    return length == 0 or excess <= lipschitz / 2 * length + rounding
