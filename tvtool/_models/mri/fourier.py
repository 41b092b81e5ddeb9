"""The partial Fourier transform, and centred k-space."""

import numpy as np
from scipy import fft


def to_kspace(image: np.ndarray) -> np.ndarray:
    """The orthonormal transform, with both origins at index size // 2."""
    return fft.fftshift(fft.fftn(fft.ifftshift(image), norm="ortho"))


def mirrored(spectrum: np.ndarray) -> np.ndarray:
    """The value at the opposite of each frequency, for a spectrum in the FFT's own order."""
    return np.roll(np.flip(spectrum), 1, tuple(range(spectrum.ndim)))


def joined(parts: np.ndarray) -> np.ndarray:
    """The image that has these parts: a real one alone, or a real and an imaginary one."""
    return parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]


class PartialFourier:
    """From the parts of an image, stacked, to the samples of its spectrum that `mask` marks.

    The mask is in the FFT's own order. The operator's norm is at most 1.
    """

    def __init__(self, mask: np.ndarray, *, real: bool, threads: int = 1) -> None:
        self._shape, self._sampled = mask.shape, np.flatnonzero(mask)
        self._real, self._threads = real, threads

    def forward(self, x: np.ndarray) -> np.ndarray:
        return fft.fftn(joined(x), norm="ortho", workers=self._threads).take(self._sampled)

    def adjoint(self, residual: np.ndarray) -> np.ndarray:
        spectrum = np.zeros(self._shape, residual.dtype)
        spectrum.reshape(-1)[self._sampled] = residual
        image = fft.ifftn(spectrum, norm="ortho", overwrite_x=True, workers=self._threads)
        return np.stack([image.real] if self._real else [image.real, image.imag])
