"""The order of axes that the kernels are given."""

import itertools
import math
from collections.abc import Collection

import numpy as np

# SIMD runs along the last axis, so one shorter than this gives way to a longer one.
_SHORT = 32


class AxisOrder:
    """Drops axes of length 1, joins neighbours that are not penalised, and puts a long one last."""

    def __init__(self, shape: tuple[int, ...], penalised: Collection[int]) -> None:
        def size(group: list[int]) -> int:
            return math.prod(shape[axis] for axis in group)

        kept = [axis for axis, length in enumerate(shape) if length > 1]
        runs = itertools.groupby(kept, lambda axis: axis if axis in penalised else None)
        groups = [list(run) for _, run in runs]
        if groups and size(groups[-1]) < min(_SHORT, max(map(size, groups)) // 2):
            groups.sort(key=size)
        self._order = [axis for axis in range(len(shape)) if axis not in kept]
        self._order += itertools.chain(*groups)
        self._permuted = tuple(shape[axis] for axis in self._order)
        self._inverse = sorted(range(len(shape)), key=self._order.__getitem__)
        self.shape = tuple(map(size, groups)) or (1,)
        self.axis = {group[0]: index for index, group in enumerate(groups)}

    def arrange(self, array: np.ndarray) -> np.ndarray:
        """An array of the caller's shape in the kernels' shape: a view, where it can be."""
        return array.transpose(self._order).reshape(self.shape)

    def restore(self, array: np.ndarray) -> np.ndarray:
        """A view of a contiguous array in the caller's shape."""
        return array.reshape(self._permuted).transpose(self._inverse)
