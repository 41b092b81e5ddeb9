"""Named blur kernels as users write them. Free of numpy, so that a command can check at once."""

import math
from dataclasses import dataclass

KINDS = ("gaussian", "disk", "motion", "average")
FORMS = "gaussian:SD[,SIZE], disk:R, motion:LEN,DEG or average:H[xW]"

_WANTED = {
    "gaussian": "a standard deviation above 0, and a whole size if you like, as in gaussian:1.5,9",
    "disk": "a radius above 0, as in disk:4",
    "motion": "a length above 0 and an angle in degrees, as in motion:9,35",
    "average": "a whole size from 1 up, as in average:9 or average:1x15",
}
_MOST_AXES = 3
_GAUSSIAN_REACH = 4
# Sizes outside these are mistakes, and their squares would not be finite numbers above 0.
_LEAST, _GREATEST = 1e-9, 1e9


@dataclass(frozen=True)
class NamedKernel:
    """`lengths` are the standard deviations, the radius, the length or the sides, in samples.

    They and the Gaussian's `sizes` have one entry for the axes Y and X alike, or one for each axis.
    """

    kind: str
    lengths: tuple[float, ...]
    sizes: tuple[int, ...] = ()
    degrees: float = 0.0

    def shape(self, rank: int = 2) -> tuple[int, ...]:
        """The shape for data with that many smoothed axes. It may be too large to build."""
        if self.kind == "disk":
            return (_cover(self.lengths[0]),) * 2
        if self.kind == "motion":
            return tuple(_cover(abs(half)) for half in self.half_path)
        sizes = self.sizes or [
            int(length) if self.kind == "average" else 2 * math.ceil(_GAUSSIAN_REACH * length) + 1
            for length in self.lengths
        ]
        count = max(len(sizes), len(self.lengths))
        return tuple(sizes) * ((count if count > 1 else min(rank, 2)) // len(sizes))

    @property
    def half_path(self) -> tuple[float, float]:
        """From the middle of a motion to its end, in rows and columns. Rows count downwards."""
        angle, half = math.radians(self.degrees % 360), self.lengths[0] / 2
        return round(-half * math.sin(angle), 12), round(half * math.cos(angle), 12)


def is_named(text: str) -> bool:
    """Whether `text` is meant as a named kernel, rather than as a file."""
    return text.partition(":")[0].strip().lower() in KINDS


def parse_kernel(text: str) -> NamedKernel:
    """The kernel that KIND:VALUES names, or a ValueError."""
    kind, _, values = text.lower().partition(":")
    kind = kind.strip()
    if kind not in KINDS:
        raise ValueError(f"{text!r} is not a named kernel; give {FORMS}")
    try:
        return _read(kind, *values.split(","))
    except ValueError:
        raise ValueError(f"the kernel {text!r} cannot be made; give {_WANTED[kind]}") from None


def _read(kind: str, first: str, *rest: str) -> NamedKernel:
    lengths = _lengths(first, whole=kind == "average")
    match kind, lengths, rest:
        case ("gaussian" | "average", _, []) | ("disk", [_], []):
            return NamedKernel(kind, lengths)
        case "gaussian", _, [second]:
            sizes = tuple(map(int, _lengths(second, whole=True)))
            if len({len(lengths), len(sizes)} - {1}) <= 1:
                return NamedKernel(kind, lengths, sizes)
        case "motion", [_], [second] if math.isfinite(float(second)):
            return NamedKernel(kind, lengths, degrees=float(second))
    raise ValueError


def _lengths(text: str, *, whole: bool) -> tuple[float, ...]:
    values = tuple(map(float, text.split("x")))
    usable = (_LEAST <= v <= _GREATEST and (v.is_integer() or not whole) for v in values)
    if len(values) > _MOST_AXES or not all(usable):
        raise ValueError
    return values


def _cover(reach: float) -> int:
    """The number of samples, centred on one, that hold everything within `reach` of its middle."""
    return 2 * math.ceil(reach - 0.5) + 1
