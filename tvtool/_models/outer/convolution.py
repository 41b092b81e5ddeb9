"""Convolution with a known kernel, by FFT."""

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft


class Convolution:
    """The map from a sharp *scene* to the blurred picture of `shape` that is observed.

    The kernel has the picture's rank, and its centre is at index size // 2. If the blur is
    `periodic`, the scene has the picture's shape. Otherwise it is larger by the kernel, and holds
    every sample that sheds light on the picture.

    Transforms run on a *canvas*, which has the scene in its first corner, and is rounded up to a
    size with small factors. The rounding changes no result. `scene` and `window` index the scene
    and the picture in the canvas, and `window` indexes the picture in the scene too.
    """

    def __init__(
        self,
        kernel: np.ndarray,
        shape: tuple[int, ...],
        *,
        periodic: bool = False,
        dtype: DTypeLike = np.float64,
        threads: int = 1,
    ) -> None:
        self.dtype, self._threads = np.dtype(dtype), threads
        self._axes = [axis for axis, k in enumerate(kernel.shape) if k > 1] or [kernel.ndim - 1]
        extra = [0 if periodic else k - 1 for k in kernel.shape]
        self.window = tuple(slice(e // 2, e // 2 + n) for e, n in zip(extra, shape, strict=True))
        self.scene = tuple(slice(n + e) for e, n in zip(extra, shape, strict=True))
        self.canvas = tuple(
            fft.next_fast_len(n + e, real=True) if e else n
            for e, n in zip(extra, shape, strict=True)
        )
        spread = np.zeros([n if a in self._axes else 1 for a, n in enumerate(self.canvas)], dtype)
        spread[np.ix_(*(np.arange(k) - k // 2 for k in kernel.shape))] = kernel
        self.response = self.transform(spread)

    @property
    def lipschitz(self) -> float:
        """A bound on the square of the operator's norm."""
        return float(np.abs(self.response).max()) ** 2

    def forward(self, x: np.ndarray) -> np.ndarray:
        spectrum = self.transform(self.place(x, self.scene))
        spectrum *= self.response
        return self.invert(spectrum)[self.window]

    def adjoint(self, residual: np.ndarray) -> np.ndarray:
        spectrum = self.transform(self.place(residual, self.window))
        spectrum *= self.response.conj()
        return self.invert(spectrum)[self.scene]

    def extend(self, values: np.ndarray, region: tuple[slice, ...]) -> np.ndarray:
        """A new canvas with `values` in `region`, and their edges repeated around it."""
        widths = [(r.start or 0, n - r.stop) for r, n in zip(region, self.canvas, strict=True)]
        return np.pad(values, widths, "edge")

    def place(self, values: np.ndarray, region: tuple[slice, ...]) -> np.ndarray:
        """A canvas with `values` in `region`, and zeros around it. It may be `values` itself."""
        if values.shape == self.canvas:
            return values
        canvas = np.zeros(self.canvas, self.dtype)
        canvas[region] = values
        return canvas

    def transform(self, canvas: np.ndarray) -> np.ndarray:
        return fft.rfftn(canvas, axes=self._axes, workers=self._threads)

    def invert(self, spectrum: np.ndarray) -> np.ndarray:
        """The canvas of a spectrum, which is overwritten: irfftn would copy it first."""
        *others, last = self._axes
        if others:
            spectrum = fft.ifftn(spectrum, axes=others, overwrite_x=True, workers=self._threads)
        return fft.irfft(spectrum, self.canvas[last], last, workers=self._threads)
