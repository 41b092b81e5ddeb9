"""The list of commands.

A command is the attribute ``command`` of ``commands/NAME.py``. That module must not import numpy
at its top, so that help and completion are instant. `tvtool.cli.batch.run` shows a whole one.
"""

import os
from collections.abc import Sequence
from importlib import import_module

import click
from click.shell_completion import CompletionItem, shell_complete

from tvtool import __version__
from tvtool.cli import exits
from tvtool.cli.options.params import examples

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


class _LazyGroup(click.Group):
    """Imports a command only to run it."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_SUMMARIES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return (
            import_module(f"tvtool.cli.commands.{cmd_name}").command
            if cmd_name in _SUMMARIES
            else None
        )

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


def invoke(arguments: Sequence[str]) -> int:
    """Run a command, or answer the shell's request for completions. Returns the exit status."""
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
