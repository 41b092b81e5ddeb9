"""The hyperplane traversal of the C library."""

from typing import Any

import numpy as np

from tvtool._solver.binding.library import check, ffi, lib, pointer

# A few hundredths of a second of work.
_MOVES_PER_STEP = 1 << 15


class Traversal:
    """The L1pTV path of finite samples. It can be read once `step` has returned True."""

    def __init__(self, y: np.ndarray, p: float, fixed_ends: bool) -> None:
        samples = np.require(y, np.float64, ["C_CONTIGUOUS", "ALIGNED"])
        handle = ffi.new("tv_path **")
        check(lib.tv_path_create(pointer(samples), samples.size, p, fixed_ends, handle))
        self._path: Any = ffi.gc(handle[0], lib.tv_path_destroy)
        self._length = samples.size

    def step(self) -> bool:
        """Make a bounded number of moves, and return whether the path is complete."""
        done = ffi.new("bool *")
        check(lib.tv_path_step(self._path, _MOVES_PER_STEP, done))
        return bool(done[0])

    def at(self, lam: float) -> np.ndarray:
        x = np.empty(self._length)
        check(lib.tv_path_at(self._path, lam, pointer(x)))
        return x

    def signature(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each solution: the lam from which it holds, its variation and its loss."""
        lam, variation, loss = (np.empty(lib.tv_path_size(self._path)) for _ in range(3))
        lib.tv_path_signature(self._path, pointer(lam), pointer(variation), pointer(loss))
        return lam, variation, loss
