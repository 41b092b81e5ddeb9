"""How lambda scales with the length of a fibre."""

from typing import Any

import numpy as np


def length_factor(length: Any, p: Any) -> Any:
    """The factor on lambda with which a p-norm pulls on each edge as hard as p = 1 does.

    A p-norm of n differences grows as n^(1/p), so the factor is n^(1 - 1/p). Given the ratio of two
    lengths, it carries a lambda from one to the other. Below p = 1 the powers are only summed, and
    the factor is 1. Both arguments may be arrays.
    """
    factor = np.power(length, 1 - 1 / np.maximum(p, 1.0))
    return factor if factor.ndim else float(factor)
