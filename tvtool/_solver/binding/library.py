"""The compiled library, and what every call into it shares."""

import os
from typing import Any

import numpy as np

from tvtool._solver.binding._native import ffi, lib
from tvtool._solver.names import ISAS

__all__ = ["check", "ffi", "isa", "isa_code", "lib", "pointer", "type_code", "value_range"]


def check(status: int) -> None:
    if status == lib.TV_NO_MEMORY:
        raise MemoryError("the solver could not allocate its working arrays")
    if status != lib.TV_OK:
        raise RuntimeError(f"the C library refused a call, with status {status}")


def pointer(array: np.ndarray | None) -> Any:
    """The address of a contiguous array, which the caller keeps alive."""
    return ffi.NULL if array is None else ffi.cast("void *", ffi.from_buffer(array))


def type_code(dtype: np.dtype) -> int:
    return lib.TV_FLOAT32 if dtype == np.float32 else lib.TV_FLOAT64


def isa() -> str:
    """The instruction set in use: the best that the CPU has, capped by TVTOOL_ISA."""
    return ISAS[isa_code()]


def isa_code() -> int:
    cap = os.environ.get("TVTOOL_ISA", "").strip().lower() or ISAS[-1]
    if cap not in ISAS:
        raise ValueError(f"TVTOOL_ISA is {cap!r}; set it to one of {', '.join(ISAS)}, or unset it")
    return min(ISAS.index(cap), lib.tv_best_isa())


def value_range(array: np.ndarray) -> tuple[float, float] | None:
    """The least and greatest of contiguous floats, or None if any is not finite."""
    ends = ffi.new("double[2]")
    finite = lib.tv_range(pointer(array), type_code(array.dtype), array.size, isa_code(), ends)
    return (ends[0], ends[1]) if finite else None
