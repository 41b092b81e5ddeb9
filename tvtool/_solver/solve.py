"""The proximal operator of total variation."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tvtool._base.errors import ConvergenceWarning
from tvtool._base.monitoring import current
from tvtool._base.resources import resolve_threads
from tvtool._solver.binding.solver import Start, Term
from tvtool._solver.engine import pace as pacing
from tvtool._solver.engine.iterate import Progress, is_own_answer, run
from tvtool._solver.engine.model import Model, amount, iteration_limit, read_model
from tvtool._solver.engine.prepare import Prepared, prepare, scaled
from tvtool._solver.engine.special import solve_concave, solve_short_signal, solve_without_tv
from tvtool._solver.engine.support import all_p_are_one, check_support
from tvtool._solver.engine.tuning import choose
from tvtool._solver.names import METHODS, SOLVERS, check_name
from tvtool._solver.solution import Dual, Solution


def solve(
    y: ArrayLike,
    lam: ArrayLike,
    *,
    axes: int | Sequence[int] | None = None,
    p: ArrayLike = 1,
    weights: Mapping[int, ArrayLike] | None = None,
    data_weights: ArrayLike | None = None,
    l1: float = 0.0,
    tv: str = "anisotropic",
    loss: str = "l2",
    solver: str = "auto",
    method: str = "auto",
    tol: float = 1e-4,
    max_iter: int | None = None,
    threads: int | None = None,
    start: Solution | None = None,
    order: int = 1,
) -> Solution:
    """Minimise ``loss(x - y) + lam * TV(x) + l1 * ||x||_1``, in the units of `y`.

    The loss is ``1/2 sum w (x - y)^2``, or ``sum w |x - y|``. Anisotropic TV sums, over `axes` and
    over the fibres along each, the p-norm of the fibre's differences. Isotropic TV sums, over
    samples, the 2-norm of the forward differences along `axes`.

    The solve stops once a duality gap proves that the objective is within `tol` of its minimum,
    relatively. If `max_iter` or rounding stops it first, it gives a `ConvergenceWarning`. Along one
    axis with p = 1 it is exact to rounding. No thread count changes a bit of the result.

    Args:
        y: Real data of any rank, type and layout. NaN marks a missing sample, which is filled in.
        lam: The weight of TV: one value, or one for each entry of `axes`.
        axes: The axes to penalise; all by default. One may repeat. The rest are independent.
        p: The norm, from 1 to inf: one value, or one for each entry of `axes`. With the l1 loss
            and one axis it may be below 1, which gives a local minimiser and no gap.
        weights: For p = 1, ``{axis: array}`` of factors on `lam`, one shorter along that axis.
        data_weights: The factors w on the loss. 0 marks a missing sample.
        l1: The weight of the l1 term.
        tv: "anisotropic" or "isotropic".
        loss: "l2" or "l1".
        solver: The combiner across axes: "auto", "dr", "pd", "ppd", "admm", "aam", "cp", "condat"
            or "kolmogorov".
        method: The 1D solver: "auto"; for p = 1 "taut-classic", "taut-linear", "taut-hybrid", "pn"
            or "dp"; for p = 2 "msn" or "msn-gp"; for any p > 1 "gp"; if finite, "fw" or "gp-fw".
        tol: The relative gap at which to stop.
        max_iter: The most iterations to run.
        threads: By default TVTOOL_THREADS, or else every CPU that the process may use.
        start: An earlier solution of the same shape, to begin from.
        order: 2 penalises second differences along one axis, so that the fit is piecewise linear
            (l1 trend filtering). It needs the default `p`, `l1`, `loss`, `solver` and `method`.
            `weights` may then be two shorter, with a factor for each second difference.

    Raises:
        ValueError: For bad data, or a solver or method that cannot solve the model.

    Example:
        >>> solve([0, 1], 0.1).x
        array([0.1, 0.9])
    """
    if order not in (1, 2):
        raise ValueError(f"order is {order!r}; give 1 or 2")
    terms: dict[str, Any] = {
        "axes": axes,
        "p": p,
        "data_weights": data_weights,
        "l1": l1,
        "tv": tv,
        "loss": loss,
    }
    monitor = current()

    def progress(iteration: int, gap: float) -> None:
        monitor.solving(iteration, gap, tol)

    effort = (solver, method, tol, max_iter, threads, start)
    if order == 2:
        from tvtool._solver.second_order import solve_second_order

        found = solve_second_order(y, lam, weights, terms, *effort)
    else:
        found = _minimize(read_model(y, lam, weights=weights, **terms), progress, *effort)
    warn_if_short(found, tol, max_iter)
    return found


def warn_if_short(found: Solution, tol: float, max_iter: int | None) -> None:
    if not found.converged:
        current().warn(_shortfall(found, tol, max_iter), ConvergenceWarning)


def minimize(
    y: ArrayLike,
    lam: ArrayLike,
    *,
    solver: str = "auto",
    method: str = "auto",
    tol: float = 1e-4,
    max_iter: int | None = None,
    threads: int | None = None,
    start: Solution | None = None,
    pace: float | None = None,
    **model: Any,
) -> Solution:
    """`solve` for inner and trial problems: it neither warns nor reports progress, and its
    result always has its duals. `pace` is 1 for the first of a run of similar problems, and then
    the `_pace` of an earlier one's solution."""
    effort = (solver, method, tol, max_iter, threads, start)
    return _minimize(read_model(y, lam, **model), lambda iteration, gap: None, *effort, True, pace)


