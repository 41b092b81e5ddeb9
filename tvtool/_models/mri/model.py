"""Reconstruct a scan, and choose its lambda."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tvtool._auto.search import choose_crops, search_lambda
from tvtool._base import metrics, monitoring
from tvtool._base.resources import resolve_threads
from tvtool._base.threads import in_parallel
from tvtool._models.mri.axes import FOURIER
from tvtool._models.mri.coils import calibration_region
from tvtool._models.mri.fourier import PartialFourier, joined, mirrored
from tvtool._models.mri.penalties import Composite, Sparsity
from tvtool._models.mri.scan import Scan, Slice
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
from tvtool._solver.outcome import Outcome, pool
from tvtool._solver.solution import Solution

_MOST_STEPS = 2000
_CHECK_EVERY = 5
# A step moves the image by about lambda, so a small one is approached from above, in stages.
# Lambdas here are in units of the zero-filled image's RMS.
_FIRST_LAMBDA, _STAGE_FACTOR, _STAGE_STEPS, _MOST_STAGES = 0.05, 4, 15, 8
_GUESS, _SPAN = 0.01, 30
_TRIAL_TOL, _TRIAL_STEPS = 3e-3, 100
_TRIAL_SLICES, _HELD_OUT = 3, 0.1
_SAMPLES_IN_FLIGHT = 2**25  # of k-space; a solve holds about 40 bytes for each

T = TypeVar("T")
# From a lambda and a number of threads to the errors of the result.
_Miss = Callable[[float, int], np.ndarray]


class Reconstruction(NamedTuple):
    image: np.ndarray
    lam: float
    wavelet: float
    outcome: Outcome

    def report(self, scan: Scan) -> dict[str, Any]:
        """The facts under their report keys."""
        return {
            "shape": scan.axes.shape,
            "dtype": self.image.dtype.name,
            "axes": scan.axes.letters,
            "coils": scan.coils,
            "slices": len(scan.slices),
            "sampled": float(np.mean([each.mask.mean() for each in scan.slices])),
            "image": scan.image,
            "lambda": self.lam,
            "wavelet": self.wavelet,
        } | self.outcome.report()

    def quality(self, scan: Scan, clean: np.ndarray) -> dict[str, float | None]:
        """Against zero filling. k-space has no white level, so the peak is that of `clean`."""
        compared = (clean, scan.zero_filled(), self.image)
        truth, before, after = (np.abs(x) if np.iscomplexobj(x) else x for x in compared)
        peak = float(np.nanmax(np.abs(truth))) or 1.0
        return metrics.quality(truth, before, after, peak, scan.image_axes.named(FOURIER)[-2:])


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
    count, done = len(scan.slices), itertools.count(1)

    def solve(part: Slice, threads: int) -> tuple[np.ndarray, Outcome]:
        own = replace(options, threads=threads)
        found = _minimize(part, scan.image == "real", lam, wavelet, own, report=count == 1)
        if count > 1:
            monitoring.current().advance(next(done), count, "slices")
        return scan.shown(joined(found.x)), Outcome.of(found)

    solved = _side_by_side([partial(solve, part) for part in scan.slices], scan, options)
    images, outcome = [image for image, _ in solved], pool([outcome for _, outcome in solved])
    if not outcome.converged:
        warn_unsettled(outcome.iterations, options.tol)
    return Reconstruction(scan.image_axes.stacked(images), lam, wavelet, outcome)


def _side_by_side(tasks: list[Callable[[int], T]], scan: Scan, options: SolverOptions) -> list[T]:
    """Each task solves a slice, with the threads that it is given."""
    most = _SAMPLES_IN_FLIGHT // scan.slices[0].mask.size
    return in_parallel(tasks, resolve_threads(options.threads), most)


def _rms(part: Slice) -> float:
    """That of the zero-filled image."""
    sizes = np.abs(part.spectrum)
    largest = float(sizes.max())
    return largest * math.sqrt(np.square(sizes / largest).mean() * len(sizes)) if largest else 0.0


def _minimize(
    part: Slice,
    real: bool,
    lam: float,
    wavelet: float,
    options: SolverOptions,
    *,
    report: bool = False,
) -> Solution:
    """The solution's x holds the image's parts, and its solver is the inner one."""
    unit, threads = _rms(part) or 1.0, resolve_threads(options.threads)
    dtype = np.result_type(precision(options.tol), np.complex64)
    fields = part.sensitivities()
    fields = None if fields is None else fields.astype(dtype, copy=False)
    operator = PartialFourier(part.mask, fields, real=real, threads=threads)
    loss = SquaredLoss((part.spectrum[part.mask] / unit).astype(dtype))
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
    x = np.multiply(x, unit, dtype=part.spectrum.real.dtype)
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
    if word == "best" and (reference is None or reference.shape != scan.image_axes.shape):
        raise ValueError("lambda 'best' needs a reference of the image's shape; give one")
    options = replace(options, tol=max(options.tol, _TRIAL_TOL), max_iter=_TRIAL_STEPS)
    real, sizes = scan.image == "real", [_rms(each) for each in scan.slices]
    present = np.flatnonzero(sizes)
    if not present.size:
        return _GUESS
    tried = [present[at][0] for (at,) in choose_crops(present.shape, (1,), _TRIAL_SLICES, align=1)]
    unit = float(np.mean([sizes[index] for index in tried]))

    def solved(part: Slice, lam: float, threads: int) -> np.ndarray:
        return _minimize(part, real, lam, wavelet, replace(options, threads=threads)).x

    def against(part: Slice, truth: np.ndarray) -> _Miss:
        return lambda *given: scan.shown(joined(solved(part, *given))) - truth

    def holding_out(part: Slice, held: np.ndarray) -> _Miss:
        rest = Slice(part.spectrum * ~held, part.mask & ~held)
        predictor = PartialFourier(held, rest.sensitivities(), real=real)
        return lambda *given: predictor.forward(solved(rest, *given)) - part.spectrum[held]

    if word == "best" and reference is not None:
        truths = scan.image_axes.split(reference)
        misses = [against(scan.slices[index], truths[index][0]) for index in tried]
    else:
        parts = [scan.slices[index] for index in tried]
        misses = [holding_out(part, held) for part in parts if (held := _held_out(part.mask)).any()]
    if not misses:
        return round_lambda(_GUESS * unit)

    def error(lam: float) -> float:
        found = _side_by_side([partial(miss, lam) for miss in misses], scan, options)
        return sum(inner(each / unit, each / unit) for each in found)

    return round_lambda(search_lambda(error, _GUESS * unit, step=2.5, precision=0.25, span=_SPAN))


def _held_out(mask: np.ndarray) -> np.ndarray:
    """A few of the frequencies, each with its opposite, which would give it away in a real image.

    Low frequencies stay, since they would swamp the error, and TV says nothing of the mean. So do
    all that the coils' sensitivities come from.
    """
    shape = mask.shape[1:]
    draws = np.random.default_rng(0).random(shape) < _HELD_OUT / 2
    radius = np.sqrt(sum(grid**2 for grid in np.ix_(*map(np.fft.fftfreq, shape))))
    high = radius > np.quantile(radius[mask.any(axis=0)], 0.25)
    if len(mask) > 1:
        high &= ~calibration_region(mask)
    return mask & (draws | mirrored(draws)) & high
