"""Steps for a solve that is held up by holes: regions with missing or barely weighted samples.

Only TV moves a level inside a hole, by about the step times lambda in an iteration, and by less
the wider the hole is. Steps that suit the rest of the data then take tens of thousands of
iterations. Long ones move the levels but leave ripples, so they come in cycles that each end with
short ones. A cycle is twice as long as the last, which suits holes twice as wide.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tvtool._solver.binding.solver import Options, Problem
from tvtool._solver.engine.tuning import edge_lambda

SETTLED_GAP = 1e-4
"""Below this the levels are in place, and long steps would only disturb them."""

# The iterations within which scratches and scattered samples are filled in.
_PATIENCE = {"cp": 512, "admm": 160}
_STAGES, _FIRST_CERTIFIED = 8, 3
# The longest cycle, over the longest axis.
_LONGEST = {"cp": 64, "admm": 8}


class Stage(NamedTuple):
    step: float
    iterations: int
    certify: bool


def patience(problem: Problem, combiner: str) -> float:
    """The iterations after which a gap above `SETTLED_GAP` is put down to holes."""
    return math.inf if problem.data_weights is None else _PATIENCE.get(combiner, math.inf)


def _short_step(problem: Problem, options: Options) -> float:
    """The step in which one edge moves a sample by a hundredth of the data's range."""
    low, high = problem.bounds
    return min(max((high - low) / (100 * edge_lambda(problem)), options.least_step), 1e12)


def stages(problem: Problem, options: Options) -> Iterator[Stage]:
    unit, combiner = _short_step(problem, options), options.combiner
    longest = _LONGEST[combiner] * max(problem.y.shape[term.axis] for term in problem.terms)
    first = 512 if combiner == "cp" else 128
    for length in (first << k for k in range(max(longest // first, 1).bit_length())):
        size = length / 128
        # Pointwise steps carry a dual one sample an iteration, and bear little heat.
        hot, cool = (size, math.sqrt(size)) if combiner == "cp" else (100 * size, 1)
        for index, step in enumerate(np.geomspace(hot, cool, _STAGES).tolist()):
            yield Stage(unit * step, length // _STAGES, index >= _FIRST_CERTIFIED)