def _minimize(
    model: Model,
    progress: Progress,
    solver: str,
    method: str,
    tol: float,
    max_iter: int | None,
    threads: int | None,
    start: Solution | None,
    keep_duals: bool = False,
    pace: float | None = None,
) -> Solution:
    check_name("solver", solver, SOLVERS)
    check_name("method", method, METHODS)
    tol, max_iter, threads = amount(tol, "tol"), iteration_limit(max_iter), resolve_threads(threads)
    if start is not None and not (isinstance(start, Solution) and start.x.shape == model.y.shape):
        raise ValueError(f"start is not a Solution of shape {model.y.shape}; give one, or None")
    if not model.terms:
        return solve_without_tv(model)
    if any(term.p < 1 for term in model.terms):
        return solve_concave(model, solver, method)
    unguided = solver == method == "auto" and start is None and max_iter is None
    if unguided and (short := solve_short_signal(model, tol)):
        return short
    if solver == "auto":
        model = _merge_repeats(model)

    prepared = prepare(model)
    problem = prepared.problem
    check_support(problem, solver, method)
    options, strength = choose(problem, solver, method, threads, tol, max_iter)
    named = solver != "auto"
    if problem.low == problem.high and not problem.l1:
        name = solver if named else options.combiner
        return Solution(_restored(problem.y.copy(), prepared), 0.0, 0.0, 0, True, name)
    warm = _start(start, model, prepared) if start else None
    share = 1.0 if warm else pace or pacing.tried(problem, options, strength)
    state, found = run(problem, options, strength, warm, progress, named=named, pace=share)
    name = solver if named else state.options.combiner
    if is_own_answer(state, found):
        return Solution(_restored(problem.y.copy(), prepared), 0.0, 0.0, 0, True, name)

    exact = options.combiner == "direct" and all_p_are_one(problem) and method != "pn"
    kept = [] if exact and not keep_duals else state.duals  # an exact method needs no warm start
    duals = tuple(
        Dual(given.axis, prepared.layout.restore(values), prepared.dual_exponent, term.lam)
        for given, term, values in zip(model.terms, problem.terms, kept, strict=False)
    )
    objective = scaled(found.objective, prepared.objective_exponent)
    converged = exact or found.gap <= tol
    x = _restored(state.x, prepared)
    shown = pacing.measured(problem, options, strength, found) if pace else 1.0
    return Solution(x, objective, found.gap, found.iterations, converged, name, duals, _pace=shown)


def _merge_repeats(model: Model) -> Model:
    """Terms with one axis and one norm add up to a single term."""
    merged: dict[tuple[int, float], Term] = {}
    for term in model.terms:
        if (twin := merged.get(key := (term.axis, term.p))) is not None:
            lam = np.hypot(twin.lam, term.lam) if model.isotropic else twin.lam + term.lam
            term = term._replace(lam=float(lam))
        merged[key] = term
    isotropic = model.isotropic and len(merged) > 1
    return model._replace(terms=tuple(merged.values()), isotropic=isotropic)


def _restored(x: np.ndarray, prepared: Prepared) -> np.ndarray:
    if prepared.x_exponent:
        np.ldexp(x, prepared.x_exponent, out=x)
    return np.ascontiguousarray(prepared.layout.restore(x))


def _start(start: Solution, model: Model, prepared: Prepared) -> Start | None:
    """Each term takes an earlier dual of its axis, scaled as its lambda is."""
    unused, duals = list(start._duals), []
    for given, term in zip(model.terms, prepared.problem.terms, strict=True):
        index = next((i for i, dual in enumerate(unused) if dual.axis == given.axis), None)
        dual = None if index is None else unused.pop(index)
        duals.append(dual and (prepared.layout.arrange(dual.values), term.lam / dual.lam))
    if not any(duals) or not all(dual is None or 1e-6 < dual[1] < 1e6 for dual in duals):
        return None
    x = prepared.layout.arrange(start.x)
    return Start(np.ldexp(x, -prepared.x_exponent) if prepared.x_exponent else x, duals)


def _shortfall(found: Solution, tol: float, max_iter: int | None) -> str:
    if max_iter is not None and found.iterations >= max_iter:
        remedy = "raise max_iter or tol"
    elif found.x.dtype == np.float32 and found.gap is not None and found.gap < 1e-5:
        remedy = "raise tol, or give float64 data"
    else:
        remedy = "raise tol or max_iter, or try another solver"
    return (
        f"the solver stopped after {found.iterations:,} iterations with a gap of {found.gap:.2g}, "
        f"above the tolerance of {tol:g}; {remedy}"
    )
