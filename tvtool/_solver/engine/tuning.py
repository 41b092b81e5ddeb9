"""The measured choices: which solver, in which precision, with which steps.

None of them affects what is certified, only how soon. Most depend on a problem's *strength*:
lambda over the size of the differences between neighbours, which for noisy data is about lambda
over the noise. The regions that TV flattens grow with it.
"""

import math

import numpy as np

from tvtool._solver.binding.library import isa
from tvtool._solver.binding.solver import Options, Problem, Start
from tvtool._solver.engine.support import POINTWISE, PROJECTING, all_p_are_one, is_direct, is_plain
from tvtool._solver.fibres import length_factor

SINGLE, DOUBLE = np.dtype(np.float32), np.dtype(np.float64)

_PROBES, _FAR = 2039, 16
LEAST_SINGLE_TOL = 2e-6
# Lambdas outside these multiples of the data's range lose their effect, or overflow, in float32.
_SINGLE_LAMBDAS = (1e-6, 1e6)
_DEFAULT_LIMITS = {"direct": 1_000_000, "cp": 200_000, "condat": 200_000}
_DEFAULT_LIMIT = 20_000


def strength(problem: Problem) -> float:
    strides = [math.prod(problem.y.shape[term.axis + 1 :]) for term in problem.terms]
    rough = sum(_roughness(problem.y, stride) for stride in strides) / len(strides)
    rough = max(rough, 1e-4 * (problem.high - problem.low))
    return edge_lambda(problem) / rough if rough else 1.0


