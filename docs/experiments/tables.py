"""Markdown tables for the experiments."""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path

Row = list[str | float]
Table = Callable[[Path], Iterator[Row]]
"""Takes the folder of data, and yields a header and then the rows."""


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: object) -> None:
    row(*cells)
    print("|---" * len(cells) + "|")


def print_tables(description: str | None, *every: Table) -> None:
    """Print the tables that the command line names, or else all."""
    tables = {table.__name__: table for table in every}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(tables)}; default all")
    arguments = parser.parse_args()
    for name in arguments.tables or tables:
        rows = tables[name](arguments.data)
        header(*next(rows))
        for cells in rows:
            row(*(cell if isinstance(cell, str) else f"{cell:.2f}" for cell in cells))
        print()
