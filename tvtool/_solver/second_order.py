"""`solve` with order 2: its arguments, as fibres for the trend filter."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tvtool._base.resources import resolve_threads
from tvtool._solver.binding.trend import Fibers
from tvtool._solver.engine.model import (
    amount,
    iteration_limit,
    read_axes,
    read_model,
    read_weights,
    real_array,
)
from tvtool._solver.engine.special import solve_without_tv
from tvtool._solver.solution import Solution
from tvtool._solver.trend import bend_factors, fit_trend


def solve_second_order(
    y: Any,
    lam: Any,
    weights: Any,
    terms: Mapping[str, Any],
    solver: str,
    method: str,
    tol: float,
    max_iter: int | None,
    threads: int | None,
    start: Solution | None,
) -> Solution:
    """`terms` has the other keywords of `read_model`."""
    model = read_model(y, lam, **terms)
    y, axes = model.y, read_axes(terms["axes"], model.y.ndim)
    if len(axes) != 1:
        raise ValueError("order 2 works along one axis; name it, as in axes=0")
    if model.l1 or not model.loss.quadratic or any(term.p != 1 for term in model.terms):
        raise ValueError('order 2 needs p=1, loss="l2" and no l1 term; use those, or order 1')
    if (solver, method) != ("auto", "auto"):
        raise ValueError("order 2 has one solver of its own; leave solver and method at auto")
    if start is not None and not (isinstance(start, Solution) and start.x.shape == y.shape):
        raise ValueError(f"start is not a Solution of shape {y.shape}; give one, or None")
    tol, max_iter, threads = amount(tol, "tol"), iteration_limit(max_iter), resolve_threads(threads)
    if not model.terms:
        return solve_without_tv(model)
    (axis,) = axes

    def flat(values: np.ndarray | None) -> Any:
        if values is None:
            return None
        return np.moveaxis(np.broadcast_to(values, y.shape), axis, -1).ravel()

    def shaped(values: Any) -> np.ndarray:
        moved = values.reshape(np.moveaxis(y, axis, -1).shape)
        return np.ascontiguousarray(np.moveaxis(moved, -1, axis))

    bounds = np.arange(0, y.size + 1, y.shape[axis])
    factors = _factors(weights, y.shape, axis)
    fibers = Fibers(flat(y), bounds, flat(model.data_weights), factors=factors)
    guess = flat(start._bends) if start else None
    found = fit_trend(
        fibers, model.terms[0].lam, tol=tol, max_iter=max_iter, threads=threads, guess=guess
    )
    if (empty := np.isnan(found.x)).all():
        raise ValueError("every sample is missing (NaN); give at least one")
    if empty.any():  # Any line is optimal for a fibre that has no samples.
        found.x[empty] = found.x[~empty].mean()
    return replace(found, x=shaped(found.x), _bends=shaped(found._bends))


def _factors(weights: Any, shape: tuple[int, ...], axis: int) -> np.ndarray | None:
    """One for each sample, fibre by fibre, from weights on first or on second differences."""
    given = list(weights.values()) if isinstance(weights, Mapping) else [weights]
    if weights is None or not given:
        return None
    lengths = (1,) * len(shape) + real_array(given[0], "weights").shape
    on_bends = lengths[axis - len(shape)] == shape[axis] - 2
    ends = tuple(length - (on_bends and a == axis) for a, length in enumerate(shape))
    edges = tuple(length - (a == axis) for a, length in enumerate(ends))
    factors = np.broadcast_to(read_weights(weights, ends, [axis])[axis], edges)
    factors = np.moveaxis(factors, axis, -1)
    inner = factors if on_bends else bend_factors(factors)
    return np.pad(inner, [(0, 0)] * (len(shape) - 1) + [(1, 1)]).ravel()
