"""``tvtool signal``."""

import os
from collections.abc import Sequence

import click

from tvtool._picture.hints import NoiseHints
from tvtool._solver.options import SolverOptions
from tvtool.cli import options
from tvtool.cli.batch import kinds
from tvtool.cli.options import Experiment, Files, Running
from tvtool.cli.options.params import PATH, Lambda, examples
from tvtool.cli.options.tables import table_reading
from tvtool.io.table_options import TableOptions

_SUFFIXES = (*kinds.TABLES, *kinds.AUDIO, ".npy")


@click.command(
    "signal",
    epilog=examples(
        "tvtool signal log.csv --column temp --plot t.png  # writes log.denoised.csv",
        "tvtool signal cgh.csv --by chromosome --segments steps.csv",
        "tvtool signal trend.csv --order 2 --segments slopes.csv",
        "tvtool signal spikes.csv --loss l1 --missing -999",
        "cat take.wav | tvtool signal - -l 0.01 > clean.wav",
    ),
)
@options.files()
@options.lam(
    "How much to smooth: a number, a comma list per column, auto (the default), "
    "or best (the highest ISNR; needs --reference or --noise)."
)
@options.hints(omit=["sigma_from"])
@click.option(
    "--order",
    type=click.IntRange(1, 2),
    metavar="1|2",
    default=1,
    help="1 (the default) fits level pieces. 2 fits straight ones, for ramps, trends and curves.",
)
@click.option(
    "--column",
    "columns",
    metavar="COLUMN",
    multiple=True,
    help="A name, or a number from 1. Repeatable. By default, every numeric column but a "
    "leading time or index.",
)
@click.option("--by", metavar="COLUMN", help="Fit the rows of each value of this column apart.")
@click.option(
    "--weights",
    metavar="COLUMN|PATH",
    help="How much to trust each row, as 1/variance. A file that is one value shorter weighs "
    "the differences instead.",
)
@click.option(
    "--segments",
    type=PATH,
    help="Write change points and levels, and with --order 2 slopes. An automatic lambda then "
    "aims at the true changes.",
)
@click.option(
    "--breaks",
    type=click.IntRange(0),
    metavar="N",
    help="With --segments, find exactly this many breaks in each column.",
)
@click.option(
    "--min-length",
    type=click.IntRange(1),
    metavar="N",
    help="With --segments, make no segment of fewer rows.",
)
@click.option("--joint", is_flag=True, help="With --segments, find breaks that all columns share.")
@click.option("--signature", type=PATH, help="Write the scale signature under the l1 loss.")
@click.option(
    "--boundary",
    type=click.Choice(["free", "fixed"]),
    default="free",
    help="With the l1 loss, let the end samples move (the default) or hold them.",
)
@click.option("--plot", type=PATH, help="Draw the data and the fit, as PNG, SVG or PDF.")
@table_reading()
@options.solving(omit=["tv"])
@options.data_range()
@options.experiment()
@options.running()
def command(
    files: Files,
    lam: Lambda,
    hints: NoiseHints,
    order: int,
    columns: tuple[str, ...],
    by: str | None,
    weights: str | None,
    segments: str | None,
    breaks: int | None,
    min_length: int | None,
    joint: bool,
    signature: str | None,
    boundary: str,
    plot: str | None,
    table: TableOptions,
    solving: SolverOptions,
    data_range: float | None,
    experiment: Experiment,
    running: Running,
) -> None:
    """Denoise tables and audio, and find change points.

    Each INPUT is a text table (gzipped or not), .xlsx, .npy, WAV, FLAC, AIFF or Ogg, a folder of
    them, or - for standard input. The result is the same file with the chosen columns replaced;
    -o FILE.npy gives those columns alone. Missing values are filled in.
    """
    experiment.check(lam)
    _check_model(solving, boundary, segments, signature, weights)
    options.check_hints(hints, lam == "auto")
    if order == 2:
        _check_second_order(solving, signature)
    given = {"--breaks": breaks is not None, "--min-length": min_length, "--joint": joint}
    if flag := next(filter(given.get, given), None):
        _check_search(flag, segments, lam, solving, boundary)
    from tvtool._models.signal.breaks import BreakRules
    from tvtool._models.signal.fitting import SignalOptions
    from tvtool.cli.batch.plan import SideInput, SideOutput, plan
    from tvtool.cli.batch.run import run_batch
    from tvtool.cli.work.signal import Request

    weights_file = weights if weights and os.path.exists(weights) else None  # noqa: PTH110
    jobs = plan(
        files,
        tag="denoised",
        suffixes=_SUFFIXES,
        reads=[
            SideInput("--reference", experiment.reference),
            SideInput("--weights", weights_file),
        ],
        writes=[
            SideOutput("--segments", segments, "segments", ".csv"),
            SideOutput("--signature", signature, "signature", ".csv"),
            SideOutput("--plot", plot, "plot", ".png"),
            SideOutput("--save-degraded", experiment.save_degraded, "degraded"),
        ],
    )
    model = SignalOptions(**vars(solving), boundary=boundary, order=order)
    rules = BreakRules(breaks, min_length, joint) if segments else None
    request = Request(lam, columns, by, weights, table, model, data_range, experiment, hints, rules)
    run_batch(jobs, request.process, running)


def _check_model(
    solving: SolverOptions,
    boundary: str,
    segments: str | None,
    signature: str | None,
    weights: str | None,
) -> None:
    p = solving.p
    if isinstance(p, Sequence):
        raise click.UsageError("a signal has one axis; give -p one value")
    if p > 1 and (segments or signature or boundary == "fixed"):
        raise click.UsageError("--segments, --signature and --boundary fixed need -p 1 or less")
    by_path = "a norm below 1" if p < 1 else "--boundary fixed" if boundary == "fixed" else None
    if boundary == "fixed" and not solving.data_term.absolute and not signature:
        raise click.UsageError("--boundary fixed needs --loss l1")
    if by_path and (solving.l1 or solving.solver != "auto" or solving.method != "auto"):
        raise click.UsageError(f"{by_path} has one solver; leave out --l1, --solver and --method")
    if weights and (by_path or signature):
        raise click.UsageError(f"{by_path or '--signature'} takes no weights; leave out --weights")


def _check_second_order(solving: SolverOptions, signature: str | None) -> None:
    given = {
        "-p": solving.p != 1,
        "--loss": not solving.data_term.quadratic,
        "--l1": solving.l1,
        "--solver": solving.solver != "auto",
        "--method": solving.method != "auto",
        "--signature": signature,
    }
    if flag := next(filter(given.get, given), None):
        raise click.UsageError(f"--order 2 has one model and one solver; leave out {flag}")


def _check_search(
    flag: str, segments: str | None, lam: Lambda, solving: SolverOptions, boundary: str
) -> None:
    """Refuse a `flag` that guides the search for breaks, if there will be no such search."""
    if not segments:
        raise click.UsageError(f"{flag} guides the search for breaks; add --segments PATH")
    if lam != "auto":
        raise click.UsageError(f"{flag} and -l both decide the breaks; leave out one")
    if solving.p != 1 or (boundary == "fixed" and solving.data_term.absolute):
        raise click.UsageError(f"{flag} needs -p 1 and a free --boundary")
