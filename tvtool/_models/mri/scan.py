"""Measured k-space: checked, brought to the FFT's own order, and examined."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from tvtool._base import monitoring
from tvtool._base.limits import check_shape, shape_text
from tvtool._models.mri import coils, masks
from tvtool._models.mri.axes import Axes
from tvtool._models.mri.fourier import PartialFourier, joined, mirrored
from tvtool._models.outer.names import IMAGES, ORIGINS
from tvtool._solver.names import check_name

# The share of the energy that an imaginary part may have, if it is rounding, or if it is noise.
_ROUNDING_SHARE, _NOISE_SHARE = 1e-9, 0.1
# The power of white noise has a mean of 1.44 times its median. An image's spectrum has far more.
_NOISE_SKEW = 3.0
_DARKER = 0.25
# In a smaller image, an edge may be dark by chance.
_LEAST_SIDE = 16
_DWARFS = 10.0


@dataclass(frozen=True)
class Slice:
    """One independent picture or volume, with coils first.

    `spectrum` is the plain FFT of each coil's image where `mask` is set, and 0 elsewhere.
    """

    spectrum: np.ndarray
    mask: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, sampled: np.ndarray, origin: str) -> "Slice":
        """From centred k-space that is 0 where it was not `sampled`."""
        space = range(1, values.ndim)
        filled, mask = _filled(values), fft.ifftshift(sampled, space)
        filled = fft.fftshift(filled, space) if origin == "center" else filled
        spectrum = fft.fftn(filled, axes=space, norm="ortho")
        spectrum *= mask
        return cls(spectrum, mask)

    def sensitivities(self) -> np.ndarray | None:
        return coils.sensitivities(self.spectrum, self.mask) if len(self.mask) > 1 else None


@dataclass(frozen=True)
class Scan:
    """Measured k-space, and what to make of it."""

    slices: list[Slice]
    axes: Axes
    image_axes: Axes
    """Those of the result, which may be cropped to the middle."""
    image: str
    """One of "real", "magnitude" and "complex"."""

    @classmethod
    def of(
        cls,
        kspace: ArrayLike,
        mask: ArrayLike | None,
        image: str = "auto",
        origin: str = "auto",
        axes: str | None = None,
        field: tuple[int, ...] | None = None,
    ) -> "Scan":
        check_name("image", image, IMAGES)
        check_name("origin", origin, ORIGINS)
        kspace = np.asarray(kspace)
        if kspace.dtype.kind not in "iufc":
            raise ValueError(f"the k-space has type {kspace.dtype}; give complex numbers")
        check_shape(kspace.shape)
        meaning = Axes.of(axes, kspace.shape)
        sampled = masks.measured(kspace, mask, meaning)
        if axes is None:
            masks.warn_if_stacked(sampled)
        pairs = list(zip(meaning.split(kspace), meaning.split(sampled), strict=True))
        strongest = max((_values(*pair) for pair in pairs), key=lambda values: np.abs(values).max())
        origin = _examine(strongest, origin)
        slices = [Slice.of(_values(*pair), pair[1], origin) for pair in pairs]
        present = [each for each in slices if each.spectrum.any()]
        if len(strongest) > 1:
            _warn_if_uncalibrated(present)
        if image == "auto":
            real = (len(s.mask) == 1 and _is_real(s.spectrum[0], s.mask[0]) for s in present)
            image = "real" if present and all(real) else "magnitude"
        return cls(slices, meaning, meaning.of_image(field), image)

    @property
    def coils(self) -> int:
        return len(self.slices[0].mask)

    def shown(self, image: np.ndarray) -> np.ndarray:
        """What was asked for of a complex image."""
        sides = zip(image.shape, self.image_axes.fourier_shape, strict=True)
        image = image[tuple(slice((full - n) // 2, (full + n) // 2) for full, n in sides)]
        if self.image == "complex":
            return image
        return image.real if self.image == "real" else np.abs(image)

    def zero_filled(self) -> np.ndarray:
        """The image if every sample that was not measured is taken to be 0."""
        return self.image_axes.stacked([self.shown(self._filled(each)) for each in self.slices])

    def _filled(self, part: Slice) -> np.ndarray:
        if self.image == "magnitude":
            space = range(1, part.mask.ndim)
            return coils.root_sum_of_squares(fft.ifftn(part.spectrum, axes=space, norm="ortho"))
        operator = PartialFourier(part.mask, part.sensitivities(), real=False)
        return joined(operator.adjoint(part.spectrum[part.mask]))


def _values(kspace: np.ndarray, sampled: np.ndarray) -> np.ndarray:
    single = kspace.dtype.type in (np.float32, np.complex64)
    # In C order, since the order of sums, and so the last bits, would follow the caller's layout.
    values = np.where(sampled, kspace, 0).astype(np.complex64 if single else np.complex128, "C")
    if not np.isfinite(values).all():
        raise ValueError("a measured sample is NaN or infinite; leave it out of the mask")
    return values


def _filled(values: np.ndarray) -> np.ndarray:
    """Each coil's zero-filled image, with its origin in the corner."""
    space = range(1, values.ndim)
    return fft.ifftn(fft.ifftshift(values, space), axes=space, norm="ortho")


def _examine(values: np.ndarray, origin: str) -> str:
    """Warn of k-space that is not centred, and settle the image's origin."""
    if _is_unshifted(coils.root_sum_of_squares(values)):
        monitoring.current().warn(
            "the k-space is strongest at its corner, but zero frequency is taken to be in the "
            "middle; apply fftshift to it and to the mask"
        )
    if origin != "auto":
        return origin
    if not _is_centred(coils.root_sum_of_squares(_filled(values))):
        return "center"
    monitoring.current().warn(
        "the object is in the middle only if the image's origin is its corner, so "
        "that is assumed; set origin to corner or center to be sure"
    )
    return "corner"


def _warn_if_uncalibrated(slices: list[Slice]) -> None:
    for each in slices:
        measured, used = coils.measured_reach(each.mask), coils.calibration_reach(each.mask)
        if measured != used:
            has, needs = shape_text([2 * r + 1 for r in measured]), 2 * coils.LEAST_REACH + 1
            monitoring.current().warn(
                f"only {has} samples in the middle of k-space are all measured, too few to find "
                f"the coils' sensitivities well, so expect ghosts; measure at least {needs} a side"
            )
            return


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
