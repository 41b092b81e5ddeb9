"""proxTV's interface on tvtool's solvers: ``from tvtool.compat import prox_tv``.

Each function returns, as a new float64 array, the y that minimises ``1/2 ||x - y||^2`` plus its
penalty. The 1D functions flatten x. `method` takes proxTV's names, and "auto" for the fastest.

``max_iters=0`` solves to a relative duality gap of 1e-14 in 1D at p = 2, 1e-10 at other p (1e-7 by
a first-order method), and 1e-5 otherwise. Any other value solves to 1e-14, or until that many
iterations are spent. A result whose gap is above 1e-4 comes with a `tvtool.ConvergenceWarning`.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tvtool._base.errors import ConvergenceWarning
from tvtool._base.monitoring import current
from tvtool._solver.binding.signal import solve_short
from tvtool._solver.engine.model import amount
from tvtool._solver.solve import minimize
from tvtool.compat._arguments import algorithm, axis, doubles, edge_weights, matrix, norm, whole

__all__ = ["tv1_1d", "tv1_2d", "tv1w_1d", "tv1w_2d", "tv2_1d", "tvgen", "tvp_1d", "tvp_2d"]

# A sample may be off by sqrt(2 gap objective), so on large values a gap of 1e-10 leaves 1e-3.
_FULL_ACCURACY = 1e-14
_HIGH_ACCURACY = 1e-10
_FIRST_ORDER_TOL = 1e-7
_COMBINER_TOL = 1e-5
_WARNING_GAP = 1e-4

_TV1_METHODS = {
    "auto": "auto",
    "classictautstring": "taut-classic",
    "condattautstring": "taut-classic",
    "linearizedtautstring": "taut-linear",
    "condat": "taut-linear",
    "hybridtautstring": "taut-hybrid",
    "pn": "pn",
    "dp": "dp",
    "kolmogorov": "dp",
    "kolgomorov": "dp",  # as proxTV's documentation spells it
}
_TV1W_METHODS = {"auto": "auto", "tautstring": "taut-hybrid", "pn": "pn"}
_TV2_METHODS = {"auto": "auto", "ms": "msn", "pg": "gp", "mspg": "msn-gp"}
_TVP_METHODS = {"auto": "auto", "gp": "gp", "fw": "fw", "gpfw": "gp-fw"}
_SOLVERS = {
    "auto": "auto",
    "dr": "dr",
    "pd": "pd",
    "yang": "admm",
    "condat": "condat",
    "chambolle-pock": "cp",
    "chambolle-pock-acc": "cp",
    "kolmogorov": "kolmogorov",
}


def tv1_1d(
    x: ArrayLike,
    w: float,
    method: str = "auto",
    sigma: float = 0.05,
    maxbacktracks: float | None = None,
) -> np.ndarray:
    """The penalty ``w * sum |y[i+1] - y[i]|``.

    `method` is "classictautstring", "linearizedtautstring", "hybridtautstring", "pn", "condat",
    "dp", "condattautstring" or "kolmogorov". `sigma` and `maxbacktracks` tune proxTV's search and
    not its answer, and are ignored.

    Example:
        >>> tv1_1d([0, 1], 0.1)
        array([0.1, 0.9])
    """
    return _solve_signal(x, amount(w, "w"), 1.0, algorithm(method, _TV1_METHODS))


def tv1w_1d(x: ArrayLike, w: ArrayLike, method: str = "auto", sigma: float = 0.05) -> np.ndarray:
    """The penalty ``sum w[i] |y[i+1] - y[i]|``, where `w` is one shorter than `x`.

    `method` is "tautstring" or "pn". `sigma` is ignored.
    """
    signal = doubles(x, "x")
    weights = edge_weights(np.ravel(w), "w", (max(signal.size - 1, 0),))
    return _solve_signal(signal, 1.0, 1.0, algorithm(method, _TV1W_METHODS), weights=weights)


def tv2_1d(x: ArrayLike, w: float, method: str = "auto") -> np.ndarray:
    """The penalty ``w * sqrt(sum (y[i+1] - y[i])^2)``. `method` is "ms", "pg" or "mspg"."""
    return _solve_signal(x, amount(w, "w"), 2.0, algorithm(method, _TV2_METHODS))


def tvp_1d(
    x: ArrayLike, w: float, p: float, method: str = "auto", max_iters: int = 0
) -> np.ndarray:
    """The penalty `w` times the p-norm of the differences, for p from 1 to inf.

    `method` is "gp", "fw" or "gpfw". With any of them, p = 1 is solved directly, and p = inf by
    gradient projection.
    """
    p, method = norm(p, "p"), algorithm(method, _TVP_METHODS)
    if p == 1:
        method = "auto"
    elif p == math.inf and method != "auto":
        method = "gp"
    return _solve_signal(x, amount(w, "w"), p, method, max_iters=max_iters)


def tv1_2d(
    x: ArrayLike, w: float, n_threads: int = 1, max_iters: int = 0, method: str = "auto"
) -> np.ndarray:
    """The penalty `w` times the sum of absolute differences down columns and along rows.

    `method` is "dr", "pd", "yang", "condat", "chambolle-pock", "chambolle-pock-acc" or
    "kolmogorov".
    """
    solver = algorithm(method, _SOLVERS)
    return _solve(matrix(x), amount(w, "w"), n_threads, max_iters, solver=solver)


def tv1w_2d(
    x: ArrayLike, w_col: ArrayLike, w_row: ArrayLike, max_iters: int = 0, n_threads: int = 1
) -> np.ndarray:
    """`tv1_2d` with a weight for each difference.

    For an M x N matrix, `w_col` is (M - 1) x N and weighs the differences down columns, and
    `w_row` is M x (N - 1).
    """
    image = matrix(x)
    rows, columns = image.shape
    weights = {
        0: edge_weights(w_col, "w_col", (max(rows - 1, 0), columns)),
        1: edge_weights(w_row, "w_row", (rows, max(columns - 1, 0))),
    }
    return _solve(image, 1.0, n_threads, max_iters, weights=weights)


def tvp_2d(
    x: ArrayLike,
    w_col: float,
    w_row: float,
    p_col: float,
    p_row: float,
    n_threads: int = 1,
    max_iters: int = 0,
) -> np.ndarray:
    """The penalty of `tvp_1d` on every column, and with another weight and norm on every row."""
    lams = amount(w_col, "w_col"), amount(w_row, "w_row")
    norms = norm(p_col, "p_col"), norm(p_row, "p_row")
    return _solve(matrix(x), lams, n_threads, max_iters, p=norms)


def tvgen(
    x: ArrayLike,
    ws: Iterable[float],
    ds: Iterable[int],
    ps: Iterable[float],
    n_threads: int = 1,
    max_iters: int = 0,
) -> np.ndarray:
    """For each i, the penalty of `tvp_1d` with ws[i] and ps[i] on every fibre along ds[i].

    Dimensions count from 1, and may repeat.
    """
    array = doubles(x, "x")
    if not all(map(np.iterable, (ws, ds, ps))):
        raise ValueError("ws, ds or ps is a single value; give three lists")
    lams = [amount(w, "an entry of ws") for w in ws]
    axes = [axis(d, array.ndim) for d in ds]
    norms = [norm(p, "an entry of ps") for p in ps]
    if not len(lams) == len(axes) == len(norms):
        raise ValueError(
            f"ws, ds and ps have {len(lams)}, {len(axes)} and {len(norms)} entries; "
            "give each one entry for every penalty"
        )
    tol = _signal_tol(norms[0], "auto") if len(axes) == 1 else _COMBINER_TOL
    return _solve(array, lams, n_threads, max_iters, tol, axes=axes, p=norms)


def _signal_tol(p: float, method: str) -> float:
    if p == 2 and method not in ("fw", "gp-fw"):
        return _FULL_ACCURACY
    return _FIRST_ORDER_TOL if method in ("gp", "fw", "gp-fw") else _HIGH_ACCURACY


def _solve_signal(
    x: ArrayLike,
    lam: float,
    p: float,
    method: str,
    weights: np.ndarray | None = None,
    max_iters: int = 0,
) -> np.ndarray:
    signal = doubles(x, "x").ravel()
    tol = _signal_tol(p, method)
    if whole(max_iters, "max_iters") <= 0:
        found = solve_short(signal, lam, p, weights, method, min(tol, _HIGH_ACCURACY))
        if found is not None:
            return found
    factors = None if weights is None else {0: weights}
    return _solve(signal, lam, 1, max_iters, tol, p=p, weights=factors, method=method)


def _solve(
    x: np.ndarray,
    lam: ArrayLike,
    n_threads: int,
    max_iters: int,
    uncapped_tol: float = _COMBINER_TOL,
    **options: Any,
) -> np.ndarray:
    threads = max(whole(n_threads, "n_threads"), 1)
    cap = max(whole(max_iters, "max_iters"), 0) or None
    if not x.size:
        return x.copy()
    tol = _FULL_ACCURACY if cap else uncapped_tol
    found = minimize(x, lam, tol=tol, max_iter=cap, threads=threads, **options)
    if not found.converged and found.gap is not None and found.gap > _WARNING_GAP:
        remedy = "raise max_iters, or leave it at 0" if cap else "try another method"
        current().warn(
            f"the solver stopped after {found.iterations:,} iterations with a gap of "
            f"{found.gap:.2g}; {remedy}",
            ConvergenceWarning,
        )
    return found.x
