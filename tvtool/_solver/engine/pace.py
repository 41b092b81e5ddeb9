"""How many lean iterations the data really needs, over those that `tuning` predicts.

A run that falls just short must be ended, certified and begun again, which costs as much as thirty
iterations. The prediction is from simulated noise, and can be out by a factor of two on real noise.
So a large problem is first tried on a few patches, and a run of similar problems hands the pace of
one on to the next.
"""

import math

import numpy as np

from tvtool._solver.binding.solver import Certificate, Options, Problem, Solver
from tvtool._solver.engine.iterate import take_step
from tvtool._solver.engine.tuning import is_lean, lean_exponent, likely_iterations

_LEAST_SAMPLES, _SHARE, _MOST_PATCHES = 2**22, 1 / 32, 32
_PATCH = (96, 128)
_MARGIN, _SLOWEST, _FASTEST = 1.07, 2.0, 0.4
# Where a gap is lower than predicted it has also fallen faster, so less can be saved than it seems.
_CAUTION = 0.6
# Two additive recurrences that fill a square evenly.
_STEPS = (0.7548777, 0.5698403)


def measured(problem: Problem, options: Options, force: float, found: Certificate) -> float:
    """The pace of a cold run that ended with `found`, with a margin for the next."""
    if not (is_lean(problem, options) and 0 < found.gap < 1 and options.tol):
        return 1.0
    factor = (found.gap / options.tol) ** lean_exponent(problem)
    needed = found.iterations * max(factor, factor**_CAUTION)
    return min(
        max(_MARGIN * needed / likely_iterations(problem, options, force), _FASTEST), _SLOWEST
    )


def tried(problem: Problem, options: Options, force: float) -> float:
    """The pace on patches of a large picture, or of a stack of them. Otherwise 1."""
    y = problem.y
    sides = [term.axis - y.ndim for term in problem.terms if term.weights is None and not term.flat]
    suits = len(problem.terms) == 2 and sorted(sides) == [-2, -1] and is_lean(problem, options)
    if not suits or y.size < _LEAST_SAMPLES or min(y.shape[-2:]) < max(_PATCH):
        return 1.0
    if (count := round(likely_iterations(problem, options, force))) >= options.max_iter:
        return 1.0
    terms = tuple(term._replace(axis=term.axis - y.ndim + 3) for term in problem.terms)
    found = take_step(Solver(problem._replace(y=_patches(y), terms=terms), options), count)
    return measured(problem, options, force, found._replace(iterations=count))


def _patches(y: np.ndarray) -> np.ndarray:
    pictures = y.reshape(-1, *y.shape[-2:])
    count = min(int(y.size * _SHARE) // math.prod(_PATCH), _MOST_PATCHES)
    patches = np.empty((count, *_PATCH), y.dtype)
    for index, patch in enumerate(patches):
        top, left = (
            int((0.5 + index * step) % 1 * (length - side))
            for step, length, side in zip(_STEPS, y.shape[-2:], _PATCH, strict=True)
        )
        patch[...] = pictures[index * len(pictures) // count, top:, left:][: _PATCH[0], : _PATCH[1]]
    return patches
