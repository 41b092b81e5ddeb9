"""One frame of a clip."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal

import numpy as np

Color = Literal["gray", "yuv", "rgb"]
Planes = tuple[np.ndarray, ...]


@dataclass(frozen=True, eq=False)
class Frame:
    """Integer planes (grey, Y U V or R G B, then any alpha) and what travels with them."""

    planes: Planes
    time: Fraction = Fraction(0)  # in seconds
    duration: Fraction = Fraction(0)
    clean: Planes | None = None  # the same frame of a reference
    native: Any = None  # for the source format's own writer
