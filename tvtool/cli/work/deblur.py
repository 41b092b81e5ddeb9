"""What ``tvtool deblur`` gives the picture pipeline."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool._models.deblur.kernel_text import NamedKernel
from tvtool._models.deblur.kernels import fit_kernel, normalized
from tvtool._models.deblur.plane import Blur
from tvtool._models.deblur.restore import restore, simulate
from tvtool._models.denoise import Guides, Layout, Settings
from tvtool._picture.lambda_text import LambdaChoice
from tvtool._picture.scaling import from_units, working_type
from tvtool.cli.options import Solving
from tvtool.cli.pictures.no_data import sparing
from tvtool.cli.pictures.picture import Picture
from tvtool.cli.pictures.pipeline import Problem, Restoration
from tvtool.io.kernels import read_kernel


def measured_kernel(name: str) -> np.ndarray:
    values = read_kernel(Path(name))
    try:
        normalized(values)
    except ValueError as error:
        raise FileError(name, *str(error).split("; ", 1)) from None
    return values


@dataclass(frozen=True)
class Deblurring:
    kernel: NamedKernel | np.ndarray
    lam: LambdaChoice
    solving: Solving
    boundary: str
    outer: str
    color: str

    def simulate(self, picture: Picture) -> np.ndarray:
        samples, _, blank = sparing(picture, Guides())
        blurred = simulate(samples, Layout(picture.axes), self._blur(picture))
        if blank is not None:
            blurred[blank] = picture.samples[blank]
        return blurred

    def restore(self, problem: Problem) -> Restoration:
        picture, main = problem.picture, problem.main
        try:
            blur = self._blur(picture)
        except ValueError as error:
            if main is None:
                raise
            cause = str(error).partition(";")[0]
            monitoring.current().warn(f"a further picture in the file is left as it is: {cause}")
            return replace(main, samples=picture.samples.copy())
        settings = Settings(
            problem.lambda_for(self.lam),
            self.color,
            picture.data_range,
            threads=problem.threads,
            **self.solving.keywords("data_range"),
        )
        layout = Layout(picture.axes, rgb=picture.rgb)
        samples, guides, blank = sparing(picture, Guides(reference=problem.reference))
        if blank is not None:  # A stand-in would ring, so they count as unobserved.
            samples = np.where(blank, np.nan, samples.astype(working_type(samples.dtype)))
        result = restore(samples, layout, blur, settings, guides.reference)
        restored = result.array
        if blank is not None:
            restored = from_units(restored, 1, picture.samples.dtype)
            restored[blank] = picture.samples[blank]
        sides = [blur.kernel.shape[axis] for axis in layout.smoothed]
        facts = result.report() | {"kernel": sides, "boundary": self.boundary, "outer": self.outer}
        line = f"kernel {' x '.join(map(str, sides))}, {self.boundary} boundary, outer {self.outer}"
        return Restoration(restored, facts, str(result.plan.lam), [line])

    def _blur(self, picture: Picture) -> Blur:
        layout, kernel = Layout(picture.axes), self.kernel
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
