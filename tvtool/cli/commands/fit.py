"""``tvtool fit``."""

from pathlib import Path

import click

from tvtool._models.outer.names import FIT_LOSSES, FIT_TOL
from tvtool._solver.options import SolverOptions
from tvtool.cli import options
from tvtool.cli.batch import kinds
from tvtool.cli.batch.jobs import split_name
from tvtool.cli.options import Files, Running
from tvtool.cli.options.params import PATH, Number, Numbers, examples
from tvtool.cli.options.tables import table_reading
from tvtool.io.table_options import TableOptions

_SUFFIXES = (*kinds.TABLES, ".npy")
_UNUSED = ("p", "tv", "loss", "l1", "solver", "method")


def _penalty(*flags: str, text: str) -> options.Decorator:
    """An option that delivers a number, or None for auto."""

    def single(ctx: click.Context, param: click.Parameter, value: object) -> object:
        if isinstance(value, tuple):
            raise click.BadParameter("it has several values; give one number, or auto")
        return None if value == "auto" else value

    return click.option(
        *flags,
        type=Numbers("auto"),
        default="auto",
        callback=single,
        help=f"{text}: a number, or auto (the default) to choose it by cross-validation.",
    )


@click.command(
    "fit",
    epilog=examples(
        "tvtool fit genes.csv --target label --loss logistic --cv 5  # genes.coefficients.csv",
        "tvtool fit spectra.csv --target fat --predict new.csv       # and new.predictions.csv",
        "tvtool fit spectra.csv --target fat --l1 0.5 -l 4 -p 2 --plot model.png",
    ),
)
@options.files("coefficients", omit=["in_place"], extension="csv")
@click.option(
    "--target",
    metavar="COLUMN",
    required=True,
    help="What to predict, by name or by number from 1: numbers, or any two labels.",
)
@click.option(
    "--column",
    "columns",
    metavar="COLUMN",
    multiple=True,
    help="A feature. Repeatable. By default, every numeric column but a leading time or index.",
)
@click.option("--ignore", metavar="COLUMN", multiple=True, help="Not a feature. Repeatable.")
@click.option(
    "--loss",
    type=click.Choice(FIT_LOSSES),
    help="By default, logistic for a target with two values, and otherwise squared.",
)
@_penalty("-l", "--lambda", "lam", text="How alike neighbouring coefficients are made")
@_penalty("--l1", text="How sparse the coefficients are made")
@click.option(
    "-p",
    "--norm",
    "p",
    type=Number(infinite=True),
    metavar="P",
    default=1.0,
    help="The norm of the coefficients' differences, from 1 (the default) to inf.",
)
@click.option(
    "--standardize/--no-standardize",
    default=True,
    help="Whether to give each feature unit variance first, as is the default.",
)
@click.option(
    "--cv",
    type=click.IntRange(2, 2**31 - 1),
    metavar="FOLDS",
    help="Report the score on held-out rows, with the penalties chosen anew for each fold.",
)
@click.option(
    "--seed", type=click.IntRange(min=0), metavar="N", default=0, help="The seed of the folds."
)
@click.option("--predict", type=PATH, help="A second table, to predict for.")
@click.option(
    "--predictions", type=PATH, help="By default, NAME.predictions.csv beside that table."
)
@click.option("--plot", type=PATH, help="Draw coefficients and predictions, as PNG, SVG or PDF.")
@table_reading(omit=["along"])
@options.solving(tol=FIT_TOL, omit=_UNUSED, certified=False)
@options.running()
def command(
    files: Files,
    target: str,
    columns: tuple[str, ...],
    ignore: tuple[str, ...],
    loss: str | None,
    lam: float | None,
    l1: float | None,
    p: float,
    standardize: bool,
    cv: int | None,
    seed: int,
    predict: str | None,
    predictions: str | None,
    plot: str | None,
    table: TableOptions,
    solving: SolverOptions,
    running: Running,
) -> None:
    """Fit a fused-lasso regression or classifier.

    Each INPUT is a table, .xlsx or .npy with a row for each case, a folder of them, or - for
    standard input. Features are fused with their neighbours, so the order of the columns matters.
    The output is the coefficients, in the features' own units.
    """
    if p < 1:
        raise click.UsageError("-p is below 1; give 1 to inf")
    if predictions and not predict:
        raise click.UsageError("--predictions has nothing to save; add --predict TABLE")
    if predict and not predictions:
        predictions = str(Path(predict).parent / f"{split_name(predict)[0]}.predictions.csv")
    from tvtool._models.fused_lasso.training import Training
    from tvtool.cli.batch.plan import SideInput, SideOutput, plan
    from tvtool.cli.batch.run import run_batch
    from tvtool.cli.work.fit import FitRequest

    jobs = plan(
        files,
        tag="coefficients",
        suffixes=_SUFFIXES,
        output_suffix=lambda suffix: ".csv",
        reads=[SideInput("--predict", predict)],
        writes=[
            SideOutput("--predictions", predictions, "predictions", ".csv"),
            SideOutput("--plot", plot, "plot", ".png"),
        ],
    )
    training = Training(l1, lam, p, standardize=standardize, seed=seed, options=solving)
    request = FitRequest(target, columns, ignore, loss, cv, table, training)
    run_batch(jobs, request.process, running)
