"""``tvtool denoise``."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from tvtool._base import monitoring
from tvtool._picture.lambda_text import LambdaChoice
from tvtool.cli import options
from tvtool.cli.options import Experiment, Files, Reading, Running, Solving, resources
from tvtool.cli.options.params import PATH, examples

if TYPE_CHECKING:
    from tvtool.cli.pictures.pipeline import Problem, Restoration

# As a fraction of the range, a lambda from this one up leaves little of any picture.
_LIKELY_LEVELS = 5


@click.command(
    "denoise",
    epilog=examples(
        "tvtool denoise photo.jpg                            # writes photo.denoised.jpg",
        "tvtool denoise in.png -l 0.3 --solver dr",
        "tvtool denoise scans/ -o clean/ --json              # automatic lambda for each",
        "tvtool denoise in.png --noise gaussian:0.1 -l best  # an experiment; prints ISNR",
        "tvtool denoise big.zarr --max-memory 4G             # in blocks, from disk to disk",
        "tvtool denoise old.png --mask scratches.png         # fills in the scratches",
    ),
)
@options.files()
@options.lam(channels=True)
@options.color()
@options.reading()
@click.option("--mask", type=PATH, help="An image that is not black where the input is missing.")
@click.option(
    "--weights", type=PATH, help="An image or array of how much to trust each sample; white is 1."
)
@options.solving()
@options.experiment()
@options.compare()
@resources.resources()
@options.running()
def command(
    files: Files,
    lam: LambdaChoice,
    color: str,
    reading: Reading,
    mask: str | None,
    weights: str | None,
    solving: Solving,
    experiment: Experiment,
    compare: str | None,
    resources: resources.Resources,
    running: Running,
) -> None:
    """Remove noise from images, stacks and volumes.

    Each INPUT is a file, a folder, or - for standard input. The result is the same kind of file,
    with the same depth, alpha and metadata. A larger lambda smooths more; by default it is chosen
    from the noise.
    """
    experiment.check(lam)
    resources.check(files)
    from tvtool.cli.batch.plan import SideInput
    from tvtool.cli.pictures.pipeline import Pipeline

    restore = functools.partial(_restore, lam=lam, color=color, **solving.keywords("data_range"))
    reads = [SideInput("--mask", mask), SideInput("--weights", weights)]
    pipeline = Pipeline(restore, experiment, reading, solving.data_range, compare)
    resources.run(pipeline, pipeline.jobs(files, tag="denoised", reads=reads), solving, running)


def _restore(
    problem: "Problem", lam: LambdaChoice, solve: Callable[..., Any], **keywords: Any
) -> "Restoration":
    """`solve` is `restore`, or its like for data that is solved in blocks."""
    from tvtool._models.denoise import Guides, Settings
    from tvtool.cli.pictures.no_data import sparing
    from tvtool.cli.pictures.pipeline import Restoration
    from tvtool.cli.pictures.side_pictures import read_mask, read_weights

    picture, reads = problem.picture, problem.reads
    lam = problem.lambda_for(lam)
    settings = Settings(lam, data_range=picture.data_range, threads=problem.threads, **keywords)
    guides = Guides(
        mask=read_mask(reads["--mask"], picture) if "--mask" in reads else None,
        data_weights=read_weights(reads["--weights"], picture) if "--weights" in reads else None,
        reference=problem.reference,
    )
    if settings.loss == "l2" and settings.p in (1, (1,)):
        _warn_of_levels(lam, picture.data_range or 1)
    samples, guides, blank = sparing(picture, guides)
    result = solve(samples, picture.axes, settings, guides, rgb=picture.rgb)
    if blank is not None:
        result.array[blank] = picture.samples[blank]
    facts = result.report()
    if result.rms_bound:  # In the units of lambda and sigma.
        facts["rms_bound"] = result.rms_bound / result.plan.coding.scale
    return Restoration(result.array, facts, str(result.plan.lam))


def _warn_of_levels(lam: LambdaChoice, top: float) -> None:
    """Papers give lambda in grey levels."""
    if not isinstance(lam, str) and _LIKELY_LEVELS <= (least := min(map(min, lam.rows))) < top:
        monitoring.current().warn(
            f"lambda is a fraction of {top:g}, so {least:g} flattens the picture; "
            f"if you meant {least:g} grey levels, give -l {least / top:.3g}"
        )
