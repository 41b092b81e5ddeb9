"""A setting of the whole process, which a command may make and a library may not."""

import ctypes
import platform

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3  # from glibc's malloc.h
_MEBIBYTE = 2**20


def keep_freed_memory() -> None:
    """Have glibc reuse one solve's arrays for the next, rather than fault in fresh pages.

    The kernel's clearing of those pages is a sixth of the time of a stream of solves.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_MMAP_THRESHOLD, 32 * _MEBIBYTE)
        mallopt(_TRIM_THRESHOLD, 256 * _MEBIBYTE)
        mallopt(_TOP_PAD, 64 * _MEBIBYTE)
