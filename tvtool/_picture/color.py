"""The orthonormal opponent transform: brightness, red against blue, green against magenta.

Edges mostly fall in the first channel, so the other two take a larger lambda. Being orthonormal,
the transform keeps white noise white, at the same level, and keeps squared errors.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_ROOT2, _ROOT3, _ROOT6 = math.sqrt(1 / 2), math.sqrt(1 / 3), math.sqrt(1 / 6)

Planes = NDArray[Any] | Sequence[NDArray[Any]]


def to_opponent(planes: Planes) -> None:
    """Turn three float planes R, G, B (or an array with channels first) to opponents, in place."""
    red, green, blue = planes
    outer = red + blue
    red_blue = red - blue
    np.add(outer, green, out=red)
    red *= _ROOT3
    outer -= green
    outer -= green
    np.multiply(red_blue, _ROOT2, out=green)
    np.multiply(outer, _ROOT6, out=blue)


def from_opponent(planes: Planes) -> None:
    """The inverse of `to_opponent`, in place."""
    first, second, third = planes
    grey, red_blue, magenta = first * _ROOT3, second * _ROOT2, third * _ROOT6
    np.subtract(grey, magenta, out=second)
    second -= magenta
    grey += magenta
    np.add(grey, red_blue, out=first)
    np.subtract(grey, red_blue, out=third)


def is_grey(planes: Planes) -> bool:
    """Whether R = G = B everywhere. Such a picture has no colour to restore, and thrice the
    noise variance in its brightness, so it is best solved as one channel."""
    red, green, blue = planes
    has_nan = red.dtype.kind == "f"
    return all(np.array_equal(red, other, equal_nan=has_nan) for other in (green, blue))
