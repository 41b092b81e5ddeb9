"""The options of every command that reads a table."""

from collections.abc import Collection

import click

from tvtool.cli import options
from tvtool.io.table_options import ALIGNED, SINGLE, SPACES, TableOptions

_DELIMITERS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", " ": SPACES}


def _delimiter(ctx: click.Context, param: click.Parameter, value: str | None) -> str | None:
    if value is None or value in (SPACES, ALIGNED, SINGLE):
        return value
    if value in _DELIMITERS:
        return _DELIMITERS[value]
    if len(value) != 1 or not value.isascii() or value.isalnum() or value in '"\r\n\0.+-':
        raise click.BadParameter(
            f"{value!r} cannot separate cells; give one mark such as ';', tab, space or none"
        )
    return value


def _encoding(ctx: click.Context, param: click.Parameter, value: str | None) -> str | None:
    try:
        "0".encode(value or "utf-8")
    except (LookupError, ValueError) as error:
        raise click.BadParameter(
            f"{value!r} is not a text encoding; give one such as utf-8, cp1252 or shift_jis"
        ) from error
    return value or None


def table_reading(omit: Collection[str] = ()) -> options.Decorator:
    """Delivers the argument `table`, a TableOptions."""
    return options.family(
        "table",
        TableOptions,
        omit,
        along=click.option(
            "--along",
            type=click.Choice(["columns", "rows"]),
            help="Whether each column (the default) or each row is a signal. With rows, "
            "--column picks the columns that hold the samples.",
        ),
        sheet=click.option(
            "--sheet",
            metavar="NAME",
            help="A workbook's sheet, by name or by number from 1. By default, the first that "
            "holds numbers.",
        ),
        missing=click.option(
            "--missing",
            metavar="VALUE",
            multiple=True,
            help="A number or text that marks a missing value, as NA and empty cells do. "
            "Repeatable.",
        ),
        delimiter=click.option(
            "--delimiter",
            metavar="MARK",
            callback=_delimiter,
            help="What separates cells: a character, tab, space (any run of blanks), aligned "
            "(two or more) or none. Detected by default, like the next three.",
        ),
        decimal=click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
        encoding=click.option(
            "--encoding", metavar="NAME", callback=_encoding, help="Such as cp1252 or shift_jis."
        ),
        header=click.option(
            "--header/--no-header", default=None, help="Whether the table has a row of names."
        ),
        skip_lines=click.option(
            "--skip-lines",
            type=click.IntRange(0, 2**31 - 1),
            metavar="N",
            default=0,
            help="Leave this many lines at the top unread.",
        ),
    )
