"""Delimited text tables, as people and instruments save them.

A table is kept as its own bytes and the place of every cell in them, so that writing it back
changes only the cells that were given new values.
"""

from tvtool.io.table_options import TableOptions
from tvtool.io.tables.table import Table, parse_table
from tvtool.io.tables.writing import new_table, rewrite

__all__ = ["Table", "TableOptions", "new_table", "parse_table", "rewrite"]
