"""Deblur one channel with a given lambda."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from tvtool._base.resources import resolve_threads
from tvtool._models.outer.convolution import Convolution
from tvtool._models.outer.fista import fista
from tvtool._models.outer.names import BOUNDARIES, OUTERS
from tvtool._models.outer.salsa import salsa
from tvtool._models.outer.stopping import Stopping, precision, rounding_floor
from tvtool._models.outer.terms import SquaredLoss
from tvtool._models.outer.variation import Variation
from tvtool._solver.engine.model import amount, iteration_limit
from tvtool._solver.fibres import length_factor
from tvtool._solver.names import check_name
from tvtool._solver.options import SolverOptions
from tvtool._solver.solution import Solution
from tvtool._solver.solve import minimize

_MOST_STEPS = 2000
_CHECK_EVERY = 5
# SALSA is quickest when its prox, of weight lambda / mu, has this share of the picture's contrast.
_PROX_WEIGHT = 0.3
_LEAST_MU, _GREATEST_MU = 1e-5, 2.0
# A residual of this share of the contrast is too small to see, or to wait for.
_NEGLIGIBLE = 1e-3


@dataclass(frozen=True)
class Blur:
    """How a picture was blurred, and the method that undoes it. `kernel` is from `fit_kernel`."""

    kernel: np.ndarray
    boundary: str = BOUNDARIES[0]
    outer: str = OUTERS[0]

    def __post_init__(self) -> None:
        check_name("boundary", self.boundary, BOUNDARIES)
        check_name("outer", self.outer, OUTERS)

    @property
    def periodic(self) -> bool:
        return self.boundary == "periodic"


def deblur_plane(
    y: np.ndarray,
    blur: Blur,
    lam: ArrayLike,
    axes: Sequence[int],
    options: SolverOptions,
    *,
    report: bool = False,
) -> Solution:
    """Minimise ``1/2 ||blur(x) - y||^2 + lam * TV(x)``, where NaN in `y` is unobserved.

    The solution's x is cut to the shape of `y`, and its solver is the inner one.
    """
    tol, threads = amount(options.tol, "tol"), resolve_threads(options.threads)
    limit = iteration_limit(options.max_iter) or _MOST_STEPS
    factors = fibre_factors(y.shape, axes, options)
    filled, known = fill_holes(y, axes, threads)
    # The kernel sums to 1, so an offset passes through it, and float32 need not carry one.
    target, offset, contrast = _standardized(filled, precision(tol))
    if not contrast:
        return Solution(filled.copy(), 0.0, None, 0, True, "none")
    weights = np.minimum(np.asarray(lam, float) / contrast, 1e30)
    operator = Convolution(
        blur.kernel, y.shape, periodic=blur.periodic, dtype=target.dtype, threads=threads
    )
    penalty = Variation(
        weights,
        axes,
        p=options.p,
        tv=options.tv,
        solver=options.solver,
        method=options.method,
        tol=tol,
        threads=threads,
    )
    start = operator.extend(target, operator.window)[operator.scene]
    strength = float(np.mean(weights / factors))
    floor = rounding_floor(start, strength) + tol * y.size * _NEGLIGIBLE**2 / 2
    stopping = Stopping(tol, limit, _CHECK_EVERY, floor, report)
    terms = operator, SquaredLoss(target, known), penalty, start
    found: Solution
    if blur.outer == "fista":
        found = fista(*terms, lipschitz=operator.lipschitz, stopping=stopping)
    else:
        mu = min(max(strength / _PROX_WEIGHT, _LEAST_MU), _GREATEST_MU)
        found = salsa(*terms, mu=mu, stopping=stopping)
    x = np.multiply(found.x[operator.window], contrast, dtype=y.dtype)
    x += offset
    return replace(
        found, x=x, objective=found.objective * contrast * contrast, solver=penalty.solver
    )


def fibre_factors(shape: Sequence[int], axes: Sequence[int], options: SolverOptions) -> np.ndarray:
    """For each axis, the factor on lambda that makes its p-norm pull about as hard as p = 1."""
    norms = options.norms(len(axes))
    if norms.min() < 1:
        raise ValueError(f"p is {options.p}; give a number from 1 to inf")
    return length_factor([shape[axis] for axis in axes], norms)


def fill_holes(
    y: np.ndarray, axes: Sequence[int], threads: int = 1
) -> tuple[np.ndarray, np.ndarray | None]:
    """`y` with a rough guess for each NaN, and where it was known; or `y` itself and None."""
    known = ~np.isnan(y)
    if known.all():
        return y, None
    spread = float(np.nanmax(y) - np.nanmin(y)) if known.any() else 0.0
    guess = minimize(y, 1e-3 * spread or 1.0, axes=axes, max_iter=20, threads=threads).x
    return np.where(known, y, guess), known


def _standardized(y: np.ndarray, dtype: type[np.floating]) -> tuple[np.ndarray, float, float]:
    """(y - offset) / contrast, which has a mean of 0 and a variance of 1; offset; and contrast."""
    low, high = float(y.min()), float(y.max())
    middle, reach = float(y.dtype.type(low / 2 + high / 2)), high / 2 - low / 2
    if not reach:
        return y, low, 0.0
    unit = ((y - middle) / reach).astype(dtype, copy=False)
    mean = float(unit.mean())
    unit -= mean
    deviation = math.sqrt(np.square(unit).mean())
    unit /= deviation
    return unit, middle + mean * reach, deviation * reach
