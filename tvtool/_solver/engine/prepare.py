"""Turn a model into the problem that the C library takes: finite, contiguous and well scaled."""

import math
from typing import NamedTuple

import numpy as np

from tvtool._solver.binding.library import value_range
from tvtool._solver.binding.solver import Problem, Term
from tvtool._solver.engine.axis_order import AxisOrder
from tvtool._solver.engine.model import Model

# Data beyond this power of two, either way, is rescaled, so that float32 can hold its squares.
_TAME_EXPONENT = 40
# On tame data, a lambda past these gives the same x to rounding, but its square is out of range.
_LEAST_LAMBDA, _GREATEST_LAMBDA = 1e-100, 1e100


class Prepared(NamedTuple):
    """The caller's x, dual and objective are the problem's times 2 to these powers."""

    problem: Problem
    layout: AxisOrder
    x_exponent: int
    dual_exponent: int

    @property
    def objective_exponent(self) -> int:
        return self.x_exponent + self.dual_exponent


def prepare(model: Model) -> Prepared:
    layout = AxisOrder(model.y.shape, {term.axis for term in model.terms})
    y = layout.arrange(model.y)
    if not (y.flags.c_contiguous and y.flags.aligned):
        y = y.copy()
    ends = value_range(y)
    weights, weight_exponent = _data_weights(model, layout, y, complete=ends is not None)
    if weights is not None and not weights.all():
        y, ends = _fill_missing(y, weights, [layout.axis[term.axis] for term in model.terms])
    assert ends is not None
    exponent = math.frexp(max(map(abs, ends)))[1]
    if abs(exponent) > _TAME_EXPONENT:
        y, ends = np.ldexp(y, -exponent), (scaled(ends[0], -exponent), scaled(ends[1], -exponent))
    else:
        exponent = 0
    dual_exponent = weight_exponent + (exponent if model.loss.quadratic else 0)
    terms = tuple(_term(term, model.y.shape, layout, dual_exponent) for term in model.terms)
    l1 = min(scaled(model.l1, -dual_exponent), _GREATEST_LAMBDA)
    problem = Problem(y, *ends, terms, weights, model.loss, l1, model.isotropic)
    return Prepared(_mark_flat(problem), layout, exponent, dual_exponent)


def scaled(value: float, exponent: int) -> float:
    try:
        return math.ldexp(value, exponent)
    except OverflowError:
        return math.copysign(math.inf, value)


def _unit_exponent(weights: np.ndarray) -> int:
    """The power of two that brings the largest weight into (1/2, 1]."""
    fraction, exponent = math.frexp(float(weights.max()))
    return exponent - (fraction == 0.5)


def _data_weights(
    model: Model, layout: AxisOrder, y: np.ndarray, complete: bool
) -> tuple[np.ndarray | None, int]:
    given = model.data_weights
    if not complete and np.isinf(y).any():
        where = tuple(map(int, np.argwhere(np.isinf(model.y))[0]))
        raise ValueError(
            f"the data has an infinity, at index {where[0] if len(where) == 1 else where}; "
            "replace it with a number, or with NaN to have it filled in"
        )
    if given is None:
        return None if complete else (~np.isnan(y)).astype(np.float64), 0
    exponent = _unit_exponent(given)
    if complete and given.min() == scaled(1, exponent):
        return None, exponent
    weights = np.empty(layout.shape)
    np.ldexp(given, -exponent, out=layout.restore(weights), dtype=np.float64)
    if not complete:
        weights[np.isnan(y)] = 0
    return weights, exponent


def _fill_missing(
    y: np.ndarray, weights: np.ndarray, axes: list[int]
) -> tuple[np.ndarray, tuple[float, float]]:
    """y with a neighbour's value at each missing sample, as a first guess, and its range."""
    known = weights > 0
    if not known.any():
        raise ValueError("every sample is missing (NaN, or of weight 0); give at least one")
    if not known.any(axis=tuple(set(axes))).all():
        raise ValueError(
            "every sample is missing (NaN, or of weight 0) in one of the independent slices; "
            "give each at least one, or smooth across them"
        )
    for axis in sorted(set(axes), reverse=True):
        index = np.arange(y.shape[axis]).reshape(-1, *[1] * (y.ndim - axis - 1))
        first = known.argmax(axis=axis, keepdims=True)
        source = np.maximum.accumulate(np.where(known, index, first), axis=axis)
        y, filled = np.take_along_axis(y, source, axis), known.any(axis=axis, keepdims=True)
        if filled.all():
            break
        known = np.broadcast_to(filled, y.shape)
    y = np.ascontiguousarray(y)
    return y, (float(y.min()), float(y.max()))


def _term(term: Term, shape: tuple[int, ...], layout: AxisOrder, dual_exponent: int) -> Term:
    lam, weights = term.lam, term.weights
    if weights is not None and weights.min() == weights.max():
        lam, weights = lam * float(weights.max()), None
    elif weights is not None:
        exponent, full = _unit_exponent(weights), np.zeros(layout.shape)
        edges = layout.restore(full)[(slice(None),) * term.axis + (slice(shape[term.axis] - 1),)]
        np.ldexp(weights, -exponent, out=edges, dtype=np.float64)
        dual_exponent, weights = dual_exponent - exponent, full
    lam = min(max(scaled(lam, -dual_exponent), _LEAST_LAMBDA), _GREATEST_LAMBDA)
    return Term(layout.axis[term.axis], lam, term.p, weights)


def _mark_flat(problem: Problem) -> Problem:
    """Find the axes along which lambda is so large that the minimiser must be constant.

    Lowering such a lambda to its threshold leaves the minimiser as it is, and the duals feasible.
    Without that, an x that is flat but for rounding could never be certified.
    """
    terms = problem.terms
    reach = [_flat_threshold(problem, term) for term in terms]
    flat = [0 < least <= term.lam for term, least in zip(terms, reach, strict=True)]
    if not any(flat) or (problem.isotropic and not all(flat)):
        return problem
    marked = (
        term._replace(lam=least, flat=True) if is_flat else term
        for term, least, is_flat in zip(terms, reach, flat, strict=True)
    )
    return problem._replace(terms=tuple(marked))


def _flat_threshold(problem: Problem, term: Term) -> float:
    """A bound on the dual norm of the running sum of every other force on a fibre.

    Terms without weights can share one dual across the fibre, and so exert none.
    """
    low, high = problem.bounds
    force = (1.0 if problem.loss.absolute else high - low) + problem.l1
    if not problem.isotropic:
        force += sum(2 * t.lam for t in problem.terms if t is not term and t.weights is not None)
    length = problem.y.shape[term.axis]
    least = force * length ** (2 - 1 / term.p) * (len(problem.terms) if problem.isotropic else 1)
    if term.weights is None or least > term.lam:
        return least
    lightest = float(np.delete(term.weights, -1, term.axis).min())
    return least / lightest if lightest else math.inf
