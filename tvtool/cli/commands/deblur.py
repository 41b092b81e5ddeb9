"""``tvtool deblur``."""

import os
from pathlib import Path
from typing import Any

import click

from tvtool._models.deblur.kernel_text import FORMS, KINDS, NamedKernel, is_named, parse_kernel
from tvtool._models.outer.names import BOUNDARIES, DEBLUR_TOL, OUTERS
from tvtool._picture.hints import NoiseHints
from tvtool._picture.lambda_text import LambdaChoice
from tvtool._picture.refinement.limits import DEBLUR_PILOT_TOL
from tvtool._solver.options import SolverOptions
from tvtool.cli import options
from tvtool.cli.options import Experiment, Files, Reading, Running
from tvtool.cli.options.params import Numbers, Parsed, examples
from tvtool.cli.options.refine import pilot_options, refine_option
from tvtool.cli.options.resources import Resources, resource_options


def _kernel(text: str) -> NamedKernel | str:
    """A named kernel, or else the name of a file."""
    exists = os.path.exists(text)  # noqa: PTH110 - unlike Path.exists, it takes any text
    if is_named(text) and not (exists and ":" not in text):
        return parse_kernel(text)
    if not exists:
        raise ValueError(f"{text!r} is neither a file nor a named kernel; give a file, or {FORMS}")
    return text


@click.command(
    "deblur",
    epilog=examples(
        "tvtool deblur shaken.png --kernel motion:9,35  # writes shaken.deblurred.png",
        "tvtool deblur stack.tif --kernel psf.tif --loss poisson --background 100 -o sharp/",
        "tvtool deblur sharp.png --kernel disk:4 --simulate --noise gaussian:0.01",
    ),
)
@options.files("deblurred")
@click.option(
    "--kernel",
    type=Parsed(_kernel, KINDS),
    metavar="KERNEL",
    required=True,
    help="The blur, in pixels: gaussian:SD[,SIZE], disk:R, motion:LEN,DEG (anticlockwise from "
    "horizontal), average:H[xW], or a file that holds the image of a point, for all "
    "channels or for each.",
)
@options.lam(
    "How much to smooth: a number, a comma list per axis, a list per channel such as "
    "0.001/0.002/0.002, auto (the default), or best (the highest ISNR; needs --simulate or "
    "--reference).",
    channels=True,
)
@click.option("--nonnegative", is_flag=True, help="Keep the result at 0 or above.")
@click.option(
    "--background",
    type=Numbers(),
    metavar="LEVEL",
    default="0",
    help="What the input reads with no scene, such as a camera's offset, in its stored values; or "
    "a comma list per channel. It is left out of the result.",
)
@refine_option(DEBLUR_PILOT_TOL)
@options.hints(omit=["sigma_from"])
@click.option(
    "--boundary",
    type=click.Choice(BOUNDARIES),
    default=BOUNDARIES[0],
    help="What lies beyond the edges: unknown, as in a photograph (the default), or a repeat.",
)
@click.option(
    "--outer",
    type=click.Choice(OUTERS),
    default=OUTERS[0],
    help="The method around the TV solver. SALSA, the default, is the faster.",
)
@options.color()
@options.reading()
@options.solving(tol=DEBLUR_TOL, omit=["l1"], certified=False)
@options.data_range()
@options.dtype()
@click.option("--simulate", is_flag=True, help="Blur the input first, and use it as the reference.")
@options.experiment()
@options.compare()
@resource_options()
@options.running()
def command(
    files: Files,
    kernel: NamedKernel | str,
    reading: Reading,
    solving: SolverOptions,
    data_range: float | None,
    simulate: bool,
    experiment: Experiment,
    compare: str | None,
    resources: Resources,
    running: Running,
    lam: LambdaChoice,
    hints: NoiseHints,
    floats: bool,
    **model: Any,
) -> None:
    """Undo a known blur in images and stacks.

    Each INPUT is a file, a folder, or - for standard input. The result is the same kind of file,
    with the same size, depth, alpha and metadata. A larger lambda smooths more and rings less; by
    default it is chosen from the noise, and from how well the kernel fits. For a
    microscope's stack, add --loss poisson.
    """
    if (experiment.noise or lam == "best") and not (simulate or experiment.reference):
        option = "--noise" if experiment.noise else "-l best"
        raise click.UsageError(f"{option} needs a sharp version; add --simulate or --reference")
    experiment.check(lam, simulated=simulate)
    options.check_hints(hints, lam == "auto" or model["refine"])
    if model["refine"]:
        solving = pilot_options(solving, lam, DEBLUR_PILOT_TOL)
    resources.check(files)
    from tvtool.cli.batch.plan import SideInput
    from tvtool.cli.pictures.pipeline import Pipeline
    from tvtool.cli.pictures.run import run_pipeline
    from tvtool.cli.work.deblur import Deblurring
    from tvtool.io.kernels import read_kernel

    path = kernel if isinstance(kernel, str) else None
    given = read_kernel(Path(kernel)) if isinstance(kernel, str) else kernel
    deblurring = Deblurring(given, lam, solving, hints, simulate, **model)
    pipeline = Pipeline(deblurring, experiment, reading, data_range, compare, floats)
    reads = [SideInput("--kernel", path)]
    run_pipeline(pipeline, files, resources, running, tag="deblurred", reads=reads)
