"""What a solve needs in memory, and so how large a block may be."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tvtool._picture.layout import Layout
from tvtool._picture.request import PictureRequest
from tvtool._picture.scaling import working_type

# Python and the libraries. It is a constant so that one limit always gives the same blocks.
_PROGRAM = 112 * 2**20
# The choice of lambda, which solves a fixed number of samples, takes about this much.
_LEAST_WORK = 48 * 2**20
LEAST_LIMIT = _PROGRAM + _LEAST_WORK
# The allocator does not fit each block's arrays exactly where the last block's were.
_SLACK = 1.15


@dataclass(frozen=True)
class Budget:
    """A limit in bytes on the whole process, of which `held` is taken by data outside the solve."""

    limit: int
    held: int = 0

    @property
    def is_enough(self) -> bool:
        return self.limit - self.held >= LEAST_LIMIT

    @property
    def most(self) -> int:
        """The bytes that one solve may take."""
        return max(self.limit - self.held - _PROGRAM, _LEAST_WORK)

    @property
    def usual(self) -> int:
        """`most`, but a limit too low for the program itself still bounds the solve if it can."""
        return min(self.most, self.limit)

    def samples(self, cost: float) -> list[int]:
        """Sizes for a block's plane, at `cost` bytes a sample, from the usual to the greatest."""
        sizes, most = [max(int(self.usual / cost), 1)], max(int(self.most / cost), 1)
        while sizes[-1] < most:
            sizes.append(min(2 * sizes[-1], most))
        return sizes


def sample_cost(data: Any, layout: Layout, request: PictureRequest, weighted: bool) -> float:
    """The most bytes that a restoration holds for each sample of a plane."""
    weights = 20 if weighted or data.dtype.kind == "f" else 0  # Any float may be a hole.
    channels = math.prod(data.shape) // math.prod(layout.plane_shape(data.shape))
    stored = np.dtype(data.dtype)
    copies = sum(t.itemsize for t in (stored, request.result_type(stored), working_type(stored)))
    return _SLACK * (request.solver_bytes(layout) + weights + channels * copies)


def fits(
    data: Any, layout: Layout, request: PictureRequest, weighted: bool, budget: Budget
) -> bool:
    """Whether `data`, which needs only `shape` and `dtype`, can be solved whole."""
    room = budget.samples(sample_cost(data, layout, request, weighted))[0]
    shape = layout.plane_shape(data.shape)
    sides = zip(shape, request.padding(shape), strict=True)
    return math.prod(side + padding for side, padding in sides) <= room
