"""What is known of the noise in one plane: its spectrum, and how it follows brightness."""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

BAND_EDGES = (0.0, 0.047, 0.078, 0.131, 0.2, 0.3, 0.4, 0.5, 0.75)
"""Radial frequencies in cycles a sample, from coarse to fine."""
BAND_CENTRES = (0.036, 0.066, 0.106, 0.166, 0.25, 0.35, 0.45, 0.56)
MIDDLE_BANDS = slice(2, 5)
"""Where TV decides between noise and detail. It removes finer things, and keeps coarser ones."""

# For the words only: the finest bands' amplitude, and the ratio of the extreme variances.
_WHITE, _LEVEL = 0.7, 3.0
# A small picture's spectrum is not measured more closely than this.
_FLAT = 0.05


@dataclass(frozen=True)
class NoiseModel:
    sigma: float
    """The level of white noise that is as strong in the middle bands, in RMS over the picture."""
    spectrum: tuple[float, ...] | None = None
    """The amplitude in each band, over sigma. None for white noise."""
    profile: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    """Levels of brightness, and the factor on the variance at each. None for level noise."""
    shared: tuple[tuple[int, float], ...] = ()
    """Axes of the plane, each with the correlation of the noise in neighbouring slices."""
    patchiness: float = 0.0
    """From 0 to 1, how far a codec has left the noise in some blocks and not in others."""

    @property
    def fineness(self) -> float:
        """The amplitude near the highest frequency, over sigma: about 1 for white noise."""
        return self.spectrum[-2] if self.spectrum else 1.0

    @property
    def correlation(self) -> float:
        """From 0 for white noise to 1 for noise that has nothing at the finest scale."""
        return max(1 - self.fineness, 0) ** 2.5

    def power(self, frequency: NDArray[Any]) -> NDArray[np.float64]:
        """The variance of an orthonormal coefficient at each frequency, in cycles a sample."""
        return np.square(self.sigma * self._amplitude(frequency))

    def gain(self, brightness: NDArray[Any]) -> NDArray[Any]:
        """The factor on that variance at each brightness."""
        if self.profile is None:
            return np.ones_like(brightness)
        return np.interp(brightness, *self.profile).astype(brightness.dtype)

    def describe(self) -> str:
        """The kind of noise, in a few words."""
        if not self.sigma:
            return "none"
        words = ["white" if self.fineness > _WHITE else "correlated"]
        if self.profile and max(factors := self.profile[1]) > _LEVEL * min(factors):
            grows = factors.index(max(factors)) >= len(factors) - 2 > factors.index(min(factors))
            words.append("growing with brightness" if grows else "varying with brightness")
        if self.patchiness > 0.5:
            words.append("in patches")
        if any(correlation > 0.5 for _, correlation in self.shared):
            words.append("shared by neighbouring slices or frames")
        return ", ".join(words)

    def sample(
        self, shape: Sequence[int], axes: Sequence[int], first: int = 0, density: float = 1.0
    ) -> NDArray[Any]:
        """Random float32 noise with sigma 1, and this spectrum along `axes`.

        `first` is the axis of `shape` at which those of the plane begin. A `density` below 1 puts
        the power in that share of the samples.
        """
        # Importing numpy.random would take longer than denoising a small picture.
        size = math.prod(shape)
        octets = np.frombuffer(random.Random(0).randbytes(size // 8 + 1), np.uint8)
        values = 2 * np.unpackbits(octets, count=size).reshape(shape).astype(np.float32) - 1
        if density < 1:
            draws = np.frombuffer(random.Random(1).randbytes(2 * size), "<u2").reshape(shape)
            values *= (draws < density * 2**16) / np.float32(math.sqrt(density))
        if self.spectrum and max(abs(level - 1) for level in self.spectrum[1:]) > _FLAT:
            values = self._shaped(values, axes)
        for axis, correlation in self.shared:
            slices = np.moveaxis(values, first + axis, 0)
            for index in range(1, len(slices)):
                slices[index] *= math.sqrt(1 - correlation**2)
                slices[index] += correlation * slices[index - 1]
        return values

    def _shaped(self, white: NDArray[Any], axes: Sequence[int]) -> NDArray[Any]:
        frequencies: list[np.ndarray] = [np.zeros(1)] * white.ndim
        for axis in axes:
            spaced = np.fft.rfftfreq if axis == axes[-1] else np.fft.fftfreq
            frequencies[axis] = spaced(white.shape[axis])
        grids = np.meshgrid(*frequencies, indexing="ij", sparse=True)
        gain = self._amplitude(np.sqrt(sum(grid**2 for grid in grids))).astype(np.float32)
        shaped = np.fft.rfftn(white, axes=axes) * gain
        return np.fft.irfftn(shaped, [white.shape[axis] for axis in axes], axes).astype(np.float32)

    def _amplitude(self, frequency: NDArray[Any]) -> NDArray[np.float64]:
        return np.interp(frequency, BAND_CENTRES, self.spectrum or [1.0] * len(BAND_CENTRES))
