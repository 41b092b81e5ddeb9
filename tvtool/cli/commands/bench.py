"""``tvtool bench``."""

from pathlib import Path

import click
from click.shell_completion import CompletionItem

from tvtool import _bench
from tvtool.cli.options.params import PATH, Number, examples

_SCALES = (0.01, 4)


def _complete(ctx: click.Context, param: click.Parameter, start: str) -> list[CompletionItem]:
    names = _bench.PARTS if ":" in start else _bench.SUITES
    return [CompletionItem(name) for name in names if name.startswith(start)]


def _listing() -> str:
    lines = [f"  {suite:<10} {' '.join(parts)}" for suite, parts in _bench.SUITES.items()]
    return "\b\nSuites, and their parts:\n" + "\n".join(lines)


@click.command(
    "bench",
    epilog=_listing()
    + "\n\n"
    + examples(
        "tvtool bench",
        "tvtool bench peers quality --image photo.png",
        "tvtool bench combiners:2d --plot gaps.png",
        "tvtool bench targets --json > targets.jsonl",
    ),
)
@click.argument("names", nargs=-1, metavar="[SUITE[:PART]]...", shell_complete=_complete)
@click.option(
    "--image",
    type=PATH,
    help="Your own clean picture, to crop or mirror to each size and add noise to. "
    "It may also stand among the suites.",
)
@click.option(
    "--scale",
    type=Number(positive=True),
    default=1.0,
    metavar="FACTOR",
    help=f"Multiply the sides of every picture, by {_SCALES[0]} to {_SCALES[1]}.",
)
@click.option("--json", is_flag=True, help="Print a line of JSON for each table.")
@click.option("--plot", type=PATH, help="Save the charts as one .png, .svg or .pdf.")
def command(
    names: tuple[str, ...], image: str | None, scale: float, json: bool, plot: str | None
) -> None:
    """Measure speed and quality on this machine.

    By default every suite but targets runs, in about two minutes. targets measures speed and
    memory at full size, which takes about ten. Keep the machine idle meanwhile.
    """
    if not _SCALES[0] <= scale <= _SCALES[1]:
        raise click.UsageError(f"--scale is {scale:g}; give {_SCALES[0]} to {_SCALES[1]}")
    suites, image = _sort_arguments(names, image)
    from tvtool.cli.work.bench import run_bench

    run_bench(_bench.select(suites or _bench.DEFAULT), image, scale, json=json, plot=plot)


def _sort_arguments(names: tuple[str, ...], image: str | None) -> tuple[list[str], str | None]:
    suites = [name for name in names if _bench.parts_named(name)]
    for name in names:
        if name in suites:
            continue
        suite, colon, _ = name.partition(":")
        if colon and suite in _bench.SUITES:
            parts = ", ".join(_bench.SUITES[suite])
            raise click.UsageError(f"{name!r} is not a part of {suite}; give one of {parts}")
        if not (Path(name).suffix or Path(name).is_file()):
            known = ", ".join(_bench.SUITES)
            raise click.UsageError(f"{name!r} is no suite or file; give a picture, or {known}")
        if image is not None:
            raise click.UsageError(f"{image!r} and {name!r} are both pictures; give one")
        image = name
    return suites, image
