"""The C library's passes over stored integers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tvtool._solver.binding.library import ffi, isa_code, lib, pointer


def can_convert(channels: np.ndarray, planes: Sequence[np.ndarray]) -> bool:
    """Whether `split_samples` and `merge_samples` take these. The channels come first."""
    if channels.dtype not in (np.uint8, np.uint16) or not 1 < channels.ndim <= lib.TV_MAX_RANK:
        return False
    shape, strides = channels.shape[1:], planes[0].strides
    alike = all((p.dtype, p.shape, p.strides) == (np.float32, shape, strides) for p in planes)
    return alike and strides[-1] == 4


def split_samples(
    channels: np.ndarray, planes: Sequence[np.ndarray], scale: float, threads: int
) -> None:
    """Fill one plane from one channel, or three opponents from red, green and blue."""
    lib.tv_split_samples(_coding(channels, planes, scale, (0, 0)), isa_code(), threads)


def merge_samples(
    channels: np.ndarray,
    planes: Sequence[np.ndarray],
    scale: float,
    limits: tuple[float, float],
    threads: int,
) -> None:
    """The inverse, which rounds, and saturates at `limits`."""
    lib.tv_merge_samples(_coding(channels, planes, scale, limits), isa_code(), threads)


def _coding(
    channels: np.ndarray, planes: Sequence[np.ndarray], scale: float, limits: tuple[float, float]
) -> Any:
    fields = {
        "rank": channels.ndim - 1,
        "channels": len(channels),
        "shape": channels.shape[1:],
        "wide": channels.itemsize == 2,
        "samples": [ffi.cast("void *", channel.ctypes.data) for channel in channels],
        "sample_strides": channels.strides[1:],
        "planes": [ffi.cast("void *", plane.ctypes.data) for plane in planes],
        "plane_strides": planes[0].strides,
        "scale": scale,
        "low": limits[0],
        "high": limits[1],
    }
    return ffi.new("tv_coding *", fields)


def unfilter_rows(filtered: memoryview, above: np.ndarray, rows: np.ndarray, pixel: int) -> bool:
    """Fill contiguous `rows` of bytes from PNG's filtered ones. False if a filter is unknown."""
    assert len(filtered) == rows.size + len(rows)
    source = ffi.from_buffer(filtered)
    status = lib.tv_unfilter_rows(source, pointer(above), pointer(rows), *rows.shape, pixel)
    return bool(status == lib.TV_OK)
