"""``tvtool mri``."""

from typing import Any

import click

from tvtool._models.outer.names import IMAGES, MRI_TOL, ORIGINS
from tvtool._solver.options import SolverOptions
from tvtool.cli import options
from tvtool.cli.options import Experiment, Files, Running
from tvtool.cli.options.params import PATH, Lambda, Number, Parsed, examples


def _parse_axes(text: str) -> str:
    from tvtool._models.mri.axes import (
        parse_letters,
    )  # NumPy is slow to load, and --help needs none

    return parse_letters(text)


@click.command(
    "mri",
    epilog=examples(
        "tvtool mri kspace.npy --mask mask.npy  # writes kspace.reconstructed.npy",
        "tvtool mri coils.npy --axes CYX -o slice.png",
        "tvtool mri scan.cfl                    # BART; or fastMRI's scan.h5",
        "tvtool mri slice.png --simulate 0.25   # prints the gain over zero filling",
    ),
)
@options.files("reconstructed")
@click.option(
    "--axes",
    type=Parsed(_parse_axes, ("YX", "ZYX", "CYX", "IYX", "ICYX", "CZYX")),
    metavar="LETTERS",
    help="What the axes are, such as CYX. Z, Y and X are Fourier axes, C is coils, and I "
    "independent slices. By default as the file says, or else all are Fourier axes.",
)
@click.option(
    "--mask",
    type=PATH,
    help="An array or image that is not 0 where k-space was measured. "
    "By default, the samples that are not 0.",
)
@click.option(
    "--simulate",
    type=Number(positive=True),
    metavar="FRACTION",
    help="Take each INPUT as an image, measure this share of its k-space, and compare.",
)
@options.lam(
    "The weight of TV: a number, auto (the default; it best predicts held-out samples), "
    "or best (the highest gain; needs --simulate or --reference)."
)
@click.option("--wavelet", type=Number(), default=0.0, help="Add this much of the wavelet l1 norm.")
@click.option(
    "--image",
    type=click.Choice(IMAGES),
    default=IMAGES[0],
    help="Solve for a real image, or for a complex one, and write that or its magnitude. "
    "By default real if the samples have that symmetry, and else magnitude.",
)
@click.option(
    "--origin",
    type=click.Choice(ORIGINS),
    default=ORIGINS[0],
    help="Where the transform takes the image's origin to be. Set it if the quadrants are swapped.",
)
@options.solving(tol=MRI_TOL, omit=["p", "loss", "l1"], certified=False)
@options.data_range()
@options.experiment()
@options.compare()
@options.running()
def command(
    files: Files,
    mask: str | None,
    simulate: float | None,
    lam: Lambda,
    solving: SolverOptions,
    data_range: float | None,
    experiment: Experiment,
    compare: str | None,
    running: Running,
    **model: Any,
) -> None:
    """Reconstruct an image from undersampled k-space.

    Each INPUT is centred Cartesian k-space, as NumPy's .npy, BART's .cfl or fastMRI's .h5; a folder
    of them; or - for a .npy on standard input. With --simulate it is an image, and
    --noise gaussian:SD is added to its k-space.
    """
    _check(mask, simulate, lam, experiment)
    if simulate and "C" in (model["axes"] or ""):
        raise click.UsageError("--simulate measures with one coil; leave C out of --axes")
    if data_range and not simulate:
        raise click.UsageError("k-space keeps its own units; leave out --data-range")
    from tvtool.cli.work.mri import Reconstructing

    work = Reconstructing(simulate, lam, solving, data_range, experiment, **model)
    work.run(files, running, mask, compare)


def _check(mask: str | None, simulate: float | None, lam: Lambda, experiment: Experiment) -> None:
    if isinstance(lam, tuple):
        raise click.UsageError("-l has several values; give one, auto or best")
    if simulate and simulate > 1:
        raise click.UsageError(f"--simulate is {simulate:g}; give a fraction up to 1, such as 0.25")
    if simulate and mask:
        raise click.UsageError("--simulate draws its own mask; leave out one of it and --mask")
    if any(noise.kind != "gaussian" for noise in experiment.noise):
        raise click.UsageError("the noise of k-space is Gaussian; give --noise gaussian:SD")
    if experiment.noise and not simulate:
        raise click.UsageError("--noise is for simulated scans; add --simulate")
    if lam == "best" and not (simulate or experiment.reference):
        raise click.UsageError("-l best needs a clean version; add --simulate or --reference")
