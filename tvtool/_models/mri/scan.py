"""Measured k-space: checked, brought to the FFT's own order, and examined."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from tvtool._base import monitoring
from tvtool._base.limits import check_shape
from tvtool._models.mri.fourier import mirrored
from tvtool._models.outer.names import IMAGES, ORIGINS
from tvtool._solver.names import check_name

_MOST_AXES = 3
# The share of the energy that an imaginary part may have, if it is rounding, or if it is noise.
_ROUNDING_SHARE, _NOISE_SHARE = 1e-9, 0.1
# The power of white noise has a mean of 1.44 times its median. An image's spectrum has far more.
_NOISE_SKEW = 3.0
_DARKER = 0.25
# In a smaller image, an edge may be dark by chance.
_LEAST_SIDE = 16
_AGREEMENT, _DWARFS = 0.9, 10.0


@dataclass(frozen=True)
class Scan:
    """`spectrum` is the plain FFT of the image where `mask` is set, and 0 elsewhere.

    `image` is what to make of it: "real", "magnitude" or "complex".
    """

    spectrum: np.ndarray
    mask: np.ndarray
    image: str

    @classmethod
    def of(
        cls, kspace: ArrayLike, mask: ArrayLike | None, image: str = "auto", origin: str = "auto"
    ) -> "Scan":
        check_name("image", image, IMAGES)
        check_name("origin", origin, ORIGINS)
        values, sampled = _checked(np.asarray(kspace), mask)
        filled = fft.ifftn(fft.ifftshift(values), norm="ortho")
        if origin == "auto":
            origin = "corner" if _is_centred(np.abs(filled)) else "center"
            if origin == "corner":
                monitoring.current().warn(
                    "the object is in the middle only if the image's origin is its corner, so "
                    "that is assumed; set origin to corner or center to be sure"
                )
        sampled = fft.ifftshift(sampled)
        spectrum = fft.fftn(fft.fftshift(filled) if origin == "center" else filled, norm="ortho")
        spectrum *= sampled
        if image == "auto":
            image = "real" if _is_real(spectrum, sampled) else "magnitude"
        return cls(spectrum, sampled, image)

    def shown(self, image: np.ndarray) -> np.ndarray:
        """What was asked for of a complex image."""
        if self.image == "complex":
            return image
        return image.real if self.image == "real" else np.abs(image)

    def zero_filled(self) -> np.ndarray:
        return self.shown(fft.ifftn(self.spectrum, norm="ortho"))


def _checked(kspace: np.ndarray, mask: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
    if kspace.dtype.kind not in "iufc":
        raise ValueError(f"the k-space has type {kspace.dtype}; give complex numbers")
    check_shape(kspace.shape)
    if not 1 <= kspace.squeeze().ndim <= _MOST_AXES:
        raise ValueError(
            f"the k-space has shape {kspace.shape}; give one slice or volume, from one coil"
        )
    marks = kspace != 0 if mask is None else np.asarray(mask)
    if marks.dtype.kind not in "biufc" or not np.isfinite(marks).all():
        raise ValueError("the mask holds something other than finite numbers; give 0 and 1")
    try:
        sampled = np.broadcast_to(_along_lines(marks != 0, kspace), kspace.shape)
    except ValueError:
        raise ValueError(
            f"the mask has shape {marks.shape} and the k-space {kspace.shape}; give equal shapes"
        ) from None
    if not sampled.any():
        raise ValueError("no sample is marked as measured; give a mask that is 1 where one was")
    single = kspace.dtype.type in (np.float32, np.complex64)
    values = np.where(sampled, kspace, 0).astype(np.complex64 if single else np.complex128)
    if not np.isfinite(values).all():
        raise ValueError("a measured sample is NaN or infinite; leave it out of the mask")
    if _is_misplaced(sampled, kspace):
        monitoring.current().warn(
            "the mask marks samples that are 0 and leaves out ones that are not; "
            "check that it is not inverted, transposed or shifted"
        )
    if _is_unshifted(values):
        monitoring.current().warn(
            "the k-space is strongest at its corner, but zero frequency is taken to be in the "
            "middle; apply fftshift to it and to the mask"
        )
    return values, sampled


def _along_lines(marks: np.ndarray, kspace: np.ndarray) -> np.ndarray:
    """A vector of flags lies along the last axis of its length, unless the data fits another."""
    axes = [axis for axis, length in enumerate(kspace.shape) if (length,) == marks.shape]
    choices = [marks.reshape(-1, *[1] * (kspace.ndim - 1 - axis)) for axis in reversed(axes)]
    held = _holds_data(kspace)
    return min(choices, key=lambda choice: np.count_nonzero(choice & ~held), default=marks)


def _holds_data(kspace: np.ndarray) -> np.ndarray:
    return (kspace != 0) & ~np.isnan(kspace)


def _is_misplaced(sampled: np.ndarray, kspace: np.ndarray) -> bool:
    """Whether neither the marked samples nor those with data lie nearly within the others."""
    held = _holds_data(kspace)
    marked, present = np.count_nonzero(sampled), np.count_nonzero(held)
    both = np.count_nonzero(sampled & held)
    return bool(both < _AGREEMENT * min(marked, present))


def _is_unshifted(kspace: np.ndarray) -> bool:
    """Whether the samples round index 0 dwarf those round the middle."""
    values = kspace.squeeze()
    if min(values.shape) < _LEAST_SIDE:
        return False
    near = np.arange(-2, 3)
    corner = values[np.ix_(*[near] * values.ndim)]
    middle = values[np.ix_(*[near + length // 2 for length in values.shape])]
    return bool(np.abs(corner).max() > _DWARFS * np.abs(middle).max())


def _is_centred(magnitude: np.ndarray) -> bool:
    """Whether, along every axis, the edge is dark beside the middle, as a scanner's image is."""
    image = magnitude.squeeze()
    if image.ndim < 2 or min(image.shape) < _LEAST_SIDE:
        return False
    return all(
        image.take(0, axis).mean() < _DARKER * image.take(length // 2, axis).mean()
        for axis, length in enumerate(image.shape)
    )


def _is_real(spectrum: np.ndarray, mask: np.ndarray) -> bool:
    """Whether opposite frequencies, where both were measured, are conjugates but for noise."""
    paired = mask & mirrored(mask)
    values, opposites = spectrum[paired], mirrored(spectrum)[paired].conj()
    if not values.any():
        return False
    largest = np.abs(values).max()
    odd = np.abs((values - opposites) / (2 * largest)) ** 2
    share = odd.sum() / (np.abs(values / largest) ** 2).sum()
    white = odd.mean() <= _NOISE_SKEW * np.median(odd)
    return bool(share <= (_NOISE_SHARE if white else _ROUNDING_SHARE))
