"""``tvtool denoise``."""

import click

from tvtool._picture.hints import NoiseHints
from tvtool._picture.lambda_text import LambdaChoice
from tvtool._picture.refinement.limits import PILOT_TOL
from tvtool._solver.options import SolverOptions
from tvtool.cli import options
from tvtool.cli.options import Experiment, Files, Reading, Running
from tvtool.cli.options.params import PATH, examples
from tvtool.cli.options.refine import pilot_options, refine_option
from tvtool.cli.options.resources import Resources, resource_options


@click.command(
    "denoise",
    epilog=examples(
        "tvtool denoise photo.jpg                            # writes photo.denoised.jpg",
        "tvtool denoise photo.png --refine                   # keeps more texture",
        "tvtool denoise in.png -l 0.3 --solver dr",
        "tvtool denoise scans/ -o clean/ --json              # automatic lambda for each",
        "tvtool denoise in.png --noise gaussian:0.1 -l best  # an experiment; prints ISNR",
        "tvtool denoise big.zarr --max-memory 4G             # in blocks, from disk to disk",
        "tvtool denoise old.png --mask scratches.png         # fills in the scratches",
    ),
)
@options.files()
@options.lam(channels=True)
@refine_option(PILOT_TOL)
@options.hints()
@options.color()
@options.reading()
@click.option("--mask", type=PATH, help="An image that is not black where the input is missing.")
@click.option(
    "--weights", type=PATH, help="An image or array of how much to trust each sample; white is 1."
)
@options.solving()
@options.data_range()
@options.dtype()
@options.experiment()
@options.compare()
@resource_options()
@options.running()
def command(
    files: Files,
    lam: LambdaChoice,
    refine: bool,
    hints: NoiseHints,
    floats: bool,
    color: str,
    reading: Reading,
    mask: str | None,
    weights: str | None,
    solving: SolverOptions,
    data_range: float | None,
    experiment: Experiment,
    compare: str | None,
    resources: Resources,
    running: Running,
) -> None:
    """Remove noise from images, stacks and volumes.

    Each INPUT is a file, a folder, or - for standard input. The result is the same kind of file,
    with the same depth, alpha and metadata. A larger lambda smooths more; by default it is chosen
    from the noise.
    """
    experiment.check(lam)
    options.check_hints(hints, lam == "auto" or refine)
    if refine:
        solving = pilot_options(solving, lam, PILOT_TOL)
    resources.check(files)
    from tvtool._models.denoise.request import DenoiseRequest
    from tvtool.cli.batch.plan import SideInput
    from tvtool.cli.pictures.pipeline import Pipeline
    from tvtool.cli.pictures.run import run_pipeline
    from tvtool.cli.work.denoise import Denoising

    model = Denoising(DenoiseRequest(lam, solving, color, hints=hints, refine=refine))
    pipeline = Pipeline(model, experiment, reading, data_range, compare, floats)
    reads = [SideInput("--mask", mask), SideInput("--weights", weights)]
    run_pipeline(pipeline, files, resources, running, tag="denoised", reads=reads)
