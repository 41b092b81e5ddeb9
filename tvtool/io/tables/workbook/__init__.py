"""Excel workbooks. openpyxl reads them and makes new ones; an old one is edited in place."""

from tvtool.io.tables.workbook.creating import from_columns, from_table
from tvtool.io.tables.workbook.package import is_workbook
from tvtool.io.tables.workbook.sheet import NoSuchSheet, Sheet, read_sheet

__all__ = ["NoSuchSheet", "Sheet", "from_columns", "from_table", "is_workbook", "read_sheet"]
