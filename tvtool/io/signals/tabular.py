"""The columns of a text table, or of a workbook's sheet, as signals."""

import unicodedata
from collections.abc import Sequence

import numpy as np

from tvtool._base import monitoring
from tvtool.io.signals.base import TEXT, Signals, columns_as_npy
from tvtool.io.tables import Table, rewrite, workbook


class TableSignals(Signals):
    is_text = True

    def __init__(self, table: Table) -> None:
        self.source, self.dtype, self.names = table.source, "float64", table.names
        self.parsed = table

    def __len__(self) -> int:
        return len(self.parsed)

    def find(self, key: str) -> int:
        return self.parsed.find(key)

    def values(self, columns: Sequence[int]) -> np.ndarray:
        return self.parsed.numbers(columns)

    def labels(self, column: int) -> list[str]:
        """An accented letter has two spellings in Unicode, which must not make two labels."""
        return [unicodedata.normalize("NFC", text) for text in self.parsed.text(column)]

    def place(self, row: int, column: int) -> str:
        return self.parsed.place(row, column)

    def stored(self, values: np.ndarray) -> np.ndarray:
        return values

    def plain(self, columns: Sequence[int]) -> list[int]:
        """Those of these numeric columns that are restored unless the user names others."""
        return list(columns)

    def _encode(self, columns: Sequence[int], values: np.ndarray, suffix: str, name: str) -> bytes:
        if suffix == ".npy":
            return columns_as_npy(values)
        if suffix == ".xlsx":
            return workbook.from_table(self.parsed, columns, values)
        return rewrite(self.parsed, columns, values)


class SheetSignals(TableSignals):
    is_text = False

    def __init__(self, sheet: workbook.Sheet) -> None:
        super().__init__(sheet.table)
        self._sheet = sheet
        # Excel refuses a workbook whose name is wrong about whether it has macros.
        self.formats = (".xlsm" if sheet.package.has_macros else ".xlsx", *TEXT, ".npy")

    def plain(self, columns: Sequence[int]) -> list[int]:
        """Formulas and text are the user's own work, and are left if there is anything else."""
        kept = self._sheet.computed_columns() | self._sheet.text_columns()
        plain = [column for column in columns if column not in kept] or list(columns)
        if left := [column for column in columns if column not in plain]:
            monitoring.current().note(
                f"{len(left):,} column(s), from {self.names[left[0]]!r}, hold formulas or numbers "
                "stored as text, and are left; --column takes them"
            )
        return plain

    def _encode(self, columns: Sequence[int], values: np.ndarray, suffix: str, name: str) -> bytes:
        if suffix == ".npy":
            return columns_as_npy(values)
        if suffix not in TEXT:
            return self._sheet.edited(columns, values)
        if self._sheet.package.sheet_count > 1:
            monitoring.current().note(f"{name} holds only the sheet {self._sheet.name!r}")
        first, *rows = self._sheet.texts(columns, values)
        return self.table(first, list(zip(*rows, strict=True)), suffix)
