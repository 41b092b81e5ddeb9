"""Arrays in the C library's blocks, which it keeps for the next solve once they are dropped."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from tvtool._solver.binding.library import ffi, lib

# Arrays that are walked in step start in different cache sets, as in csrc/runtime/arena.c.
_PAGE, _CACHE_SPAN, _STAGGER = 4096, 65536, 141 * 64


def working_array(shape: tuple[int, ...], dtype: np.dtype, slot: int = 0) -> np.ndarray:
    """As `np.empty`. Arrays that are used together should differ in their `slot`."""
    size = math.prod(shape) * dtype.itemsize
    if size < 8 * _PAGE:
        return np.empty(shape, dtype)
    period = _CACHE_SPAN if size >= 8 * _CACHE_SPAN else _PAGE
    if not (block := lib.tv_take_block(size + period)):
        raise MemoryError(f"the solver could not allocate an array of {size >> 20:,} MiB")
    skipped = (slot * _STAGGER - int(ffi.cast("uintptr_t", block))) % period
    memory = ffi.buffer(ffi.gc(block, lib.tv_give_block), size + period)
    return np.ndarray(shape, dtype, memory, skipped)


@contextmanager
def reusing_memory() -> Iterator[None]:
    """Keep blocks of any size meanwhile, for a run of solves with nothing large between them."""
    lib.tv_hold_blocks(True)
    try:
        yield
    finally:
        lib.tv_hold_blocks(False)
