"""The level of noise in data of any rank."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


def estimate_sigma(data: NDArray[Any], axes: Sequence[int] | None = None) -> float:
    """The standard deviation of the noise, in the data's units; 0 if there is none to see.

    `axes` are those along which the signal is smooth (default all); the rest hold more examples.
    NaN is ignored. The cost grows with the data, so pass crops of anything large.
    """
    detail = np.asarray(data, np.float64)
    for axis in range(data.ndim) if axes is None else axes:
        if detail.shape[axis] > 1:
            detail = np.diff(detail, axis=axis) / np.sqrt(2)
    detail = np.abs(detail[np.isfinite(detail)])
    return float(np.median(detail)) / 0.6745 if detail.size else 0.0
