"""What refinement filters after a deblurring: the TV result, with all that it left unexplained.

From the result x and its residual r, that is ``x + G r``, where ``G = conj(H) / (|H|^2 + rho)``
nearly inverts the blur H. It holds the detail that TV dropped, and the noise as G has shaped it.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from tvtool._auto.crops import Survey
from tvtool._models.deblur.blur import Blur
from tvtool._picture.noise_model import NoiseModel
from tvtool._picture.refinement.stack import StackVariances, dct_basis

# rho is this many times the noise's variance over the picture's.
_DAMPING, _LEAST_RHO = 1.1, 1e-6
_CAUTION = 1.15  # the factor on the variances, since the pilot holds some of the same noise
_SAMPLES = 2**16
# By the number of blurred axes, how much finer than the kernel's own is the grid of frequencies.
_FINER = {1: 192, 2: 192, 3: 48, 4: 32}


@dataclass(frozen=True)
class Sharpening:
    """For one plane, in lambda's units."""

    blur: Blur
    noise: NoiseModel
    white: float
    """Further noise, which stands for the kernel's error."""
    strength: float
    rho: float

    def apply(self, residual: NDArray[Any], periodic: bool, threads: int) -> NDArray[Any]:
        """G times the residual, which is 0 beyond the plane unless that is `periodic`."""
        sides = zip(residual.shape, self.blur.kernel.shape, strict=True)
        shape = [n if periodic or k == 1 else fft.next_fast_len(n + k, True) for n, k in sides]
        axes = self._axes or [residual.ndim - 1]
        sizes = [shape[axis] for axis in axes]
        spread = self._spread([n if a in axes else 1 for a, n in enumerate(shape)], residual.dtype)
        gain = fft.rfftn(spread, axes=axes, workers=threads)
        gain /= np.square(np.abs(gain)) + self.rho
        spectrum = fft.rfftn(residual, sizes, axes, workers=threads)
        spectrum *= np.conjugate(gain, out=gain)
        whole = fft.irfftn(spectrum, sizes, axes, overwrite_x=True, workers=threads)
        return whole[tuple(map(slice, residual.shape))]

    def variances(self, in_slice: Sequence[int]) -> StackVariances:
        """Those of the noise that `apply` lets through."""
        finer = _FINER[max(len(self._axes), 1)]
        shape = [
            fft.next_fast_len(side + finer) if side > 1 or axis in in_slice else 1
            for axis, side in enumerate(self.blur.kernel.shape)
        ]
        passed = np.square(np.abs(fft.fftn(self._spread(shape, np.float32))))
        grids = np.ix_(*(fft.fftfreq(n) for n in shape))
        power = self.noise.power(np.hypot(*(grids[axis] for axis in in_slice))) + self.white**2
        power = _CAUTION * self.strength**2 * power * (passed / np.square(passed + self.rho))
        return functools.partial(_variances, power, in_slice)

    @property
    def _axes(self) -> list[int]:
        return [axis for axis, side in enumerate(self.blur.kernel.shape) if side > 1]

    def _spread(self, shape: Sequence[int], dtype: Any) -> NDArray[Any]:
        """The kernel with its centre at the origin, wrapped round."""
        kernel, spread = self.blur.kernel, np.zeros(shape, dtype)
        places = ((np.arange(k) - k // 2) % n for k, n in zip(kernel.shape, shape, strict=True))
        np.add.at(spread, np.ix_(*places), kernel.astype(dtype))
        return spread


def choose_sharpenings(
    survey: Survey,
    blurs: Sequence[Blur],
    noises: Sequence[NoiseModel],
    kernel_noises: Sequence[float],
    strength: float,
) -> tuple[Sharpening, ...]:
    regions = survey.regions(_SAMPLES)
    planes = [crops.y for crops in survey.crops(regions)] if regions else [np.zeros(1)] * len(blurs)
    found = []
    for y, blur, noise, white in zip(planes, blurs, noises, kernel_noises, strict=True):
        contrast = float(np.nanstd(y, dtype=np.float64))
        ratio = strength * math.hypot(noise.sigma, white) / contrast if contrast else 1.0
        rho = max(_DAMPING * min(ratio, 1.0) ** 2, _LEAST_RHO)
        found.append(Sharpening(blur, noise, white, strength, rho))
    return tuple(found)


def _variances(
    power: NDArray[Any],
    in_slice: Sequence[int],
    mixture: Mapping[int, NDArray[Any]],
    side: int,
    reduction: int,
) -> NDArray[Any]:
    """A coefficient's variance is the mean of the power, weighted by its basis function's own."""

    def shares(functions: NDArray[Any], length: int) -> NDArray[Any]:
        return np.square(np.abs(fft.fft(functions, length))) / length

    for axis in reversed(range(power.ndim)):
        if axis not in in_slice:
            weights = shares(mixture.get(axis, np.ones(1)), max(power.shape[axis], 32))
            power = (np.moveaxis(power, axis, -1) * weights).sum(axis=-1)
    basis = dct_basis(side).repeat(reduction, axis=1) / reduction
    down, across = (shares(basis, length) for length in power.shape)
    return np.einsum("vj,uj->vu", np.einsum("vi,ij->vj", down, power), across)