def _roughness(y: np.ndarray, lag: int) -> float:
    """The mean size of the difference between samples that lie so far apart in memory."""
    flat, step = y.reshape(-1), max((y.size - lag) // _PROBES, 1) | 1
    jumps = flat[lag::step] - flat[:-lag:step]
    return float(np.add.reduce(np.abs(jumps, out=jumps))) / jumps.size


def _structure(problem: Problem) -> float:
    """From 0 for noise alone to about 1 for a clean photograph. Edges bound the flat regions."""
    y, axis = problem.y, problem.terms[-1].axis
    stride = math.prod(y.shape[axis + 1 :])
    if y.shape[axis] < 2 * _FAR or not (near := _roughness(y, stride)):
        return 0.5
    return math.sqrt(math.log(min(max(_roughness(y, _FAR * stride) / near, 1.0), 5.0)))


def edge_lambda(problem: Problem) -> float:
    """The typical force of TV on one edge."""
    total = 0.0
    for term in problem.terms:
        lam = term.lam / length_factor(problem.y.shape[term.axis], term.p)
        if term.weights is not None:
            lam *= float(term.weights.reshape(-1)[:: problem.y.size // _PROBES | 1].mean()) or 1.0
        total += lam
    return total / len(problem.terms)


def choose(
    problem: Problem, solver: str, method: str, threads: int, tol: float, max_iter: int | None
) -> tuple[Options, float]:
    """The options of a cold start, and the problem's strength."""
    if is_direct(problem) and solver in ("auto", *PROJECTING):
        combiner, force = "direct", 0.0
    else:
        # Under the l1 loss lambda has no unit, and so a strength has the reciprocal of the data's.
        unit = (problem.high - problem.low or 1.0) if problem.loss.absolute else 1.0
        force = min(max(strength(problem), 1e-3 / unit), 1e4 / unit)
        combiner = _fastest(problem, method, force, tol) if solver == "auto" else solver
    limit = max_iter or _DEFAULT_LIMITS.get(combiner, _DEFAULT_LIMIT)
    precision = _precision(problem, combiner, method, tol)
    options = Options(combiner, method, precision, threads, tol, limit)
    if combiner == "direct":
        return options, force
    step, convexity, least_step = _steps(problem, combiner, force)
    options = options._replace(
        cold_passes=7 if problem.loss.absolute else 2 if force < 0.4 else 4,
        step=step,
        convexity=convexity,
        least_step=least_step,
        fixed_step=_fixed_step(problem, force, tol) if combiner == "cp" else 0.0,
    )
    return _annealed(problem, options, force), force


def likely_iterations(problem: Problem, options: Options, force: float) -> float:
    """About what a photograph takes. It is where the first certificate goes."""
    pointwise, tightness = options.combiner in POINTWISE, _tightness(options.tol)
    if is_lean(problem, options):
        return min(_lean_iterations(problem, force, options.tol), 600)
    if problem.loss.absolute:
        count = 250.0 if pointwise else 60.0
    elif pointwise:
        count = min(4 + (75 if problem.isotropic else 118) * force**1.2, 250)
    else:
        count = min(19 * force**0.8, 22)
    if len(problem.terms) > 2:
        count = max(count, min(1.85 * count, 130) if pointwise else min(1.7 * count, 20))
    # The first certificate only tells when to anneal, so it should come before the last.
    count *= 0.65 if options.anneal_count else 1
    return count * tightness ** (0.28 if pointwise else 1 / 3)


def is_lean(problem: Problem, options: Options) -> bool:
    """Whether this is the usual denoising by cp, whose iterations are best predicted."""
    return options.combiner == "cp" and is_plain(problem) and not problem.isotropic


def lean_exponent(problem: Problem) -> float:
    """Lean iterations grow as this power of one over the gap."""
    return 0.354 if len(problem.terms) == 2 else 0.414


def _tightness(tol: float) -> float:
    return min(1e-4 / max(tol, 1e-16), 10)


def _lean_iterations(problem: Problem, force: float, tol: float) -> float:
    """Enough for five pictures or clips in six: too many cost less than a second certificate."""
    structure, longer = _structure(problem), _tightness(tol) ** lean_exponent(problem)
    if len(problem.terms) == 2:
        count = 200 * force ** (1.5 - 0.5 * structure) * longer
        return 2.5 + count * math.exp(-0.63 * structure)
    count = 330 * force ** (1.33 - 0.3 * structure) * longer
    return 2.5 + count * math.exp(-0.46 * structure)


def warm_share(options: Options, start: Start | None) -> float:
    """The part of those iterations that a start leaves. Pointwise ones gain only if it is close."""
    if start is None:
        return 1.0
    if options.combiner not in POINTWISE:
        return 0.5
    change = max(abs(math.log(given[1])) if given else 1.0 for given in start.duals)
    return min(0.4 + 2 * change, 1.0)


def _has_fixed_point(problem: Problem) -> bool:
    """Whether cp can iterate in 16 bits, as csrc/combine/fixed.c decides."""
    usual = len(problem.terms) in (2, 3) and problem.y.shape[-1] >= 16
    return usual and is_plain(problem) and not problem.isotropic and isa() != "baseline"


def _fixed_step(problem: Problem, force: float, tol: float) -> float:
    """The least step in 16 bits. Their rounding adds to the gap as the step's inverse square."""
    if not _has_fixed_point(problem):
        return 0.0
    last_bit = max(problem.high - problem.low, 4 * sum(term.lam for term in problem.terms)) / 2**16
    return 2 * last_bit * force / edge_lambda(problem) / math.sqrt(max(tol, 1e-16))


def _annealed(problem: Problem, options: Options, force: float) -> Options:
    """Add the annealing of csrc/combine/pointwise.h, where it pays for its copy of the duals."""
    low, high = problem.low, problem.high
    # Centred or shrunk data would need two arrays more, and exceed ten in all.
    as_given = abs(low / 2 + high / 2) <= high - low and not problem.l1
    usual = all(term.p == 1 and term.weights is None for term in problem.terms)
    suits = (options.combiner, options.method) == ("aam", "auto") and force < 50
    if not (suits and usual and as_given):
        return options
    if (likely := likely_iterations(problem, options, force)) < 5:
        return options
    step = max(2e-3 / force**1.5, 4e-4 / force**0.25) * math.sqrt(max(options.tol, 1e-12) / 1e-4)
    return options._replace(anneal_count=16 if likely < 12 else 24, anneal_step=min(step, 0.03))


def warmed(options: Options) -> Options:
    """An accelerated method takes shorter steps when it starts near the answer."""
    if not options.convexity:
        return options
    return options._replace(step=max(options.step / 4, min(options.least_step, options.step)))


def steady(options: Options, force: float) -> Options:
    """Steps for data that keeps changing, for which a shrinking step would be too short."""
    options = options._replace(anneal_count=0, fixed_step=0.0)
    if options.combiner != "cp":
        return warmed(options)
    return options._replace(step=min(0.1 / force, 1.0), convexity=0.0)


def _fastest(problem: Problem, method: str, force: float, tol: float) -> str:
    pointwise = method == "auto" and all_p_are_one(problem)
    if problem.isotropic:
        return "cp"
    if not is_plain(problem):
        # Under the l1 loss, lambda is the size of what disappears, whatever the data's scale.
        light = edge_lambda(problem) < 0.55 if problem.loss.absolute else force < 1.5
        return "cp" if pointwise and light else "admm"
    if len(problem.terms) == 2 and any(term.p >= 20 for term in problem.terms):
        return "kolmogorov"
    # Sweeps suffer more than the wavefront where the arrays leave the cache, and with each axis.
    side = problem.y.size**0.5 / 256
    crossover = 1.1 * side**0.25 if len(problem.terms) == 2 else min(0.8 * side**0.23, 1.4)
    # The wavefront is slower in floats, and a loose tolerance leaves the sweeps their fixed costs.
    crossover *= 1 if _has_fixed_point(problem) else 0.7
    crossover *= min(tol / 1e-4, 100) ** 0.11
    return "cp" if pointwise and force < crossover and tol >= 1e-5 else "aam"


def _precision(problem: Problem, combiner: str, method: str, tol: float) -> np.dtype:
    low, high = problem.bounds
    spread = high - low
    unit = 1.0 if problem.loss.absolute else spread
    tame = all(_SINGLE_LAMBDAS[0] * unit < t.lam < _SINGLE_LAMBDAS[1] * unit for t in problem.terms)
    if not (tame and all_p_are_one(problem)) or method == "pn" or problem.l1 > 1e6 * unit:
        return DOUBLE
    if combiner == "direct":
        # The rounding errors of an exact sweep grow with lambda.
        return (
            problem.y.dtype if is_plain(problem) and problem.terms[0].lam <= 8 * spread else DOUBLE
        )
    return SINGLE if tol >= LEAST_SINGLE_TOL and spread > 1e-15 else DOUBLE


def _steps(problem: Problem, combiner: str, force: float) -> tuple[float, float, float]:
    """The first primal step, the convexity by which it shrinks, and the least step.

    A step that stops shrinking ends in linear convergence, which tight tolerances need. A fit that
    is not strongly convex still gains from long first steps, which fill holes quickly.
    """
    if combiner == "condat":
        return min(0.05 / force, 0.5), 0.0, 0.0
    if problem.loss.quadratic and problem.data_weights is None:
        if combiner == "cp":
            convexity = 0.37 if problem.isotropic or len(problem.terms) > 2 else 0.27
            least = (0.006 if problem.isotropic else 0.02) / force
            return min(max(0.35 / force, 0.12), 1.5), convexity, least
        return 3.0 if combiner == "kolmogorov" else 1.5, 0.6, 0.02
    # Past these strengths, shorter steps would only slow the levels of large flat regions.
    if problem.loss.absolute:
        force *= min((1.5 if combiner == "cp" else 0.5) / edge_lambda(problem), 1)
    else:
        force = min(force, 5.0 if combiner == "cp" else 3.5)
    if combiner == "cp":
        return 1 / force, 0.02 * force, 0.08 / force
    return 2 / force, 0.02 * force, 0.25 / force
