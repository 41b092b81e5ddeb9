"""``tvtool video``."""

from dataclasses import replace
from typing import Any

import click

from tvtool._picture.hints import NoiseHints
from tvtool._picture.refinement.limits import PILOT_TOL
from tvtool._solver.options import SolverOptions
from tvtool.cli import options
from tvtool.cli.batch import kinds
from tvtool.cli.options import Experiment, Files, Running
from tvtool.cli.options.params import Lambda, Number, Numbers, examples
from tvtool.cli.options.refine import pilot_options, refine_option
from tvtool.cli.options.video import Smoothing

_SUFFIXES = (*kinds.CLIPS, ".gif")


@click.command(
    "video",
    epilog=examples(
        "tvtool video in.avi --threads 16            # writes in.denoised.avi",
        "tvtool video in.mp4 --refine                # keeps more detail, and follows motion",
        "tvtool video in.mp4 -o out.mkv --lossless",
        "tvtool video in.mp4 --noise gaussian:0.08   # an experiment; prints ISNR",
        "tvtool video frames/%04d.png -o clean/",
        "ffmpeg -i in.mxf -f yuv4mpegpipe - | tvtool video - | ffmpeg -i - out.mp4",
    ),
)
@options.files()
@options.lam(
    "How much to smooth: a number, a list Y,X or T,Y,X, auto (the default), or best (the highest "
    "ISNR; needs --reference or --noise). Time and chroma follow it unless they are given."
)
@click.option(
    "--lambda-time",
    type=Numbers("auto"),
    metavar="LAMBDA",
    help="How much to smooth over time: a number or auto. 0 solves frame by frame.",
)
@click.option(
    "--lambda-chroma",
    type=Numbers("auto"),
    metavar="LAMBDA",
    help="How much to smooth colour: a number, a list as for -l, or auto. 0 leaves it untouched.",
)
@refine_option(PILOT_TOL, ", and follow the motion between frames")
@options.hints()
@click.option(
    "--window",
    type=click.IntRange(1, 100_000),
    metavar="FRAMES",
    help="Frames to solve at once, apart from the overlap. By default 12 to 48, by frame size.",
)
@click.option("--lossless", is_flag=True, help="Encode the restored frames exactly.")
@click.option("--crf", type=Number(), help="The encoder's quality; lower is better. Default 18.")
@click.option(
    "--codec",
    metavar="NAME",
    help="h264, hevc, vp9, av1, ffv1 or another of ffmpeg's encoders. "
    "By default, one that keeps the source's samples.",
)
@options.solving(tol=1e-3, omit=["tv", "loss", "l1"])
@options.data_range()
@options.experiment()
@options.running()
def command(
    files: Files,
    lam: Lambda,
    lambda_time: Lambda | None,
    lambda_chroma: Lambda | None,
    refine: bool,
    hints: NoiseHints,
    window: int | None,
    solving: SolverOptions,
    data_range: float | None,
    experiment: Experiment,
    running: Running,
    **encoding: Any,
) -> None:
    """Remove noise from video, over space and time.

    Each INPUT is a clip, a folder of clips, a numbered sequence such as frames/%04d.png, or - for
    Y4M on standard input. Timestamps, colour tags, audio, subtitles and chapters are kept. Lists
    per axis are in the order time, down, across.
    """
    experiment.check(lam)
    smoothing = Smoothing(lam, lambda_time, lambda_chroma, window, hints, refine)
    automatic = lam != "best" and "auto" in (lam, lambda_time, lambda_chroma)
    options.check_hints(hints, automatic or refine)
    _check_usage(smoothing, solving, **encoding)
    if refine:
        solving = pilot_options(solving, lam, PILOT_TOL)
        smoothing = _refinable(smoothing, solving)
    from tvtool.cli.allocator import keep_freed_memory
    from tvtool.cli.batch.plan import SideInput, SideOutput, plan
    from tvtool.cli.batch.run import run_batch
    from tvtool.cli.work.video import VideoJob
    from tvtool.cli.work.video_sequences import with_sequences
    from tvtool.io.video import Encoding

    jobs = plan(
        files,
        tag="denoised",
        suffixes=_SUFFIXES,
        reads=[SideInput("--reference", experiment.reference)],
        writes=[SideOutput("--save-degraded", experiment.save_degraded, "degraded")],
        stream_suffix=".y4m",
    )
    work = VideoJob(smoothing, solving, data_range, experiment, Encoding(**encoding))
    keep_freed_memory()
    run_batch(with_sequences(jobs, files), work.process, running)


def _check_usage(
    smoothing: Smoothing,
    solving: SolverOptions,
    lossless: bool,
    crf: float | None,
    codec: str | None,
) -> None:
    lists = {"-l": (smoothing.lam, (2, 3)), "--lambda-chroma": (smoothing.chroma, (2, 3))}
    for option, (value, lengths) in (lists | {"-p": (solving.p, (3,))}).items():
        if isinstance(value, tuple) and len(value) not in lengths:
            raise click.UsageError(f"{option} has {len(value)} values; give one, or three as T,Y,X")
    if isinstance(smoothing.time, tuple):
        raise click.UsageError("--lambda-time is a list; give one number, or auto")
    if crf is not None and lossless:
        raise click.UsageError("--crf and --lossless contradict each other; give one of them")
    if crf is not None and crf > 63:
        raise click.UsageError(f"--crf is {crf:g}; give 0 to 51, or to 63 for VP9 and AV1")
    if codec is not None and not codec.replace("-", "").replace("_", "").isalnum():
        raise click.UsageError(f"--codec is {codec!r}; give an encoder's name, such as h264")


def _refinable(smoothing: Smoothing, solving: SolverOptions) -> Smoothing:
    """A refinement's temporal lambda is far below the spatial one, so it does not follow -l."""
    from tvtool._models.video.request import requested_lambdas

    if smoothing.window:
        raise click.UsageError("--refine works a frame at a time, with no window; leave out one")
    if set(solving.norms(3)) != {1}:
        raise click.UsageError("--refine follows motion only with -p 1; leave out one of the two")
    given = (smoothing.lam, smoothing.time, smoothing.chroma)
    lists_time = isinstance(smoothing.lam, tuple) and len(smoothing.lam) == 3
    if smoothing.time is None and not lists_time:
        smoothing = replace(smoothing, time="auto")
    for lambdas in requested_lambdas(*given):  # type: ignore[arg-type]
        if any(lambdas) and 0 in lambdas[1:]:
            raise click.UsageError(
                "--refine smooths along both Y and X, but a lambda of 0 leaves one alone; "
                "give both a lambda above 0, or leave --refine out"
            )
    return smoothing
