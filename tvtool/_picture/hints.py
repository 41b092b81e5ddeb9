"""What a user tells `auto` about the noise. Free of numpy, for the command line."""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

Ends = tuple[int | None, int | None]
"""From a start to one past an end. None is the picture's edge."""
Box = tuple[Ends, Ends]
"""Rows, and then columns."""

_LEAST_SIDE = 8


@dataclass(frozen=True)
class NoiseHints:
    sigma: float | None = None
    """The noise is white, with this standard deviation in lambda's units."""
    sigma_from: Box | None = None
    """A featureless region to measure the noise in."""
    strength: float = 1.0
    """The factor on the lambda that `auto` chooses."""

    def __post_init__(self) -> None:
        given = {"sigma": 0.0 if self.sigma is None else self.sigma, "strength": self.strength}
        for name, value in given.items():
            if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
                raise ValueError(f"{name} is {value!r}; give a finite number, 0 or more")
        if self.sigma_from is not None:
            object.__setattr__(self, "sigma_from", parse_box(self.sigma_from))
            if self.sigma is not None:
                raise ValueError("sigma and the region to measure it in are both given; give one")

    @property
    def states_noise(self) -> bool:
        return self.sigma is not None or self.sigma_from is not None

    def check(self, automatic: bool) -> None:
        """Refuse hints that nothing would use, since no lambda is `automatic`."""
        if not automatic and (self.states_noise or self.strength != 1):
            name = "sigma" if self.states_noise else "strength"
            raise ValueError(f"{name} guides lambda auto, but lambda is given; leave out one")


def parse_box(given: Any) -> Box:
    """From the text Y0:Y1,X0:X1, or from two slices or two pairs."""
    try:
        rows, columns = map(_ends, given.split(",") if isinstance(given, str) else given)
    except (TypeError, ValueError):
        raise ValueError(
            f"{given!r} is not a region; give rows and columns as Y0:Y1,X0:X1, such as 0:64,100:200"
        ) from None
    return rows, columns


def box_slices(box: Box, shape: Sequence[int]) -> list[slice]:
    """The rows and columns of a box, which must lie within `shape` and be large enough."""
    sides = [(start or 0, stop or n, n) for (start, stop), n in zip(box, shape, strict=True)]
    text = "the region {}:{},{}:{} to measure the noise in".format(*sides[0][:2], *sides[1][:2])
    if any(start >= length or stop > length for start, stop, length in sides):
        raise ValueError(
            f"{text} lies outside the picture's {shape[0]} rows and {shape[1]} columns; "
            "give rows first, as Y0:Y1,X0:X1"
        )
    if any(stop - start < _LEAST_SIDE for start, stop, _ in sides):
        raise ValueError(f"{text} is too small; make it at least {_LEAST_SIDE} pixels each way")
    return [slice(start, stop) for start, stop, _ in sides]


def _ends(part: Any) -> Ends:
    if isinstance(part, str):
        part = [int(end) if end.strip() else None for end in part.split(":")]
    elif isinstance(part, slice) and part.step is None:
        part = part.start, part.stop
    start, stop = (None if end is None else operator.index(end) for end in part)
    if (start or 0) < 0 or (stop is not None and stop <= (start or 0)):
        raise ValueError
    return start, stop
