"""Checks the one-dimensional input of `l1tv_path` and `lambda_range`."""

import math

import numpy as np
from numpy.typing import ArrayLike

from tvtool._base.limits import check_shape


def observed_samples(y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The samples of a signal that are not NaN or masked, in float64, and the mask of those."""
    array = np.asarray(y)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"y has type {array.dtype}; give real numbers")
    if array.ndim != 1:
        raise ValueError(f"y has shape {array.shape}; give a signal with one axis")
    check_shape(array.shape)
    observed = ~np.isnan(array)
    if isinstance(y, np.ma.MaskedArray):
        observed &= ~np.ma.getmaskarray(y)
    samples = array[observed].astype(np.float64, copy=False)
    if not samples.size:
        raise ValueError("every sample of y is missing; give at least one number")
    if np.isinf(samples).any():
        raise ValueError("y holds an infinity; replace it, or mark it as missing with NaN")
    if math.isinf((float(samples.max()) - float(samples.min())) * samples.size):
        raise ValueError("the values of y are too far apart to sum in float64; scale them down")
    return samples, observed
