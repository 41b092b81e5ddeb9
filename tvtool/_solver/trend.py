"""The l1 trend filter, on signals that are laid end to end."""

import math

import numpy as np

from tvtool._base.monitoring import current
from tvtool._solver.binding.trend import Fibers, filter_trend
from tvtool._solver.solution import Solution

# Far more than a solve takes: the count grows with the logarithm of the length.
_MOST_ITERATIONS = 500
# On data scaled to about 1, a lambda outside this range gives the same fit as one at its end.
_LAMBDAS = (1e-200, 1e200)


def fit_trend(
    fibers: Fibers,
    lam: float,
    *,
    tol: float,
    max_iter: int | None,
    threads: int,
    guess: np.ndarray | None = None,
) -> Solution:
    """The piecewise linear fit of each fibre, starting from a `guess` at its bends.

    A fibre without samples stays NaN. With a lambda of 0, gaps are bridged and nothing else moves.
    """
    if fibers.factors is not None and (
        np.isnan(fibers.y).any() or not (fibers.data_weights is None or fibers.data_weights.all())
    ):
        raise ValueError(
            "order 2 cannot weigh the differences of data that has gaps; fill the gaps first, "
            "or weigh the samples instead"
        )
    # Scaling by powers of two is exact, and keeps every square within range.
    size, mass = _exponent(fibers.y), _exponent(fibers.data_weights)
    weights = None if fibers.data_weights is None else np.ldexp(fibers.data_weights, -mass)
    scaled = fibers._replace(y=np.ldexp(fibers.y, -size), data_weights=weights)
    bends = np.zeros(len(fibers.y), np.int8) if guess is None else guess.astype(np.int8)
    with np.errstate(over="ignore"):
        x, found, exact = filter_trend(
            scaled,
            float(np.clip(np.ldexp(lam, -size - mass), *_LAMBDAS)),
            bends,
            tol=tol,
            max_iter=max_iter or _MOST_ITERATIONS,
            threads=threads,
            waiting=current().alive,
        )
        objective = float(np.ldexp(found.objective, 2 * size + mass))
    converged = exact or found.gap <= tol
    x = np.ldexp(x, size)
    return Solution(x, objective, found.gap, found.iterations, converged, "trend", _bends=bends)


def bend_factors(edges: np.ndarray) -> np.ndarray:
    """A factor for each inner sample along the last axis: the lesser of those of its two edges.

    So an edge of weight 0 frees the bends at both of its ends, and the fit may jump there.
    """
    return np.minimum(edges[..., :-1], edges[..., 1:])


def _exponent(values: np.ndarray | None) -> int:
    if values is None:
        return 0
    largest = float(np.fmax.reduce(np.abs(values), initial=0))
    if math.isinf(largest):
        raise ValueError("y holds an infinity; replace it, or mark it as missing with NaN")
    return math.frexp(largest)[1]
