"""The partial Fourier transform, and centred k-space."""

from collections.abc import Sequence

import numpy as np
from scipy import fft


def to_kspace(image: np.ndarray, axes: Sequence[int] | None = None) -> np.ndarray:
    """The orthonormal transform, with both origins at index size // 2."""
    return fft.fftshift(fft.fftn(fft.ifftshift(image, axes), axes=axes, norm="ortho"), axes)


def mirrored(spectrum: np.ndarray) -> np.ndarray:
    """The value at the opposite of each frequency, for a spectrum in the FFT's own order."""
    return np.roll(np.flip(spectrum), 1, tuple(range(spectrum.ndim)))


def joined(parts: np.ndarray) -> np.ndarray:
    """The image that has these parts: a real one alone, or a real and an imaginary one."""
    return parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]


class PartialFourier:
    """From the parts of an image, stacked, to the measured samples of each coil's spectrum.

    The mask has coils first, and is in the FFT's own order. A coil sees the image times its entry
    of `sensitivities`, which a single coil does without. The operator's norm is at most 1.
    """

    def __init__(
        self,
        mask: np.ndarray,
        sensitivities: np.ndarray | None = None,
        *,
        real: bool,
        threads: int = 1,
    ) -> None:
        self._shape, self._sampled = mask.shape, np.flatnonzero(mask)
        self._fields = sensitivities
        self._conjugates = None if sensitivities is None else sensitivities.conj()
        self._real = real
        self._how = {"axes": range(1, mask.ndim), "norm": "ortho", "workers": threads}

    def forward(self, x: np.ndarray) -> np.ndarray:
        seen = joined(x)[np.newaxis] if self._fields is None else joined(x) * self._fields
        return fft.fftn(seen, overwrite_x=self._fields is not None, **self._how).take(self._sampled)

    def adjoint(self, residual: np.ndarray) -> np.ndarray:
        spectrum = np.zeros(self._shape, residual.dtype)
        spectrum.reshape(-1)[self._sampled] = residual
        seen = fft.ifftn(spectrum, overwrite_x=True, **self._how)
        if self._conjugates is not None:
            seen *= self._conjugates
        image = seen.sum(axis=0)
        return np.stack([image.real] if self._real else [image.real, image.imag])
