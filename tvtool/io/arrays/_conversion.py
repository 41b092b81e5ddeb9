"""What is done to samples on their way into any format, whole or a region at a time."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tvtool.io.arrays._image import UNSCALED, Image, with_axes
from tvtool.io.arrays._opening import codec
from tvtool.io.arrays._raw import Region
from tvtool.io.arrays._target import Target
from tvtool.io.arrays._volume import Output, placeholder


@dataclass(frozen=True)
class Conversion:
    """Puts the axes in the order that the format prescribes, and floats in real units.

    Attributes:
        order: The image's axes, as the output has them.
        scaling: The slope and intercept to apply. A file scales its integers so that they can
            stand for real values. Floats that were made of them hold those values themselves.
    """

    order: tuple[int, ...]
    scaling: tuple[float, float]

    @classmethod
    def of(cls, image: Image, target: Target) -> "Conversion":
        prescribed = getattr(codec(target.format), "axis_order", None)
        order = prescribed and prescribed(with_axes(image), target)
        scaling = image.metadata.scaling if image.became_floats else UNSCALED
        return cls(order or tuple(range(image.data.ndim)), scaling)

    def samples(self, data: np.ndarray) -> np.ndarray:
        if self.scaling != UNSCALED:
            slope, intercept = self.scaling
            data = (np.multiply(data, slope, dtype=np.float64) + intercept).astype(data.dtype)
        return data.transpose(self.order)

    def description(self, image: Image) -> Image:
        """What `image` becomes, with a placeholder for its samples."""
        if self.order != tuple(sorted(self.order)):
            image = with_axes(image)
            axes = "".join((image.axes or "")[axis] for axis in self.order)
            image = replace(image, axes=axes)
        meta, data = image.metadata, image.data
        if self.scaling != UNSCALED:
            marks = self.samples(np.full((1,) * data.ndim, meta.no_data or 0, data.dtype))
            no_data = None if meta.no_data is None else marks.item()
            meta = replace(meta, scaling=UNSCALED, no_data=no_data)
        stand_in = placeholder(data.shape, data.dtype).transpose(self.order)
        return replace(image, data=stand_in, metadata=meta)

    def output(self, stored: Output) -> Output:
        """`stored`, as something that takes regions of the image before its conversion."""
        units = tuple(stored.units[axis] for axis in np.argsort(self.order))
        return Output(units, lambda aligned: _Converting(stored.sink(aligned), self))


@dataclass(frozen=True)
class _Converting:
    sink: Any
    conversion: Conversion

    def __setitem__(self, region: Region, values: np.ndarray) -> None:
        place = tuple(region[axis] for axis in self.conversion.order)
        self.sink[place] = self.conversion.samples(values)


def converted(image: Image, target: Target) -> Image:
    conversion = Conversion.of(image, target)
    companions = tuple(converted(each, target) for each in image.companions)
    data = conversion.samples(image.data)
    return replace(conversion.description(image), data=data, companions=companions)
