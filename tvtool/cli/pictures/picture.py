"""An image file as a model sees it: lettered axes, a scale, and colour apart from alpha."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from tvtool._base import monitoring
from tvtool._picture.axes import SMOOTHED, guess_alpha, guess_axes, parse_axes
from tvtool._picture.hints import Box, Ends
from tvtool._picture.layout import Layout
from tvtool._picture.scaling import from_units
from tvtool.cli.options import Reading
from tvtool.io.arrays import Image, image_from_array


@dataclass(frozen=True)
class Picture:
    image: Image
    axes: str
    """In the letters of `tvtool._picture.axes`."""
    alpha: bool
    rgb: bool | None
    """Whether three channels are red, green and blue, if the file says."""
    data_range: float | None
    """The divisor of the samples. None for floats that keep their own units."""
    no_data: float | None = None
    """The value of samples that are to be left as they are."""

    @classmethod
    def of(cls, image: Image, reading: Reading, data_range: float | None) -> "Picture":
        shape = image.data.shape
        stated = None if image.axes is None else _model_axes(image.axes)
        axes = parse_axes(reading.axes or stated or guess_axes(shape), shape)
        alpha = _has_alpha(image, axes, reading.alpha)
        rgb = image.color == "rgb" if axes == stated else None
        if stated is None:  # Another format will need to be told what the axes are.
            usual = image_from_array(image.data, axes)
            color = "gray" if alpha and shape[-1] == 2 else usual.color
            if color == "rgb" and shape[-1] - alpha != 3:
                color = "other"
            image = replace(image, axes=axes, alpha=alpha, color=color)
        return cls(image, axes, alpha, rgb, data_range or image.data_range, image.metadata.no_data)

    @property
    def samples(self) -> NDArray:
        """The data without alpha."""
        return self.image.data[..., :-1] if self.alpha else self.image.data

    @property
    def layout(self) -> Layout:
        """That of `samples`."""
        return Layout(self.axes, rgb=self.rgb)

    @property
    def plane(self) -> tuple[int, ...]:
        """The axes Y and X, or else the last two that are smoothed."""
        ranked = [self.axes.index(letter) for letter in SMOOTHED if letter in self.axes]
        return tuple(sorted(ranked[-2:]))

    def holding(self, samples: NDArray) -> "Picture":
        """This picture with other `samples`. Integers are clipped in place to the file's range."""
        data, top = self.image.data, self.image.data_range
        if samples.dtype.kind in "iu" and top is not None and top < np.iinfo(samples.dtype).max:
            np.minimum(samples, top, out=samples)
        if self.alpha:
            samples = np.concatenate([samples, data[..., -1:]], axis=-1, dtype=samples.dtype)
        top = None if samples.dtype.kind == "f" and data.dtype.kind != "f" else top
        return replace(self, image=replace(self.image, data=samples, data_range=top))

    def in_type_of(self, other: "Picture") -> "Picture":
        if self.samples.dtype == other.samples.dtype:
            return self
        return other.holding(from_units(self.samples, 1, other.samples.dtype))

    def as_stored(self, box: Box | None) -> Box | None:
        """A region as a viewer shows it, in the rows and columns of the samples."""
        orientation = self.image.metadata.orientation
        if box is None or orientation == 1 or len(self.plane) < 2:
            return box

        def mirrored(ends: Ends, length: int) -> Ends:
            start, stop = ends[0] or 0, length if ends[1] is None else ends[1]
            return (length - stop, length - start) if start < stop <= length else ends

        rows, columns = box[::-1] if orientation > 4 else box
        height, width = (self.samples.shape[axis] for axis in self.plane)
        return (
            mirrored(rows, height) if orientation in (3, 4, 6, 7) else rows,
            mirrored(columns, width) if orientation in (2, 3, 7, 8) else columns,
        )

    def limits(self) -> tuple[float, float] | None:
        """Black and white for unsigned integers. White is --data-range if no sample exceeds it."""
        top = self.image.data_range
        if self.samples.dtype.kind != "u" or top is None or self.data_range is None:
            return None
        narrower = self.data_range < top and self.samples.max() <= self.data_range
        return 0, int(self.data_range) if narrower else top


def _model_axes(stated: str) -> str:
    """A stack of unknown meaning is Z or T. Other axes, and a second C, are independent."""
    spare = [letter for letter in "TZ" if letter not in stated]
    letters = ""
    for letter in reversed(stated):
        if letter == "Q" and spare:
            letter = spare.pop()
        letters = (letter if letter in SMOOTHED + "C" and letter not in letters else "I") + letters
    return letters


def _has_alpha(image: Image, axes: str, said: bool | None) -> bool:
    possible = axes.endswith("C") and image.data.shape[-1] > 1
    if said and not possible:
        raise ValueError(f"the axes {axes} do not end in several channels; leave out --alpha")
    if said is not None:
        return said
    if image.axes is None:
        return guess_alpha(axes, image.data.shape)
    if image.alpha and not possible:
        monitoring.current().warn(f"with the axes {axes}, the file's alpha is restored as data")
    return image.alpha and possible
