"""Write docs/commands.md from `tvtool --help`. Run it after changing an option."""

from pathlib import Path

import click

from tvtool.cli.group import group

PAGE = Path(__file__).with_name("commands.md")
HEAD = """\
# Commands

The output of `--help` for each command, written by `python docs/make_commands.py`.
"""


def section(context: click.Context) -> str:
    return f"## {context.command_path}\n\n```text\n{context.get_help()}\n```\n"


def page() -> str:
    top = click.Context(group, info_name="tvtool", terminal_width=98, **group.context_settings)
    contexts = [top]
    for name in group.list_commands(top):
        command = group.get_command(top, name)
        contexts.append(click.Context(command, top, name, **command.context_settings))
    links = ", ".join(f"[{c.info_name}](#tvtool-{c.info_name})" for c in contexts[1:])
    return "\n".join([HEAD, links + "\n", *map(section, contexts)])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
