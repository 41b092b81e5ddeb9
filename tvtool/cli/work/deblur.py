"""What ``tvtool deblur`` gives the picture pipeline."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tvtool._base.errors import FileError
from tvtool._models.deblur.kernel_text import NamedKernel
from tvtool._models.deblur.kernels import fit_kernel, normalized
from tvtool._models.deblur.plane import Blur
from tvtool._models.deblur.request import DeblurRequest
from tvtool._models.deblur.simulate import simulate
from tvtool._picture.hints import NoiseHints
from tvtool._picture.lambda_text import LambdaChoice
from tvtool._solver.options import SolverOptions
from tvtool.cli.pictures.picture import Picture
from tvtool.cli.pictures.pipeline import PictureModel
from tvtool.io.kernels import read_kernel


def measured_kernel(name: str) -> np.ndarray:
    values = read_kernel(Path(name))
    try:
        normalized(values)
    except ValueError as error:
        raise FileError(name, *str(error).split("; ", 1)) from None
    return values


@dataclass(frozen=True)
class Deblurring(PictureModel):
    kernel: NamedKernel | np.ndarray
    lam: LambdaChoice
    solving: SolverOptions
    hints: NoiseHints
    blurs_first: bool
    boundary: str
    outer: str
    color: str

    def request_for(self, picture: Picture) -> DeblurRequest:
        blur = self._blur(picture)
        return DeblurRequest(self.lam, self.solving, self.color, hints=self.hints, blur=blur)

    @property
    def simulates(self) -> bool:
        return self.blurs_first

    def simulate(self, picture: Picture) -> np.ndarray:
        return simulate(picture.samples, picture.layout, self._blur(picture))

    def _blur(self, picture: Picture) -> Blur:
        layout, kernel = picture.layout, self.kernel
        if isinstance(kernel, NamedKernel):
            kernel = _as_stored(kernel, picture.image.metadata.orientation)
        shape = layout.plane_shape(picture.samples.shape)
        return Blur(fit_kernel(kernel, layout.plane_axes, shape), self.boundary, self.outer)


def _as_stored(kernel: NamedKernel, orientation: int) -> NamedKernel:
    """Users describe the blur that they see, and EXIF may show the samples turned or mirrored."""
    if orientation in (2, 4, 6, 8):
        kernel = replace(kernel, degrees=-kernel.degrees)
    if orientation <= 4:
        return kernel
    lengths, sizes = kernel.lengths, kernel.sizes
    swapped = lengths[:-2] + lengths[-2:][::-1], sizes[:-2] + sizes[-2:][::-1]
    return NamedKernel(kernel.kind, *swapped, 90 - kernel.degrees)
