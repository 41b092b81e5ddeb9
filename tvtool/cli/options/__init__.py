"""The options that mean the same in every command.

Each decorator adds a family of options and delivers one argument of the same name::

    @click.command("sharpen", epilog=params.examples("tvtool sharpen in.png"))
    @options.files()                           # files: Files
    @options.lam()                             # lam: a float, a tuple, "auto" or "best"
    @options.solving(tol=1e-3, omit=["tv"])    # solving: SolverOptions
    @options.experiment()                      # experiment: Experiment
    @options.running()                         # running: Running
    def command(files, lam, solving, experiment, running): ...

`omit` takes field names; those options are left out, and the fields keep their defaults.
"""

import functools
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import click

from tvtool._base.limits import MAX_THREADS
from tvtool._base.resources import resolve_threads
from tvtool._picture import added_noise
from tvtool._picture.added_noise import AddedNoise
from tvtool._picture.axes import COLORS, parse_axes
from tvtool._picture.hints import NoiseHints, parse_box
from tvtool._picture.lambda_text import parse_lambda
from tvtool._solver import names
from tvtool._solver.losses import CERTIFIED_LOSSES, SMOOTH_LOSSES
from tvtool._solver.options import SolverOptions
from tvtool.cli.options.params import PATH, Number, Numbers, Parsed

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

_CHOSEN = ("auto", "best")


@dataclass(frozen=True)
class Files:
    inputs: tuple[str, ...]
    output: str | None = None
    skip_existing: bool = False
    in_place: bool = False


@dataclass(frozen=True)
class Experiment:
    noise: tuple[AddedNoise, ...] = ()
    seed: int = 0
    save_degraded: str | None = None
    reference: str | None = None

    def check(self, lam: object, *, simulated: bool = False) -> None:
        """Refuse what needs a clean version and has none. `simulated`: the command degrades too."""
        degraded = bool(self.noise) or simulated
        if lam == "best" and not (degraded or self.reference):
            raise click.UsageError("-l best needs a clean version; add --reference or --noise")
        if self.save_degraded and not degraded:
            raise click.UsageError("--save-degraded has nothing to save; add --noise")


@dataclass(frozen=True)
class Reading:
    """What the user says about pictures, where their files are silent or wrong."""

    axes: str | None = None
    alpha: bool | None = None
    dataset: str | None = None


@dataclass(frozen=True)
class Running:
    threads: int
    json: bool = False
    quiet: bool = False


def family(
    name: str, kind: Callable[..., Any], omit: Collection[str], **members: Decorator
) -> Decorator:
    """Add the options `members`, and pass their values as the one argument `name`, a `kind`."""
    kept = {field: member for field, member in members.items() if field not in omit}

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def gather(*args: Any, **values: Any) -> Any:
            family = kind(**{field: values.pop(field) for field in kept})
            return function(*args, **values, **{name: family})

        decorated: Callable[..., Any] = gather
        for member in reversed(kept.values()):
            decorated = member(decorated)
        return decorated

    return decorate


def _choice(flag: str, names: tuple[str, ...], text: str) -> Decorator:
    """An option whose default is the first of `names`."""
    return click.option(
        flag,
        type=click.Choice(names),
        metavar="NAME",
        default=names[0],
        help=f"{text}: {names[0]} (the default), {', '.join(names[1:])}.",
    )


def files(
    tag: str = "denoised", *, omit: Collection[str] = (), extension: str = "EXT"
) -> Decorator:
    return family(
        "files",
        Files,
        omit,
        inputs=click.argument("inputs", metavar="INPUT...", type=PATH, nargs=-1, required=True),
        output=click.option(
            "-o",
            "--output",
            type=PATH,
            help="A file, a folder, or - for standard output. "
            f"By default, NAME.{tag}.{extension} beside the input.",
        ),
        skip_existing=click.option(
            "--skip-existing", is_flag=True, help="Pass over inputs whose output exists."
        ),
        in_place=click.option(
            "--in-place",
            is_flag=True,
            help="Let an output replace its input, as it then does without -o.",
        ),
    )


def lam(text: str | None = None, *, channels: bool = False) -> Decorator:
    """-l, with `text` as its help if the usual words do not fit.

    With `channels` it may differ by channel, and is what `parse_lambda` gives.
    """
    return click.option(
        "-l",
        "--lambda",
        "lam",
        type=Parsed(parse_lambda, _CHOSEN) if channels else Numbers(*_CHOSEN),
        metavar="LAMBDA",
        default="auto",
        help=text
        or "How much to smooth: a number, a comma list per axis, "
        + ("a list per channel such as 0.1/0.2/0.2, " if channels else "")
        + "auto (the default), or best (the highest ISNR; needs --reference or --noise).",
    )


def _solver_options(**values: Any) -> SolverOptions:
    chosen = SolverOptions(**values)
    p = values.get("p", 1)
    if min(p if isinstance(p, tuple) else [p]) < 1 and not chosen.data_term.absolute:
        raise click.UsageError("-p is below 1; give 1 to inf, or for a signal add --loss l1")
    return chosen


