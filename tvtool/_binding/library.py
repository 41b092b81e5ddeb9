"""The compiled library, and what every call into it shares."""

from typing import Any

import numpy as np

from tvtool._binding._native import ffi, lib

__all__ = ["check", "ffi", "lib", "pointer"]


def check(status: int) -> None:
    if status == lib.TV_NO_MEMORY:
        raise MemoryError("the solver could not allocate its working arrays")
    if status != lib.TV_OK:
        raise RuntimeError(f"the C library refused a call, with status {status}")


def pointer(array: np.ndarray | None) -> Any:
    """The address of a contiguous array, which the caller keeps alive."""
    return ffi.NULL if array is None else ffi.cast("void *", array.ctypes.data)
