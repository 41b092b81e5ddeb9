"""Which samples were measured: a mask laid over k-space, and the signs that it is misread."""

import numpy as np
from numpy.typing import ArrayLike

from tvtool._base import monitoring
from tvtool._models.mri.axes import FOURIER, Axes

_AGREEMENT = 0.9


def measured(kspace: np.ndarray, mask: ArrayLike | None, axes: Axes) -> np.ndarray:
    """True where a sample was measured, in the shape of `kspace`."""
    marks = kspace != 0 if mask is None else np.asarray(mask)
    if marks.dtype.kind not in "biufc" or not np.isfinite(marks).all():
        raise ValueError("the mask holds something other than finite numbers; give 0 and 1")
    held = (kspace != 0) & ~np.isnan(kspace)
    fitting = [choice for choice in _placings(marks != 0, axes) if _fits(choice.shape, axes.shape)]
    if not fitting:
        raise ValueError(
            f"the mask has shape {marks.shape} and the k-space {kspace.shape}; "
            "give equal shapes, or a mask of the Fourier axes alone"
        )
    best = min(fitting, key=lambda choice: np.count_nonzero(choice & ~held))
    sampled = np.broadcast_to(best, kspace.shape)
    if not sampled.any():
        raise ValueError("no sample is marked as measured; give a mask that is 1 where one was")
    marked, present, both = map(np.count_nonzero, (sampled, held, sampled & held))
    if both < _AGREEMENT * min(marked, present):
        monitoring.current().warn(
            "the mask marks samples that are 0 and leaves out ones that are not; "
            "check that it is not inverted, transposed or shifted"
        )
    return sampled


def _placings(marks: np.ndarray, axes: Axes) -> list[np.ndarray]:
    """The ways to read a mask that lacks some axes, the likeliest first."""
    fourier, every = axes.named(FOURIER), range(len(axes.shape))
    lines = [[axis] for axis in reversed(fourier)]
    spans = [*lines, fourier, fourier[1:], axes.named(FOURIER + "I"), list(every)]
    return [
        np.expand_dims(marks, [axis for axis in every if axis not in span])
        for span in spans
        if len(span) == marks.ndim
    ] + [marks]


def _fits(shape: tuple[int, ...], whole: tuple[int, ...]) -> bool:
    pairs = zip(reversed(shape), reversed(whole), strict=False)
    return len(shape) <= len(whole) and all(length in (1, full) for length, full in pairs)


def warn_if_stacked(sampled: np.ndarray) -> None:
    """Coils and slices repeat one mask. So does a volume's readout, but that axis is a long one."""
    lengths = sorted(length for length in sampled.shape if length > 1)
    if len(lengths) < 3 or lengths[0] == lengths[1]:
        return
    axis = sampled.shape.index(lengths[0])
    if np.count_nonzero(sampled.all(axis)) < _AGREEMENT * np.count_nonzero(sampled.any(axis)):
        return

    def named(letter: str) -> str:
        others = iter("YX")
        return "".join(
            letter if index == axis else "I" if length == 1 else next(others)
            for index, length in enumerate(sampled.shape)
        )

    monitoring.current().warn(
        f"the mask is the same all along axis {axis}, of length {lengths[0]}, which is taken for a "
        f"Fourier axis; give --axes (axes in Python) as {named('C')} if it holds coils, "
        f"{named('I')} if slices, or {named('Z')} if it is one"
    )