def solving(*, tol: float = 1e-4, omit: Collection[str] = (), certified: bool = True) -> Decorator:
    losses, use = (
        (CERTIFIED_LOSSES, "l1 suits impulse noise")
        if certified
        else (SMOOTH_LOSSES, "poisson suits photon counts, and implies --nonnegative")
    )
    return family(
        "solving",
        _solver_options,
        omit,
        p=click.option(
            "-p",
            "--norm",
            "p",
            type=Numbers(positive=True, infinite=True),
            metavar="P",
            default="1",
            help="The norm of the differences, from 1 (the default) to inf, or a list per axis.",
        ),
        tv=_choice("--tv", names.TVS, "The kind of total variation"),
        loss=_choice("--loss", losses, f"The data term, where {use}"),
        l1=click.option(
            "--l1", type=Number(), default=0.0, help="Add this much of the l1 norm of the result."
        ),
        solver=_choice("--solver", names.SOLVERS, "The combiner across axes"),
        method=_choice("--method", names.METHODS, "The 1D solver"),
        tol=click.option(
            "--tol",
            type=Number(),
            default=tol,
            show_default=True,
            help="Stop at this relative duality gap."
            if certified
            else "Stop once the objective changes by less than this, relatively.",
        ),
        max_iter=click.option(
            "--max-iter",
            type=click.IntRange(1, 2**31 - 1),
            metavar="N",
            help="Stop with a warning after this many iterations.",
        ),
    )


def hints(*, omit: Collection[str] = ()) -> Decorator:
    return family(
        "hints",
        _noise_hints,
        omit,
        strength=click.option(
            "--strength",
            type=Number(),
            metavar="FACTOR",
            default=1.0,
            help="Smooth this many times as much as auto would, such as 0.5 or 2.",
        ),
        sigma=click.option(
            "--sigma",
            type=Number(),
            help="The noise is known: white, with this standard deviation in lambda's units.",
        ),
        sigma_from=click.option(
            "--sigma-from",
            type=Parsed(parse_box),
            metavar="Y0:Y1,X0:X1",
            help="Measure the noise in this featureless region: rows, then columns, from 0.",
        ),
    )


def _noise_hints(**values: Any) -> NoiseHints:
    if values.get("sigma") is not None and values.get("sigma_from") is not None:
        raise click.UsageError("--sigma and --sigma-from both say what the noise is; give one")
    return NoiseHints(**values)


def check_hints(given: NoiseHints, automatic: bool) -> None:
    """Refuse hints that nothing would use, since no lambda is `automatic`."""
    try:
        given.check(automatic)
    except ValueError as error:
        raise click.UsageError(f"--{error}") from None


def dtype() -> Decorator:
    """Delivers `floats`."""
    return click.option(
        "--dtype",
        "floats",
        type=click.Choice(["float32"]),
        callback=lambda ctx, param, value: value is not None,
        help="Write floats in the input's own levels, neither rounded nor clipped. "
        "A format that has none becomes TIFF.",
    )


def data_range() -> Decorator:
    return click.option(
        "--data-range",
        type=Number(positive=True),
        help="Divide samples by this, so that lambda and noise are fractions of it. "
        "By default, the largest value of an integer format, or 1.",
    )


def experiment(*, omit: Collection[str] = ()) -> Decorator:
    return family(
        "experiment",
        Experiment,
        omit,
        noise=click.option(
            "--noise",
            type=Parsed(added_noise.parse, added_noise.KINDS),
            metavar="KIND[:VALUE]",
            multiple=True,
            help="Degrade the input first, and use it as the reference: gaussian:SD, speckle:SD, "
            "poisson[:PEAK] or salt-pepper:FRACTION. Repeatable.",
        ),
        seed=click.option(
            "--seed",
            type=click.IntRange(min=0),
            metavar="N",
            default=0,
            show_default=True,
            help="The seed of the noise.",
        ),
        save_degraded=click.option("--save-degraded", type=PATH, help="Save the degraded input."),
        reference=click.option(
            "--reference",
            type=PATH,
            help="A clean version, or a folder of them, for ISNR, PSNR and SSIM.",
        ),
    )


def reading() -> Decorator:
    return family(
        "reading",
        Reading,
        (),
        axes=click.option(
            "--axes",
            type=Parsed(parse_axes, ("YX", "YXC", "CYX", "ZYX", "ZCYX", "TZYX", "IYX")),
            metavar="LETTERS",
            help="What the axes are, such as ZYX or YXC. T, Z, Y and X are smoothed; "
            "C is channels, and I independent images.",
        ),
        alpha=click.option(
            "--alpha/--no-alpha",
            default=None,
            help="Whether the last channel is alpha, which is left untouched. "
            "By default, as the file says.",
        ),
        dataset=click.option(
            "--dataset",
            metavar="PATH",
            help="Which HDF5 dataset, FITS extension, or DICOM series in a folder. "
            "Needed only when several would do.",
        ),
    )


def color() -> Decorator:
    return click.option(
        "--color",
        type=click.Choice(COLORS),
        default=COLORS[0],
        help="Solve colour as brightness and two differences (the default), or channel by channel.",
    )


def compare() -> Decorator:
    return click.option("--compare", type=PATH, help="Save a labelled before-and-after picture.")


def _threads(ctx: click.Context, param: click.Parameter, value: int | None) -> int:
    try:
        return resolve_threads(value)
    except ValueError as error:
        raise click.UsageError(str(error), ctx) from error


def running(*, omit: Collection[str] = ()) -> Decorator:
    return family(
        "running",
        Running,
        omit,
        threads=click.option(
            "--threads",
            type=click.IntRange(1, MAX_THREADS),
            metavar="N",
            callback=_threads,
            help="By default, TVTOOL_THREADS, or else every CPU allowed.",
        ),
        json=click.option("--json", is_flag=True, help="Report one line of JSON for each input."),
        quiet=click.option("-q", "--quiet", is_flag=True, help="Print nothing but errors."),
    )
