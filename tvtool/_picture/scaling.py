"""Between stored samples and the units in which lambda is given."""

import math
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray


def full_scale(dtype: DTypeLike, data_range: float | None = None) -> float:
    """The divisor of samples: `data_range`, else an integer type's largest value, else 1."""
    if data_range is not None:
        if not (isinstance(data_range, Real) and 0 < float(data_range) < math.inf):
            raise ValueError(f"the data range is {data_range}; give a positive, finite number")
        return float(data_range)
    stored: np.dtype[Any] = np.dtype(dtype)
    return float(np.iinfo(stored).max) if stored.kind in "iu" else 1.0


def working_type(dtype: DTypeLike) -> np.dtype[Any]:
    """float32 if that holds every value of `dtype` exactly, else float64."""
    dtype = np.dtype(dtype)
    if dtype.kind not in "biuf":
        raise ValueError(f"the data has type {dtype}; give real numbers")
    return np.dtype(np.float32 if np.can_cast(dtype, np.float32) else np.float64)


def to_units(samples: NDArray[Any], scale: float, out: NDArray[Any] | None = None) -> NDArray[Any]:
    """`samples / scale`, in `out` or in a new C-contiguous array of the working type."""
    if out is None:
        out = np.empty(samples.shape, working_type(samples.dtype))
    out[...] = samples
    if scale != 1:
        out /= scale
    return out


def from_units(
    values: NDArray[Any],
    scale: float,
    dtype: DTypeLike,
    out: NDArray[Any] | None = None,
    *,
    limits: tuple[int, int] | None = None,
) -> NDArray[Any]:
    """`values * scale` as `dtype`. Integers are rounded, and saturate at `limits` or the type's."""
    dtype = np.dtype(dtype)
    if out is None:
        out = np.empty(values.shape, dtype)
    levels = np.multiply(values, scale, dtype=np.promote_types(values.dtype, working_type(dtype)))
    if dtype.kind == "b":
        out[...] = levels > 0.5
        return out
    if dtype.kind in "iu":
        np.rint(levels, out=levels)
        np.clip(levels, *(limits or integer_limits(dtype)), out=levels)
    elif dtype.itemsize < levels.dtype.itemsize:
        np.clip(levels, np.finfo(out.dtype).min, np.finfo(out.dtype).max, out=levels)
    out[...] = levels
    return out


def integer_limits(dtype: np.dtype[Any]) -> tuple[float, float]:
    """The ends of a whole type's range, as floats that convert back to it."""
    if dtype.kind == "b":
        return 0.0, 1.0
    # As a float, the largest 64-bit integer rounds up to a value that would wrap.
    info = np.iinfo(dtype)
    top = float(info.max)
    return float(info.min), top if top <= info.max else math.nextafter(top, 0)
