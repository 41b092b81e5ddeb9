"""K-space or its image, with what the file says about it."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Samples:
    data: np.ndarray
    axes: str | None = None
    """Z, Y and X for Fourier axes, C for coils and I for slices. None if the file is silent."""
    field: tuple[int, ...] | None = None
    """The lengths of the Fourier axes to which the scanner would crop the image."""
    dimensions: tuple[int, ...] | None = None
    """Which of BART's dimensions each axis is, if the file was BART's."""

    def image(self, data: np.ndarray, axes: str) -> "Samples":
        """The image of this k-space, whose axes were taken to be `axes`. It has no coils."""
        pairs = zip(self.dimensions or (), axes, strict=False)
        dimensions = tuple(dimension for dimension, letter in pairs if letter != "C")
        return Samples(data, axes.replace("C", ""), dimensions=dimensions or None)
