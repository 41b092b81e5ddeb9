"""What is known of the noise in one plane: its spectrum, and how it follows brightness."""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Radial frequencies, as fractions of Nyquist's, from coarse to fine.
BAND_EDGES = (0.0, 0.09, 0.16, 0.3, 0.5, 0.72, 1.5)


@dataclass(frozen=True)
class NoiseModel:
    sigma: float
    """The level of white noise that is as strong at coarse scales."""
    spectrum: tuple[float, ...] | None = None
    """The amplitude in each band, as a fraction of sigma. None for white noise."""
    profile: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    """Levels of brightness and the variance at each, if that differs widely, as for photons."""

    def power(self, frequency: NDArray[Any]) -> NDArray[np.float64]:
        """The variance of an orthonormal coefficient at each frequency, in cycles a sample."""
        centres = np.convolve(np.minimum(BAND_EDGES, 1.2), [0.5, 0.5], "valid")
        shape = np.interp(2 * frequency, centres, self.spectrum or [1.0] * len(centres))
        return np.square(self.sigma * shape)

    def gain(self, brightness: NDArray[Any]) -> NDArray[Any]:
        """The factor on that variance at each brightness."""
        if self.profile is None:
            return np.ones_like(brightness)
        return np.interp(brightness, *self.profile) / np.mean(self.profile[1])

    def sample(self, shape: Sequence[int], axes: Sequence[int], seed: int = 0) -> NDArray[Any]:
        """Random float32 noise with sigma 1 and this spectrum along `axes`."""
        # Importing numpy.random would take longer than denoising a small picture.
        size = math.prod(shape)
        octets = np.frombuffer(random.Random(seed).randbytes(size // 8 + 1), np.uint8)
        white = 2 * np.unpackbits(octets, count=size).reshape(shape).astype(np.float32) - 1
        if self.spectrum is None:
            return white
        frequencies: list[np.ndarray] = [np.zeros(1)] * len(shape)
        for axis in axes:
            frequencies[axis] = (np.fft.rfftfreq if axis == axes[-1] else np.fft.fftfreq)(
                shape[axis]
            )
        grids = np.meshgrid(*frequencies, indexing="ij", sparse=True)
        centres = np.convolve(np.minimum(BAND_EDGES, 1.2), [0.5, 0.5], "valid")
        gain = np.interp(2 * np.sqrt(sum(grid**2 for grid in grids)), centres, self.spectrum)
        shaped = np.fft.rfftn(white, axes=axes) * gain.astype(np.float32)
        return np.fft.irfftn(shaped, [shape[axis] for axis in axes], axes).astype(np.float32)
