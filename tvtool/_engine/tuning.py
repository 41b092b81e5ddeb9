"""The measured choices: which solver, in which precision, with which steps.

None of them affects what is certified, only how soon. Most depend on a problem's *strength*:
lambda over the size of the differences between neighbours, which for noisy data is about lambda
over the noise. The regions that TV flattens grow with it.
"""

import math

import numpy as np

from tvtool._binding.solver import Options, Problem
from tvtool._engine.support import PROJECTING, all_p_are_one, is_direct, is_plain

SINGLE, DOUBLE = np.dtype(np.float32), np.dtype(np.float64)

_PROBES = 2039
LEAST_SINGLE_TOL = 2e-6
# Lambdas outside these multiples of the data's range lose their effect, or overflow, in float32.
_SINGLE_LAMBDAS = (1e-6, 1e6)
_DEFAULT_LIMITS = {"direct": 1_000_000, "cp": 200_000, "condat": 200_000}
_DEFAULT_LIMIT = 20_000


def strength(problem: Problem) -> float:
    flat, ratios = problem.y.reshape(-1), []
    for term in problem.terms:
        stride = math.prod(problem.y.shape[term.axis + 1 :])
        step = max((flat.size - stride) // _PROBES, 1) | 1
        rough = float(np.abs(flat[stride::step] - flat[:-stride:step]).mean())
        lam = term.lam / problem.y.shape[term.axis] ** (1 - 1 / term.p)
        if term.weights is not None:
            lam *= float(term.weights.reshape(-1)[::step].mean()) or 1.0
        ratios.append((lam, rough))
    rough = max(sum(r for _, r in ratios) / len(ratios), 1e-4 * (problem.high - problem.low))
    return sum(lam for lam, _ in ratios) / len(ratios) / rough if rough else 1.0


def choose(
    problem: Problem, solver: str, method: str, threads: int, tol: float, max_iter: int | None
) -> tuple[Options, float]:
    """The options of a cold start, and the problem's strength."""
    direct = is_direct(problem) and solver in ("auto", *PROJECTING)
    force = 0.0 if direct else strength(problem)
    combiner = (
        "direct"
        if direct
        else _fastest(problem, method, force, tol)
        if solver == "auto"
        else solver
    )
    limit = max_iter or _DEFAULT_LIMITS.get(combiner, _DEFAULT_LIMIT)
    precision = _precision(problem, combiner, method, tol)
    cold_passes = 2 if force < 0.4 else 4 if force < 4 else 7
    steps = _steps(problem, combiner, force)
    return Options(combiner, method, precision, threads, tol, limit, cold_passes, *steps), force


def warmed(options: Options) -> Options:
    """An accelerated method takes shorter steps when it starts near the answer."""
    if not options.convexity:
        return options
    return options._replace(step=max(options.step / 4, min(options.least_step, options.step)))


def steady(options: Options, force: float) -> Options:
    """Steps for data that keeps changing, for which a shrinking step would be too short."""
    if options.combiner != "cp":
        return warmed(options)
    return options._replace(step=min(0.1 / max(force, 1e-3), 1.0), convexity=0.0)


def _fastest(problem: Problem, method: str, force: float, tol: float) -> str:
    pointwise = method == "auto" and all_p_are_one(problem)
    if problem.isotropic:
        return "cp"
    if not is_plain(problem):
        return "cp" if pointwise and force < 2.5 else "admm"
    if len(problem.terms) == 2 and any(term.p >= 10 for term in problem.terms):
        return "kolmogorov"
    return "cp" if pointwise and force < 1.2 and tol >= 1e-5 else "aam"


def _precision(problem: Problem, combiner: str, method: str, tol: float) -> np.dtype:
    spread = max(problem.high - problem.low, problem.l1 and max(-problem.low, problem.high))
    unit = 1.0 if problem.loss == "l1" else spread
    tame = all(_SINGLE_LAMBDAS[0] * unit < t.lam < _SINGLE_LAMBDAS[1] * unit for t in problem.terms)
    if not (tame and all_p_are_one(problem)) or method == "pn" or problem.l1 > 1e6 * unit:
        return DOUBLE
    if combiner == "direct":
        # The rounding errors of an exact sweep grow with lambda.
        return problem.y.dtype if is_plain(problem) and problem.terms[0].lam <= spread else DOUBLE
    return SINGLE if tol >= LEAST_SINGLE_TOL and spread > 1e-15 else DOUBLE


def _steps(problem: Problem, combiner: str, force: float) -> tuple[float, float, float]:
    """The first primal step, the convexity by which it shrinks, and the least step.

    A step that stops shrinking ends in linear convergence, which tight tolerances need. A fit that
    is not strongly convex still gains from long first steps, which fill holes quickly.
    """
    force = min(max(force, 1e-3), 1e4)
    if combiner == "condat":
        return min(0.05 / force, 0.5), 0.0, 0.0
    if problem.loss == "l2" and problem.data_weights is None:
        if combiner == "cp":
            return 1.0, 0.35 if problem.isotropic else 0.3, 0.01 / force
        return 3.0 if combiner == "kolmogorov" else 1.5, 0.6, 0.02
    if combiner == "cp":
        return 1 / force, 0.02 * force, 0.08 / force
    return 2 / force, 0.02 * force, 0.25 / force
