"""Reproducible noise for experiments. Parsing needs no numpy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from tvtool._base import monitoring

if TYPE_CHECKING:
    from numpy.random import Generator
    from numpy.typing import NDArray

KINDS = ("gaussian", "speckle", "poisson", "salt-pepper")
_WANTED = {
    "gaussian": "a standard deviation from 0 up, as in gaussian:0.1",
    "speckle": "a standard deviation from 0 up, as in speckle:0.2",
    "poisson": "a peak count above 0, as in poisson:30",
    "salt-pepper": "a fraction from 0 to 1, as in salt-pepper:0.05",
}
_DEFAULT_PEAK = 255.0
_LARGEST_MEAN = 1e18  # Just under the most that numpy will draw a Poisson count for.
_CHUNK = 1 << 18


@dataclass(frozen=True)
class AddedNoise:
    """With x the data divided by its range, and n standard normal:

    gaussian is x + value * n; speckle is x + value * n * x; poisson is a count of mean value * x,
    divided by value; salt-pepper sets a fraction `value` of the samples to black or white.
    """

    kind: str
    value: float


def parse(specification: str) -> AddedNoise:
    """The noise that KIND[:VALUE] names."""
    kind, colon, text = specification.partition(":")
    kind = kind.strip().lower()
    if kind not in KINDS:
        raise ValueError(f"{kind!r} is not a kind of noise; choose from {', '.join(KINDS)}")
    if kind == "poisson" and not colon:
        return AddedNoise(kind, _DEFAULT_PEAK)
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    too_large = math.isinf(value) or (kind == "salt-pepper" and value > 1)
    if too_large or not (value > 0 if kind == "poisson" else value >= 0):
        raise ValueError(f"{specification!r} has no usable value; give {_WANTED[kind]}")
    return AddedNoise(kind, abs(value))


def add_noise(
    clean: "NDArray",
    noises: Sequence[AddedNoise],
    *,
    seed: int | Sequence[int] = 0,
    data_range: float | None = None,
    limits: tuple[float, float] | None = None,
) -> "NDArray":
    """A copy of `clean`, of the same type, with each of `noises` applied in turn.

    `data_range` is the unit of the noise: by default the integer type's largest value, or 1.
    `limits` are black and white. Integers are rounded and clipped to them; by default they are the
    type's own, so pass (0, 1023) for 10 bits. Floats are not clipped, and their default is 0 and
    `data_range` if the data lies between those, else its extremes. NaN stays NaN.
    For video, give each frame and plane its own noise with ``seed=(seed, frame, plane)``.
    Pass colour without its alpha.
    """
    import numpy as np

    from tvtool._picture.scaling import integer_limits

    whole = clean.dtype.kind != "f"
    unit = data_range or (integer_limits(clean.dtype)[1] if whole else 1.0)
    low, high = limits or (integer_limits(clean.dtype) if whole else _float_limits(clean, unit))
    # A stream for each noise, so that adding a second leaves the first as it was.
    generators = np.random.default_rng(seed).spawn(len(noises))
    degraded = np.empty(clean.shape, clean.dtype)
    source, target = clean.reshape(-1), degraded.reshape(-1)
    for start in range(0, clean.size, _CHUNK):
        monitoring.current().alive()
        x = source[start : start + _CHUNK].astype(np.float64)
        with np.errstate(over="ignore", invalid="ignore"):
            for noise, generator in zip(noises, generators, strict=True):
                x = _apply(noise, x, generator, unit, (low, high))
            target[start : start + _CHUNK] = np.rint(x).clip(low, high) if whole else x
    return degraded


def _apply(
    noise: AddedNoise,
    x: "NDArray",
    generator: "Generator",
    unit: float,
    limits: tuple[float, float],
) -> "NDArray":
    import numpy as np

    if noise.kind == "gaussian":
        return x + noise.value * unit * generator.standard_normal(x.size)
    if noise.kind == "speckle":
        return x + noise.value * x * generator.standard_normal(x.size)
    if noise.kind == "poisson":
        means = np.abs(x) / unit * noise.value
        drawn = means < _LARGEST_MEAN  # Beyond it the noise is below rounding. False for NaN.
        counts = generator.poisson(np.where(drawn, means, 0))
        return np.where(drawn, np.copysign(counts / noise.value * unit, x), x)
    draws = generator.random(x.size)
    hit = (draws < noise.value) & ~np.isnan(x)
    return np.where(hit, np.where(draws < noise.value / 2, *limits), x)


def _float_limits(data: "NDArray", unit: float) -> tuple[float, float]:
    import numpy as np

    low, high = float(np.fmin.reduce(data, axis=None)), float(np.fmax.reduce(data, axis=None))
    return (0.0, unit) if low >= 0 and high <= unit else (low, high)
