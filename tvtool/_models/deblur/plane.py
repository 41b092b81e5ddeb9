"""Deblur one channel with a given lambda."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from tvtool._base.resources import resolve_threads
from tvtool._models.deblur.blur import Blur
from tvtool._models.outer.convolution import Convolution
from tvtool._models.outer.fista import fista
from tvtool._models.outer.photons import Floored, PoissonLoss
from tvtool._models.outer.salsa import salsa
from tvtool._models.outer.stopping import Stopping, precision, rounding_floor
from tvtool._models.outer.terms import Penalty, PointwiseLoss, SquaredLoss
from tvtool._models.outer.variation import Variation
from tvtool._solver.engine.model import amount, iteration_limit
from tvtool._solver.fibres import length_factor
from tvtool._solver.options import SolverOptions
from tvtool._solver.solution import Solution
from tvtool._solver.solve import minimize

_MOST_STEPS = 2000
_CHECK_EVERY = 5
# SALSA is quickest when its prox, of weight lambda / mu, has this share of the picture's contrast.
_PROX_WEIGHT = 0.3
_LEAST_MU, _GREATEST_MU = 1e-5, 2.0
_EASE_OF_EVEN_LIGHT, _GREATEST_EASE = 0.5, 1.2
_DOUBLINGS = 8
# How many arrays each outer solver holds, with an allowance for the canvas's rounding.
_OUTER_ARRAYS = {"salsa": 7, "fista": 15}
# A residual of this share of the contrast is too small to see, or to wait for.
_NEGLIGIBLE = 1e-3


def deblur_plane(
    y: np.ndarray,
    blur: Blur,
    lam: ArrayLike,
    axes: Sequence[int],
    options: SolverOptions,
    *,
    report: bool = False,
    overwrite: bool = False,
    residual: np.ndarray | None = None,
) -> Solution:
    """Minimise ``loss(blur(x) + background, y) + lam * TV(x)``, where NaN in `y` is unobserved.

    The solution's x is cut to the shape of `y`, and its solver is the inner one. With `overwrite`,
    `y` is used as working space. `residual`, which is all zeros, is given what the model leaves
    unexplained of each observed sample.
    """
    tol, counts = amount(options.tol, "tol"), options.data_term.counts
    iteration_limit(options.max_iter)
    factors = fibre_factors(y.shape, axes, options)
    target, known = fill_holes(y, axes, resolve_threads(options.threads))
    target = target.copy() if target is y and not overwrite else target
    if counts:
        np.maximum(target, 0, out=target)
    # The kernel sums to 1, so an offset passes through it. Float32 need not carry one, unless the
    # loss depends on it, and the background is just a floor under the scene.
    offset, contrast = _standardize(target, centred=not counts)
    bounded = blur.nonnegative or counts
    blur = replace(blur, nonnegative=bounded)
    if not contrast:
        x = np.full_like(y, offset - blur.background)
        return Solution(x.clip(0) if bounded else x, 0.0, None, 0, True, "none")
    target = target.astype(precision(tol), copy=False)
    loss = PoissonLoss(target, known) if counts else SquaredLoss(target, known)
    unit = 1.0 if counts else contrast  # Of lambda: the Poisson loss scales as TV does.
    weights = np.minimum(np.asarray(lam, float) / unit, 1e30)
    zero = float(target.dtype.type((blur.background - offset) / contrast))
    variation = _variation(blur, weights, axes, options)
    clips = options.tv == "anisotropic" and bool((options.norms(len(axes)) == 1).all())
    penalty = Floored(variation, zero, commutes=clips) if bounded else variation
    strength = float(np.mean(weights / factors))
    found, operator = _solve(target, blur, loss, penalty, strength, options, report)
    if residual is not None:
        residual[...] = (
            contrast * (target - operator.forward(found.x)) * (1 if known is None else known)
        )
    found = replace(found, x=found.x[operator.window])
    del operator
    x = np.subtract(found.x, zero if bounded else 0, dtype=y.dtype, out=y if overwrite else None)
    x *= contrast
    x += 0 if bounded else offset - blur.background
    return replace(found, x=x, objective=found.objective * contrast * unit, solver=variation.solver)


def plane_bytes(blur: Blur, options: SolverOptions, axes: int) -> float:
    """The most memory that `deblur_plane` takes for each sample of the scene, beside `y`."""
    pointwise = _inner_solver(blur, options, axes) in ("cp", "condat") or options.tv == "isotropic"
    arrays = (axes + 3 if pointwise else 3 * axes + 3) + _OUTER_ARRAYS[blur.outer]
    if options.tv == "isotropic" or (options.norms(axes) != 1).any():
        arrays += 3  # For the penalty's value, and a floor's multiplier.
    double = precision(options.tol) is np.float64 or (options.norms(axes) != 1).any()
    # With one axis, the 1D methods' scratch is as long as the plane.
    return arrays * (8 if double or options.method == "pn" else 4) + (96 if axes == 1 else 0)


def _inner_solver(blur: Blur, options: SolverOptions, axes: int) -> str:
    """On stacks `cp` is as quick as the usual choice, in three fifths of the memory.

    FISTA's momentum would pile up its larger errors.
    """
    pointwise = (
        blur.outer == "salsa" and options.method == "auto" and (options.norms(axes) == 1).all()
    )
    return "cp" if options.solver == "auto" and axes > 2 and pointwise else options.solver


def _variation(
    blur: Blur, lam: np.ndarray, axes: Sequence[int], options: SolverOptions
) -> Variation:
    return Variation(
        lam,
        axes,
        p=options.p,
        tv=options.tv,
        solver=_inner_solver(blur, options, len(axes)),
        method=options.method,
        tol=options.tol,
        threads=options.threads,
    )


def _solve(
    target: np.ndarray,
    blur: Blur,
    loss: PointwiseLoss,
    penalty: Penalty,
    strength: float,
    options: SolverOptions,
    report: bool,
) -> tuple[Solution, Convolution]:
    """The whole scene of standardized data, for a lambda of about `strength`, and its blur."""
    threads, curvature = resolve_threads(options.threads), loss.curvature
    operator = Convolution(
        blur.kernel,
        target.shape,
        padding=blur.padding(target.shape),
        dtype=target.dtype,
        threads=threads,
    )
    unseen = options.tol * target.size * curvature * _NEGLIGIBLE**2 / 2
    floor = rounding_floor(target, strength) + unseen
    stopping = Stopping(options.tol, options.max_iter or _MOST_STEPS, _CHECK_EVERY, floor, report)
    found: Solution
    if blur.outer == "fista":
        found = fista(
            operator,
            loss,
            penalty,
            operator.extend(target, operator.window)[operator.scene],
            lipschitz=operator.lipschitz * curvature,
            backtrack=not options.data_term.quadratic,
            stopping=stopping,
        )
    else:
        ease = _ease(target, curvature) if options.data_term.counts else 1.0
        share = min(max(ease * strength / curvature / _PROX_WEIGHT, _LEAST_MU), _GREATEST_MU)
        mu, rho = curvature * share, curvature * ease * min(math.sqrt(share), 1)
        doublings = _DOUBLINGS if isinstance(penalty, Floored) else 0
        found = salsa(
            operator, loss, penalty, target, mu=mu, rho=rho, doublings=doublings, stopping=stopping
        )
    return found, operator


def _ease(counts: np.ndarray, curvature: float) -> float:
    """The factor on SALSA's weights for counts, whose loss is stiffer the more of them are dark."""
    evenness = float(counts.mean()) * curvature
    return min(_EASE_OF_EVEN_LIGHT / math.sqrt(evenness), _GREATEST_EASE)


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


def _standardize(y: np.ndarray, *, centred: bool) -> tuple[float, float]:
    """Turn `y` into (y - offset) / contrast, of variance 1, and if `centred` of mean 0.

    Returns:
        The offset and the contrast. If that is 0, the offset is the value, and `y` is unchanged.
    """
    low, high = float(y.min()), float(y.max())
    middle, reach = float(y.dtype.type(low / 2 + high / 2)) if centred else 0.0, high / 2 - low / 2
    if not reach:
        return low, 0.0
    y -= middle
    y /= reach
    mean, deviation = float(y.mean()) if centred else 0.0, math.sqrt(y.var())
    y -= mean
    y /= deviation
    return middle + mean * reach, deviation * reach
