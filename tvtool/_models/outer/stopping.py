"""When an outer solver, which has no certificate, stops."""

from typing import NamedTuple

import numpy as np

from tvtool._base.errors import ConvergenceWarning
from tvtool._base.monitoring import current

_LEAST_WINDOW = 10
_LEAST_SINGLE_TOL = 1e-5


class Stopping(NamedTuple):
    """Stop once the objective has settled, or after `max_iter` steps.

    It has settled when its values over the last quarter of the steps, and at least the last ten,
    lie within ``tol * objective + floor`` of each other. An error that falls as 1 / k^2 is then
    about `tol`. It is evaluated every `every` steps. With `report`, the monitor sees each step.
    """

    tol: float = 1e-4
    max_iter: int = 10_000
    every: int = 1
    floor: float = 0.0
    report: bool = False


class History:
    """The objectives of one run."""

    def __init__(self, rule: Stopping) -> None:
        self._rule = rule
        self._window: list[tuple[int, float]] = []

    def due(self, iteration: int) -> bool:
        """Whether to evaluate the objective after this step. Call it once a step."""
        monitor = current()
        monitor.alive()
        if self._rule.report:
            monitor.advance(iteration, None, "steps")
        return iteration % self._rule.every == 0 or iteration == self._rule.max_iter

    def settled(self, iteration: int, objective: float) -> bool:
        window, first = self._window, iteration - max(iteration // 4, _LEAST_WINDOW)
        window.append((iteration, objective))
        while len(window) > 1 and window[1][0] <= first:
            del window[0]
        values = [value for _, value in window]
        allowed = self._rule.tol * abs(objective) + self._rule.floor
        return window[0][0] <= first and max(values) - min(values) <= allowed


def precision(tol: float) -> type[np.floating]:
    """The type to iterate in: float32, unless its rounding would hide changes of size `tol`."""
    return np.float32 if tol >= _LEAST_SINGLE_TOL else np.float64


def rounding_floor(x: np.ndarray, lam: float) -> float:
    """How much rounding moves a squared loss plus lam * TV, at an `x` whose size is about 1."""
    error = 8 * float(np.finfo(x.dtype).eps)
    return x.size * error * (error + min(lam, 1))


def warn_unsettled(iterations: int, tol: float) -> None:
    current().warn(
        f"the solver stopped after {iterations:,} steps, before the objective had settled to "
        f"within {tol:g}; raise max_iter or tol",
        ConvergenceWarning,
    )
