"""How storing a result as integers changes its total, which in counts is the light measured."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._base import monitoring
from tvtool._picture.planes import Coding
from tvtool._picture.scaling import integer_limits

_NOTICEABLE = 0.01
# More samples than this are judged from samples at an even, odd stride.
_SAMPLES = 2**16


@dataclass
class Light:
    """Sums in stored levels, over all that has been weighed."""

    total: float = 0.0
    """Of the magnitudes, before storing."""
    clipped: float = 0.0
    rounded: float = 0.0

    def __add__(self, other: "Light") -> "Light":
        return Light(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def weigh(self, planes: Sequence[NDArray[Any]], coding: Coding, dtype: np.dtype) -> None:
        """Add what storing these planes as `dtype` will do."""
        if dtype.kind not in "iu":
            return
        step = math.ceil(len(planes) * planes[0].size / _SAMPLES) | 1
        parts = [plane.reshape(-1)[::step].copy() for plane in planes]
        exact = np.empty((len(parts), parts[0].size), parts[0].dtype)
        coding.merge(parts, exact)
        within = exact.clip(*(coding.limits or integer_limits(dtype)))
        self.total += step * float(np.abs(exact).sum())
        self.clipped += step * float((within - exact).sum())
        self.rounded += step * float((np.rint(within) - within).sum())

    def warn(self) -> None:
        changes = {"clipping to the type's range": self.clipped, "rounding": self.rounded}
        for cause, change in changes.items():
            if abs(change) > _NOTICEABLE * self.total:
                monitoring.current().warn(
                    f"{cause} {'raised' if change > 0 else 'lowered'} the mean, and so the total "
                    f"light, by {abs(change) / self.total:.1%}; --dtype float32 keeps it"
                )
