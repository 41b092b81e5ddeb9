"""What ``tvtool deblur`` gives the picture pipeline."""

from dataclasses import dataclass, replace

import numpy as np

from tvtool._models.deblur.blur import channel_blurs
from tvtool._models.deblur.kernel_text import NamedKernel
from tvtool._models.deblur.kernels import MeasuredKernel, fit_kernels
from tvtool._models.deblur.request import DeblurRequest
from tvtool._models.deblur.simulate import simulate
from tvtool._picture.hints import NoiseHints
from tvtool._picture.lambda_text import LambdaChoice
from tvtool._solver.options import SolverOptions
from tvtool.cli.pictures.picture import Picture
from tvtool.cli.pictures.pipeline import PictureModel


@dataclass(frozen=True)
class Deblurring(PictureModel):
    kernel: NamedKernel | MeasuredKernel
    lam: LambdaChoice
    solving: SolverOptions
    hints: NoiseHints
    blurs_first: bool
    boundary: str
    outer: str
    color: str
    refine: bool
    nonnegative: bool
    background: float | tuple[float, ...]

    def request_for(self, picture: Picture) -> DeblurRequest:
        kernel, metadata = self.kernel, picture.image.metadata
        if isinstance(kernel, NamedKernel):
            kernel = _as_stored(kernel, metadata.orientation)
        layout, shape = picture.layout, picture.samples.shape
        kernels, faults = fit_kernels(kernel, layout, shape, metadata.spacing)
        model = {"boundary": self.boundary, "outer": self.outer, "nonnegative": self.nonnegative}
        blurs = channel_blurs(kernels, self.background, layout.channels(shape), **model)
        return DeblurRequest(
            self.lam,
            self.solving,
            self.color,
            hints=self.hints,
            refine=self.refine,
            blurs=blurs,
            kernel_faults=faults,
        )

    @property
    def simulates(self) -> bool:
        return self.blurs_first

    def simulate(self, picture: Picture) -> np.ndarray:
        return simulate(picture.samples, picture.layout, self.request_for(picture).blurs)


def _as_stored(kernel: NamedKernel, orientation: int) -> NamedKernel:
    """Users describe the blur that they see, and EXIF may show the samples turned or mirrored."""
    if orientation in (2, 4, 6, 8):
        kernel = replace(kernel, degrees=-kernel.degrees)
    if orientation <= 4:
        return kernel
    lengths, sizes = kernel.lengths, kernel.sizes
    swapped = lengths[:-2] + lengths[-2:][::-1], sizes[:-2] + sizes[-2:][::-1]
    return NamedKernel(kernel.kind, *swapped, 90 - kernel.degrees)
