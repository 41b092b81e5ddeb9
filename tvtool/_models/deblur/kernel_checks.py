"""Faults of a measured kernel that would ruin the result in silence. Each gives a warning."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

_LEAST_SIDE = 7  # A smaller kernel is written by hand, and ends where its author chose.
_FLOOR_QUANTILE, _FLOOR_SHARE, _HIGHEST_FLOOR = 0.1, 0.1, 0.25
# Of a bell's whole fall, in logarithms, about a third comes in its outer part. A floor's is less.
_LEVEL = 0.2
_CORE = 0.1  # of the peak
# The centre may be a sample off by convention, and camera shake has no natural one.
_LEAST_SHIFT, _SHIFT_PER_WIDTH = 1.25, 0.75
_SAME_SPACING = 1.05


def shape_faults(kernel: np.ndarray, letters: str) -> Iterator[str]:
    """What is wrong with the values of a kernel that lies along these lettered axes."""
    letters = "".join(letter for letter, n in zip(letters, kernel.shape, strict=True) if n > 1)
    kernel = kernel.squeeze()
    if max(kernel.shape, default=0) < _LEAST_SIDE:
        return
    if floor := _floor(kernel):
        yield (
            f"the kernel stands on a floor of {floor / kernel.max():.2%} of its peak, which holds "
            f"{min(floor * kernel.size / kernel.sum(), 1):.0%} of its light and is taken for blur; "
            "subtract the kernel's background"
        )
    core = (kernel - floor - _CORE * (kernel.max() - floor)).clip(0)
    corners = np.ix_(*[[0, -1]] * core.ndim)
    if core.argmax() == 0 and core[corners].all() and not core[tuple(n // 2 for n in core.shape)]:
        yield "the kernel's peak is in its corners, off centre; centre it with numpy.fft.fftshift"
    elif shifts := [
        f"{shift:+.1f} along {letter}"
        for letter, shift, width in zip(letters, *spread(core), strict=True)
        if abs(shift) > max(_LEAST_SHIFT, _SHIFT_PER_WIDTH * width)
    ]:
        yield (
            f"the kernel's peak is off centre, by {' and '.join(shifts)} in samples, so the result "
            "is shifted the other way; crop the kernel so that its peak is at index size // 2"
        )


def _floor(kernel: np.ndarray) -> float:
    """The level that the kernel's outskirts settle on, if it holds much of the light; or 0."""
    if np.quantile(kernel, _FLOOR_QUANTILE) * kernel.size < _FLOOR_SHARE * kernel.sum():
        return 0.0
    radius = sum(np.ix_(*(np.linspace(-1, 1, n, dtype=np.float32) ** 2 for n in kernel.shape)))
    outward = kernel.ravel()[np.argsort(radius, axis=None, kind="stable")]
    near, far = (float(np.median(part)) for part in np.array_split(outward, 4)[2:])
    if not (near > 0 and 0 < far < _HIGHEST_FLOOR * kernel.max()):
        return 0.0
    return far if math.log(near / far) < _LEVEL * math.log(kernel.max() / far) else 0.0


def spread(kernel: np.ndarray) -> tuple[list[float], list[float]]:
    """Along each axis, how far the light's mean lies from the centre, and its deviation."""
    shifts, widths = [], []
    for axis, length in enumerate(kernel.shape):
        profile = np.abs(kernel).sum(axis=tuple(a for a in range(kernel.ndim) if a != axis))
        places = np.arange(length) - length // 2
        shifts.append(float(np.average(places, weights=profile)))
        widths.append(math.sqrt(np.average((places - shifts[-1]) ** 2, weights=profile)))
    return shifts, widths


def tag_faults(
    stated: str, acting: str, spacing: Mapping[str, float], wanted: Mapping[str, float]
) -> Iterator[str]:
    """Where a kernel's file disagrees with the picture's.

    Args:
        stated: The letters of the kernel's axes, with Q for one of unknown meaning.
        acting: The letters of the picture's axes that they lie along.
        spacing, wanted: The steps between samples that the kernel's file and the picture's state.
    """
    pairs: Sequence[tuple[str, str]] = list(zip(stated, acting, strict=True))
    if any(own in "TZYX" and own != other for own, other in pairs):
        yield (
            f"the kernel's axes are {stated}, but it is applied along the picture's {acting}; say "
            "what the picture's are with --axes, or give a kernel that has them, in that order"
        )
        return
    steps = [(axis, spacing.get(axis), wanted.get(axis)) for axis in acting]
    differing = [
        f"{own:.4g} against {other:.4g} along {axis}"
        for axis, own, other in steps
        if own and other and not 1 / _SAME_SPACING < own / other < _SAME_SPACING
    ]
    if differing:
        yield (
            f"the kernel's spacing is not the picture's ({', '.join(differing)}), but it is used "
            "sample for sample; resample the kernel to the picture's spacing, or correct the tags"
        )
