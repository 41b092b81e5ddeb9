"""Convolution with a known kernel, by FFT."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft

from tvtool._base.threads import in_parallel

T = TypeVar("T")
Region = tuple[slice, ...]
Slabs = Callable[[slice], np.ndarray]
"""A canvas that is never held whole: this gives any slab of it, by its range on the first axis."""

# A slab and the temporaries of a few operations on it stay in the second-level cache.
_SLAB_SAMPLES = 2**16


class Convolution:
    """The map from a sharp *scene* to the blurred picture of `shape` that is observed.

    The kernel has the picture's rank, and its centre is at index size // 2. The scene is larger
    than the picture by `padding`. By default that is the kernel's size less 1, so the scene holds
    every sample that sheds light on the picture. Along an axis with less, the scene wraps round,
    and with none the blur is periodic.

    Transforms run on a *canvas*, which has the scene in its first corner. Where the scene does not
    wrap, it is rounded up to a size with small factors, which changes no result. `scene` and
    `window` index the scene and the picture in the canvas, and `window` the picture in the scene.

    The last axis is transformed a slab at a time, so that a solver can work on each slab while it
    is in the cache, and need not hold the canvas beside its spectrum.
    """

    def __init__(
        self,
        kernel: np.ndarray,
        shape: tuple[int, ...],
        *,
        padding: Sequence[int] | None = None,
        dtype: DTypeLike = np.float64,
        threads: int = 1,
    ) -> None:
        self.dtype, self._threads = np.dtype(dtype), threads
        axes = [axis for axis, k in enumerate(kernel.shape) if k > 1] or [kernel.ndim - 1]
        *self._others, self._last = axes
        extra = [k - 1 for k in kernel.shape] if padding is None else padding
        self.window = tuple(slice(e // 2, e // 2 + n) for e, n in zip(extra, shape, strict=True))
        self.scene = tuple(slice(0, n + e) for e, n in zip(extra, shape, strict=True))
        self.canvas = tuple(
            fft.next_fast_len(n + e, real=True) if 0 < e == k - 1 else n + e
            for e, n, k in zip(extra, shape, kernel.shape, strict=True)
        )
        length, *row = self.canvas
        height = max(_SLAB_SAMPLES // math.prod(row), 1) if self._last else length
        self._slabs = [slice(i, min(i + height, length)) for i in range(0, length, height)]
        self._slab_threads = threads if len(self._slabs) == 1 else 1

        spread = np.zeros([n if a in axes else 1 for a, n in enumerate(self.canvas)], dtype)
        places = (
            (np.arange(k) - k // 2) % n for k, n in zip(kernel.shape, self.canvas, strict=True)
        )
        np.add.at(spread, np.ix_(*places), kernel.astype(dtype))  # A long kernel wraps round.
        response = fft.rfftn(spread, axes=axes, workers=threads)
        if all(k % 2 for k in kernel.shape) and np.array_equal(kernel, np.flip(kernel)):
            response = response.real.copy()  # That is all there is, in half the memory.
        self.lipschitz = float(np.abs(response).max()) ** 2
        """A bound on the square of the operator's norm."""
        halved = [n // 2 + 1 if a == self._last else n for a, n in enumerate(self.canvas)]
        self.response = np.broadcast_to(response, halved)

    def forward(self, x: np.ndarray) -> np.ndarray:
        return self._gathered(self.blurred(x), self.window)

    def adjoint(self, residual: np.ndarray) -> np.ndarray:
        spectrum = self.transform(self.placed(residual, self.window))
        # The conjugate of the response would be another array.
        np.conjugate(spectrum, out=spectrum)
        spectrum *= self.response
        return self._gathered(self.invert(np.conjugate(spectrum, out=spectrum)), self.scene)

    def blurred(self, x: np.ndarray) -> Slabs:
        """The canvas whose window is `forward(x)`."""
        spectrum = self.transform(self.placed(x, self.scene))
        spectrum *= self.response
        return self.invert(spectrum)

    def extend(self, values: np.ndarray, region: Region) -> np.ndarray:
        """A new canvas with `values` in `region`, and their edges repeated around it."""
        widths = [(r.start, n - r.stop) for r, n in zip(region, self.canvas, strict=True)]
        return np.pad(values, widths, "edge")

    def placed(self, values: np.ndarray, region: Region) -> Slabs:
        """The canvas with `values` in `region`, and zeros around it."""

        def slab(rows: slice) -> np.ndarray:
            result = np.zeros((rows.stop - rows.start, *self.canvas[1:]), self.dtype)
            inside, part = overlap(rows, region)
            result[inside] = values[part]
            return result

        return slab

    def transform(self, canvas: Slabs) -> np.ndarray:
        spectrum = np.empty(self.response.shape, np.result_type(self.dtype, np.complex64))

        def fill(rows: slice) -> None:
            spectrum[rows] = fft.rfft(canvas(rows), axis=self._last, workers=self._slab_threads)

        self.each_slab(fill)
        return fft.fftn(spectrum, axes=self._others, overwrite_x=True, workers=self._threads)

    def invert(self, spectrum: np.ndarray) -> Slabs:
        """The canvas of a spectrum, which is overwritten."""
        spectrum = fft.ifftn(spectrum, axes=self._others, overwrite_x=True, workers=self._threads)
        length = self.canvas[self._last]
        return lambda rows: fft.irfft(
            spectrum[rows], length, self._last, workers=self._slab_threads
        )

    def each_slab(self, work: Callable[[slice], T]) -> list[T]:
        """Call `work` with the range of each slab, on all threads."""
        tasks = [partial(lambda rows, _: work(rows), rows) for rows in self._slabs]
        return in_parallel(tasks, self._threads, self._threads)

    def _gathered(self, canvas: Slabs, region: Region) -> np.ndarray:
        result = np.empty([part.stop - part.start for part in region], self.dtype)

        def copy(rows: slice) -> None:
            inside, part = overlap(rows, region)
            result[part] = canvas(rows)[inside]

        self.each_slab(copy)
        return result


def overlap(rows: slice, region: Region) -> tuple[Region, slice]:
    """Where a slab meets a region of the canvas, as an index of the slab, and one of the region."""
    first, *rest = region
    start = max(rows.start, first.start)
    stop = max(min(rows.stop, first.stop), start)
    inside = (slice(start - rows.start, stop - rows.start), *rest)
    return inside, slice(start - first.start, stop - first.start)
