"""The models that need no resumable solver: no TV at all, one short signal, or p below 1."""

import numpy as np

from tvtool._solver.binding.library import value_range
from tvtool._solver.binding.signal import certify_short
from tvtool._solver.engine.model import Model
from tvtool._solver.l1_path import l1tv_path
from tvtool._solver.solution import Dual, Solution

_EXACT_GAP = 1e-10
# Below this, the terms of a certificate may have underflowed.
_LEAST_OBJECTIVE = 1e-100


def solve_without_tv(model: Model) -> Solution:
    """Each sample on its own. A missing one stays as it is, unless an l1 term draws it to 0."""
    y = np.array(model.y, order="C")
    if value_range(y) is None:
        if np.isinf(y).any():
            raise ValueError("the data has an infinity; replace it with a number, or with NaN")
        if np.isnan(y).all():
            raise ValueError("every sample is missing (NaN); give at least one")
    if not model.l1:
        return Solution(y, 0.0, 0.0, 0, True, "direct")
    given = 1.0 if model.data_weights is None else model.data_weights
    weights, data = np.where(np.isnan(y), 0.0, given), np.nan_to_num(y).astype(np.float64)
    if model.loss.absolute:
        best = np.where(weights >= model.l1, data, 0.0)
    else:
        with np.errstate(divide="ignore", over="ignore"):
            best = data - np.clip(data, -model.l1 / weights, model.l1 / weights)

    def cost(x: np.ndarray) -> float:
        loss = np.abs(x - data) if model.loss.absolute else (x - data) ** 2 / 2
        return float(np.sum(weights * loss + model.l1 * np.abs(x, dtype=np.float64)))

    x = np.asarray(best, y.dtype)
    objective = cost(x)
    gap = max(objective - cost(best), 0.0) / objective if objective else 0.0
    return Solution(x, objective, gap, 1, True, "direct")


def solve_short_signal(model: Model, tol: float) -> Solution | None:
    """One plain signal in one call, since setting up a solver would take longer than solving.

    None leaves it to that solver, which scales extreme data and knows when x must be flat.
    """
    y, term = model.y, model.terms[0]
    plain = model.loss.quadratic and not model.l1 and model.data_weights is None
    if not (plain and y.ndim == len(model.terms) == 1 and term.weights is None):
        return None
    if not (y.dtype == np.float64 and y.flags.c_contiguous and y.flags.aligned):
        return None
    if (solved := certify_short(y, term.lam, term.p, tol)) is None:
        return None
    x, u, found = solved
    if found.gap > min(tol, _EXACT_GAP if term.p == 1 else 1) or found.objective < _LEAST_OBJECTIVE:
        return None
    duals = (Dual(0, u, 0, term.lam),)
    return Solution(x, found.objective, found.gap, found.iterations, True, "direct", duals)


def solve_concave(model: Model, solver: str, method: str) -> Solution:
    """A local minimiser for 0 < p < 1, by the hyperplane traversal. It has no certificate."""
    term = model.terms[0]
    if not model.loss.absolute or len(model.terms) > 1:
        raise ValueError('p below 1 needs loss="l1" and a single axis; use those, or p >= 1')
    if model.l1 or model.data_weights is not None or np.isnan(model.y).any():
        raise ValueError(
            "p below 1 takes no missing samples, data weights or l1 term; drop them, or use p = 1"
        )
    if (solver, method) != ("auto", "auto"):
        raise ValueError("p below 1 has one solver of its own; leave solver and method at auto")
    x = np.empty(model.y.shape, model.y.dtype)
    fibres, results = np.moveaxis(model.y, term.axis, -1), np.moveaxis(x, term.axis, -1)
    for index in np.ndindex(fibres.shape[:-1]):
        results[index] = l1tv_path(fibres[index], p=term.p).at(term.lam)
    exact = x.astype(np.float64)
    variation = np.sum(np.abs(np.diff(exact, axis=term.axis)) ** term.p)
    objective = float(np.abs(exact - model.y).sum() + term.lam * variation)
    return Solution(x, objective, None, 1, True, "direct")
