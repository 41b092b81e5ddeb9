"""Small tools for weighing evidence about noise."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def odds(ratio: float, sharpness: int = 4) -> float:
    """A smooth step from 0 to 1, which is 1/2 at a ratio of 1."""
    return 1 - 1 / (1 + min(ratio, 1e6) ** sharpness)


def quantile(values: NDArray[Any], share: float) -> float:
    """As numpy's, whose first call spends 10 ms on importing masked arrays."""
    ordered = np.sort(values, axis=None)
    below, part = divmod(share * (len(ordered) - 1), 1)
    return float(np.interp(part, (0, 1), ordered[[int(below), int(below) + (part > 0)]]))
