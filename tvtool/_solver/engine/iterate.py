"""Run the C solver until its certificate is good enough."""

import math
from collections.abc import Callable

import numpy as np

from tvtool._base.monitoring import current
from tvtool._solver.binding.solver import Certificate, Options, Problem, Solver, Start
from tvtool._solver.engine import holes
from tvtool._solver.engine.schedule import Schedule
from tvtool._solver.engine.support import POINTWISE, all_p_are_one, is_plain
from tvtool._solver.engine.tuning import (
    DOUBLE,
    SINGLE,
    choose,
    likely_iterations,
    warm_share,
    warmed,
)

Progress = Callable[[int, float], None]

# A step that may take longer than about a tenth of a second runs where Ctrl-C can stop it.
_QUICK_NANOSECONDS = 1e8
# An exact sweep in float32 that leaves more than this is repeated in float64.
_EXACT_SINGLE_GAP = 1e-6


def take_step(solver: Solver, iterations: int, *, certify: bool = True) -> Certificate:
    alive = current().alive
    alive()
    slow = _worst_nanoseconds(solver, iterations) > _QUICK_NANOSECONDS
    return solver.step(iterations, certify=certify, waiting=alive if slow else None)


def _worst_nanoseconds(solver: Solver, iterations: int) -> float:
    problem, options = solver.problem, solver.options
    longest = max(problem.y.shape[term.axis] for term in problem.terms)
    if options.combiner in POINTWISE:
        cost = 1.0
    elif options.method == "auto" and all_p_are_one(problem):
        cost = 20.0 if options.combiner == "direct" else 3.0
    elif options.method in ("taut-classic", "taut-hybrid", "dp"):
        cost = 40.0
    elif options.method == "taut-linear":
        cost = 5.0 * longest
    else:
        cost = (
            1e4 if options.method in ("auto", "msn", "msn-gp", "pn") else 100.0 * options.max_iter
        )
    return problem.y.size * len(problem.terms) * (cost * iterations + 10)


def run(
    problem: Problem,
    options: Options,
    strength: float,
    start: Start | None,
    progress: Progress,
    *,
    named: bool,
    pace: float = 1.0,
) -> tuple[Solver, Certificate]:
    """The solver where it stopped: at the tolerance, the limit, or the end of its precision.

    A combiner that the caller has not `named` may hand over to another. `pace` is a factor on the
    iterations that it expects to need.
    """
    if options.combiner == "direct":
        return _run_direct(problem, options, start)
    # Lean iterations need their long first steps from any start.
    lean = options.combiner == "cp" and is_plain(problem)
    solver = Solver(problem, warmed(options) if start and not lean else options, start)
    if start and all(given and given[1] == 1 for given in start.duals):
        found = take_step(solver, 0)
        if found.gap <= options.tol:
            return solver, found
    limit, patience = options.max_iter, holes.patience(problem, options.combiner)
    share = pace * warm_share(options, start)
    found = converge(solver, strength, limit, share, progress, patience=patience)
    if patience <= found.iterations < limit and found.gap > max(options.tol, holes.SETTLED_GAP):
        if options.combiner == "cp" and not (named or problem.isotropic):
            options = choose(problem, "admm", "auto", options.threads, options.tol, limit)[0]
            start = _where(solver)
            del solver
            solver = Solver(problem, options, start)
        found = _fill_holes(solver, strength, found, progress)
    left = limit - found.iterations
    if (
        found.gap <= options.tol
        or not left
        or options.precision == DOUBLE
        or is_own_answer(solver, found)
    ):
        return solver, found

    start = _where(solver)
    del solver
    solver = Solver(problem, warmed(options)._replace(precision=DOUBLE), start)
    before = found.iterations
    found = converge(solver, strength, left, 0.5, lambda done, gap: progress(before + done, gap))
    return solver, found._replace(iterations=before + found.iterations)


def _where(solver: Solver) -> Start:
    return Start(solver.x, [(dual, 1.0) for dual in solver.duals])


def _fill_holes(
    solver: Solver, strength: float, found: Certificate, progress: Progress
) -> Certificate:
    """Go on from `found` with the steps of `holes`, and then with short ones."""
    options, done = solver.options, found.iterations
    for step, iterations, certify in holes.stages(solver.problem, options):
        if done + iterations >= options.max_iter:
            break
        solver.hold_step(step)
        latest, done = take_step(solver, iterations, certify=certify), done + iterations
        if certify:
            progress(done, latest.gap)
            if latest.gap <= options.tol:
                return latest._replace(iterations=done)
            if latest.gap <= holes.SETTLED_GAP:
                break
    solver.hold_step(options.least_step)
    return converge(solver, strength, options.max_iter, 0.5, progress, done=done)


def _run_direct(
    problem: Problem, options: Options, start: Start | None
) -> tuple[Solver, Certificate]:
    iterative = options.method == "pn" or not all_p_are_one(problem)
    solver = Solver(problem, options, start if iterative else None)
    found = take_step(solver, 1)
    if options.precision == SINGLE and found.gap > min(options.tol, _EXACT_SINGLE_GAP):
        del solver
        return _run_direct(problem, options._replace(precision=DOUBLE), None)
    return solver, found


def converge(
    solver: Solver,
    strength: float,
    limit: int,
    share: float,
    progress: Progress,
    *,
    done: int = 0,
    patience: float = math.inf,
) -> Certificate:
    """Iterate in the solver's one precision, counting from `done`.

    It expects to need that `share` of the iterations of a cold start. It also stops if, after
    `patience` iterations, the gap shows that holes are not yet filled.
    """
    options = solver.options
    likely = likely_iterations(solver.problem, options, strength) * share
    least = 8 if options.combiner in POINTWISE else 1
    schedule = Schedule(likely, least, options.tol, 1 + options.anneal_count / 7)
    while True:
        more = min(schedule.more, limit - done)
        solver.anneal(schedule.anneal)
        found, done = take_step(solver, more), done + more
        progress(done, found.gap)
        if found.gap <= options.tol or done == limit or is_own_answer(solver, found):
            break
        if done >= patience and found.gap > holes.SETTLED_GAP:
            break
        schedule.record(done, found.gap)
        if _meets_rounding(solver, found, schedule.stalled()):
            break
    return found._replace(iterations=done)


def _meets_rounding(solver: Solver, found: Certificate, stalled: bool) -> bool:
    """Whether this precision has given what it can."""
    problem, single = solver.problem, solver.options.precision == SINGLE
    slope = sum(term.lam for term in problem.terms if not term.flat) + problem.loss.absolute
    size = problem.high - problem.low if single else max(-problem.low, problem.high)
    rounding = float(np.finfo(SINGLE if single else problem.y.dtype).eps)
    # What the gap gains if each sample is off by one rounding. In float64 iterates, the rounding
    # that counts is that of x as it is returned.
    floor = rounding * (size * slope * problem.y.size + found.objective)
    return stalled and found.excess < (100 if single else 4) * floor


def is_own_answer(solver: Solver, found: Certificate) -> bool:
    """Whether y costs nothing as it is. No other x can then have a relative gap below 1."""
    problem = solver.problem
    if found.gap < 0.999 or problem.l1:
        return False
    for term in problem.terms:
        y = np.moveaxis(problem.y, term.axis, 0)
        jumps = y[1:] != y[:-1]
        if term.weights is not None:
            jumps &= np.moveaxis(term.weights, term.axis, 0)[:-1] > 0
        if jumps.any():
            return False
    return True
