"""`tvtool.fused_lasso`."""

import numpy as np
from numpy.typing import ArrayLike

from tvtool._models.fused_lasso.fitted import FusedLasso, finite_array
from tvtool._models.fused_lasso.problem import Regression
from tvtool._models.outer.names import FIT_LOSSES, FIT_TOL
from tvtool._models.outer.stopping import Stopping, warn_unsettled
from tvtool._solver.engine.model import amount, iteration_limit
from tvtool._solver.names import check_name

_MOST_STEPS = 50_000


def fused_lasso(
    A: ArrayLike,
    b: ArrayLike,
    *,
    l1: float,
    lam: float,
    p: float = 1,
    loss: str = "squared",
    intercept: bool = True,
    tol: float = FIT_TOL,
    max_iter: int | None = None,
) -> FusedLasso:
    """Minimise ``loss(A x + c, b) + l1 ||x||_1 + lam ||diff(x)||_p`` over x and the intercept c.

    `A` has a row for each entry of `b`, and is used as given, with no standardising. The loss is
    summed over rows: ``1/2 (A x + c - b)^2`` for "squared", or ``log(1 + exp(-b (A x + c)))`` for
    "logistic", where `b` holds -1 and 1. Without `intercept`, c is 0.

    There is no certificate. The solver stops once the objective has stayed within a relative
    `tol` over the last quarter of its steps, and warns if `max_iter` steps come first.

    The result has `coef`, `intercept`, `predict(A)`, `objective`, `iterations` and `converged`.

    >>> model = fused_lasso(np.eye(4), [0, 0, 3, 3], l1=0.5, lam=1, intercept=False)
    >>> model.coef.round(3).tolist()
    [0.0, 0.0, 2.0, 2.0]
    """
    check_name("loss", loss, FIT_LOSSES)
    l1, lam = amount(l1, "l1"), amount(lam, "lam")
    if p != np.inf and amount(p, "p") < 1:
        raise ValueError(f"p is {p!r}; give a number from 1 to inf")
    stopping = Stopping(amount(tol, "tol"), iteration_limit(max_iter) or _MOST_STEPS, report=True)
    features, target = finite_array(A, "A"), finite_array(b, "b").astype(np.float64)
    if features.ndim != 2 or not features.size:
        raise ValueError(
            f"A has shape {features.shape}; give rows by features, one or more of each"
        )
    if target.shape != features.shape[:1]:
        raise ValueError(f"b has shape {target.shape}; give {len(features)} values, one a row of A")
    if loss == "logistic" and (np.abs(target) != 1).any():
        raise ValueError("b has labels other than -1 and 1; for 0 and 1, give 2 * b - 1")
    if loss == "logistic" and intercept and target.min() == target.max():
        raise ValueError("b has only one class; give rows of both -1 and 1")
    problem = Regression(features, target, loss=loss, p=float(p), intercept=intercept)
    fit = problem.solve(l1, lam, stopping)
    if not fit.converged:
        warn_unsettled(fit.iterations, stopping.tol)
    return fit
