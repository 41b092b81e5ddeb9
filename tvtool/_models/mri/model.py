"""Reconstruct a scan, and choose its lambda."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tvtool._auto.search import search_lambda
from tvtool._base.resources import resolve_threads
from tvtool._models.mri.fourier import PartialFourier, joined, mirrored
from tvtool._models.mri.penalties import Composite, Sparsity
from tvtool._models.mri.scan import Scan
from tvtool._models.outer.fista import fista
from tvtool._models.outer.stopping import (
    Stopping,
    precision,
    rounding_floor,
    warn_unsettled,
)
from tvtool._models.outer.terms import Penalty, SquaredLoss, inner
from tvtool._models.outer.variation import Variation
from tvtool._picture.lambda_text import round_lambda
from tvtool._solver.engine.model import amount, iteration_limit
from tvtool._solver.options import SolverOptions
from tvtool._solver.outcome import Outcome
from tvtool._solver.solution import Solution

_MOST_STEPS = 2000
_CHECK_EVERY = 5
# A step moves the image by about lambda, so a small one is approached from above, in stages.
# Lambdas here are in units of the zero-filled image's RMS.
_FIRST_LAMBDA, _STAGE_FACTOR, _STAGE_STEPS, _MOST_STAGES = 0.05, 4, 15, 8
_GUESS, _SPAN = 0.01, 30
_TRIAL_TOL, _TRIAL_STEPS = 3e-3, 100
_HELD_OUT = 0.1


class Reconstruction(NamedTuple):
    image: np.ndarray
    lam: float
    wavelet: float
    outcome: Outcome

    def report(self, scan: Scan) -> dict[str, Any]:
        """The facts under their report keys."""
        return {
            "shape": scan.mask.shape,
            "dtype": self.image.dtype.name,
            "sampled": float(scan.mask.mean()),
            "image": scan.image,
            "lambda": self.lam,
            "wavelet": self.wavelet,
        } | self.outcome.report()


def reconstruct(
    scan: Scan,
    lam: Any,
    wavelet: float,
    options: SolverOptions,
    reference: np.ndarray | None = None,
) -> Reconstruction:
    """`lam` is a number, "auto" or "best". The image is in the precision of the scan."""
    wavelet = amount(wavelet, "wavelet")
    amount(options.tol, "tol"), iteration_limit(options.max_iter)
    if isinstance(lam, str) and lam in ("auto", "best"):
        lam = _choose(scan, wavelet, options, lam, reference)
    lam = amount(lam, "lambda")
    found = _minimize(scan, lam, wavelet, options, report=True)
    if not found.converged:
        warn_unsettled(found.iterations, options.tol)
    return Reconstruction(scan.shown(joined(found.x)), lam, wavelet, Outcome.of(found))


def _unit(scan: Scan) -> float:
    """The RMS of the zero-filled image."""
    sizes = np.abs(scan.spectrum)
    largest = float(sizes.max())
    return largest * math.sqrt(np.square(sizes / largest).mean()) if largest else 1.0


def _minimize(
    scan: Scan, lam: float, wavelet: float, options: SolverOptions, *, report: bool = False
) -> Solution:
    """The solution's x holds the image's parts, and its solver is the inner one."""
    unit, threads = _unit(scan), resolve_threads(options.threads)
    operator = PartialFourier(scan.mask, real=scan.image == "real", threads=threads)
    dtype = np.result_type(precision(options.tol), np.complex64)
    loss = SquaredLoss((scan.spectrum[scan.mask] / unit).astype(dtype))
    lam, wavelet = (min(weight / unit, 1e30) for weight in (lam, wavelet))
    x, done = operator.adjoint(loss.target), 0
    limit, strength = iteration_limit(options.max_iter) or _MOST_STEPS, lam + wavelet
    stages = math.ceil(math.log(_FIRST_LAMBDA / strength, _STAGE_FACTOR)) if strength else 0
    stages = min(stages, _MOST_STAGES, limit // (2 * _STAGE_STEPS))
    for stage in range(max(stages, 0), -1, -1):
        factor = _STAGE_FACTOR**stage
        variation = Variation(
            factor * lam,
            range(1, x.ndim),
            tv=options.tv,
            solver=options.solver,
            method=options.method,
            tol=options.tol,
            threads=threads,
        )
        steps = _STAGE_STEPS if stage else limit - done
        stopping = Stopping(options.tol, steps, _CHECK_EVERY, rounding_floor(x, strength), report)
        penalty = _sum(variation, lam, factor * wavelet)
        found = fista(operator, loss, penalty, x, lipschitz=1.0, stopping=stopping)
        x, done = found.x, done + found.iterations
    x = np.multiply(x, unit, dtype=scan.spectrum.real.dtype)
    solver = variation.solver if lam else "none"
    return Solution(x, found.objective * unit * unit, None, done, found.converged, solver)


def _sum(variation: Variation, lam: float, wavelet: float) -> Penalty:
    if not wavelet:
        return variation
    return Composite(variation, Sparsity(wavelet)) if lam else Sparsity(wavelet)


def _choose(
    scan: Scan, wavelet: float, options: SolverOptions, word: str, reference: np.ndarray | None
) -> float:
    """The lambda that best predicts the reference, or else samples that are held out of the fit."""
    options = replace(options, tol=max(options.tol, _TRIAL_TOL), max_iter=_TRIAL_STEPS)
    unit, held = _unit(scan), _held_out(scan.mask)
    if word == "best":
        if reference is None or reference.shape != scan.mask.shape:
            raise ValueError("lambda 'best' needs a reference of the image's shape; give one")
    elif not held.any():
        return round_lambda(_GUESS * unit)
    rest = Scan(scan.spectrum * ~held, scan.mask & ~held, scan.image)
    predictor = PartialFourier(held, real=scan.image == "real")

    def error(lam: float) -> float:
        if word == "best":
            miss = scan.shown(joined(_minimize(scan, lam, wavelet, options).x)) - reference
        else:
            miss = predictor.forward(_minimize(rest, lam, wavelet, options).x) - scan.spectrum[held]
        return inner(miss / unit, miss / unit)

    return round_lambda(search_lambda(error, _GUESS * unit, step=2.5, precision=0.25, span=_SPAN))


def _held_out(mask: np.ndarray) -> np.ndarray:
    """A few of the samples, each with its opposite, which would give it away in a real image.

    Low frequencies stay, since they would swamp the error, and TV says nothing of the mean.
    """
    draws = np.random.default_rng(0).random(mask.shape) < _HELD_OUT / 2
    radius = np.sqrt(sum(grid**2 for grid in np.ix_(*map(np.fft.fftfreq, mask.shape))))
    return mask & (draws | mirrored(draws)) & (radius > np.quantile(radius[mask], 0.25))
