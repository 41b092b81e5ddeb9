"""The entry point: finds the command, and turns every way of ending into an exit status.

A command is the attribute ``command`` of ``tvtool/cli/NAME.py``. That module must not import
numpy at its top, so that help and completion are instant. `tvtool.cli.batch` shows a whole one.
"""

import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

import click
from click.shell_completion import CompletionItem, shell_complete

from tvtool import __version__
from tvtool.cli import exits, terminal
from tvtool.cli.params import examples
from tvtool.io.atomic import discard_pending

_SUMMARIES = {
    "denoise": "Remove noise from images, stacks and volumes.",
    "deblur": "Undo a known blur in images and stacks.",
    "video": "Remove noise from video, over space and time.",
    "signal": "Denoise tables and audio, and find change points.",
    "fit": "Fit a fused-lasso regression or classifier.",
    "mri": "Reconstruct an image from undersampled k-space.",
    "bench": "Measure speed and quality on this machine.",
}
_COMPLETE = "_TVTOOL_COMPLETE"
_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class _LazyGroup(click.Group):
    """Imports a command only to run it."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_SUMMARIES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"tvtool.cli.{cmd_name}").command if cmd_name in _SUMMARIES else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_SUMMARIES.items()))

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[CompletionItem]:
        names = [name for name in _SUMMARIES if name.startswith(incomplete)]
        commands = [CompletionItem(name, help=_SUMMARIES[name]) for name in names]
        return commands + click.Command.shell_complete(self, ctx, incomplete)


@click.group(
    "tvtool",
    cls=_LazyGroup,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog=examples(
        "tvtool denoise photo.jpg                       # writes photo.denoised.jpg",
        "tvtool denoise --help",
        'eval "$(_TVTOOL_COMPLETE=bash_source tvtool)"  # completion; also zsh, fish',
    ),
)
@click.version_option(__version__, "--version", prog_name="tvtool", message="%(prog)s %(version)s")
def group() -> None:
    """Restore images, video, volumes and signals by total variation."""


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit status."""
    try:
        status = _invoke(arguments)
        terminal.flush_output()
    except exits.Interrupted as interruption:
        terminal.say(f"tvtool: {interruption}")
        return interruption.status
    except BrokenPipeError:
        return exits.CLOSED_PIPE
    except Exception as error:
        terminal.say(f"error: {exits.explain(error)}")
        return exits.FAILED
    return status


def _invoke(arguments: Sequence[str]) -> int:
    if instruction := os.environ.get(_COMPLETE):
        return shell_complete(group, {}, "tvtool", _COMPLETE, instruction)
    try:
        with group.make_context("tvtool", list(arguments)) as context:
            group.invoke(context)
    except click.exceptions.Exit as ending:
        return ending.exit_code
    except click.ClickException as error:
        error.show()
        return error.exit_code
    return exits.DONE


def main() -> NoReturn:
    # BLAS starts a spinning thread per CPU when numpy is imported, and the solvers use none.
    for variable in _BLAS_THREADS:
        os.environ.setdefault(variable, "1")
    terminal.prepare()
    exits.trap_signals()
    status = run(sys.argv[1:])
    exits.ignore_signals()
    discard_pending()
    if status > exits.USAGE:
        # A thread may still be inside a decoder or waiting on a pipe; do not wait for it.
        os._exit(status)
    terminal.drop_unwritten_output()
    sys.exit(status)
