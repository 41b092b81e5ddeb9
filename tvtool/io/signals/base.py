"""Columns of numbers that can be written back, and the plainest kind of them: an array."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tvtool._base.errors import FileError
from tvtool.io import audio, gzipped, npy
from tvtool.io.tables import new_table, numbers, workbook
from tvtool.io.tables.writing import Column

TEXT = (".csv", ".tsv", ".txt", ".dat")
TABLES = (*TEXT, ".xlsx")
# A suffix that is not among these, such as .log, stands for the input's own format.
_FORMATS = {*TABLES, *audio.SUFFIXES, *audio.OTHER_SUFFIXES, ".xlsm", ".xls", ".ods", ".parquet"}
_FORMATS |= {".json", ".npz", ".zip", ".bz2", ".xz", ".zst", ".png", ".jpg", ".tif", ".tiff"}
_FORMATS |= {".pdf", ".h5", ".mat"}


class Signals:
    """An array with a row per sample. Values are in stored units, with NaN where missing.

    `scale` is the divisor of those units, and `limits` their extremes if they must be integers.
    `formats` are the suffixes that it can be written as.
    """

    formats: tuple[str, ...] = (*TABLES, ".npy")
    is_text = False
    scale = 1.0
    limits: tuple[int, int] | None = None
    rate: int | None = None

    def __init__(self, source: str, array: np.ndarray, missing: Sequence[str]) -> None:
        self.source, self.dtype, self._array = source, str(array.dtype), array
        self._matrix = array.reshape(len(array), -1)
        self._missing = numbers.scan([mark.encode(errors="replace") for mark in missing])[1]
        self.names = [f"column {index + 1}" for index in range(self._matrix.shape[1])]

    def __len__(self) -> int:
        return len(self._matrix)

    def find(self, key: str) -> int:
        """The column, from 0, that a user's name or 1-based number means."""
        if key.isdecimal() and 1 <= int(key) <= len(self.names):
            return int(key) - 1
        remedy = f"give a number from 1 to {len(self.names)}"
        raise FileError(self.source, f"there is no column {key!r}", remedy)

    def values(self, columns: Sequence[int]) -> np.ndarray:
        stored = self._matrix[:, columns]
        values = stored.astype(np.float64)
        marks = self._missing.astype(stored.dtype if stored.dtype.kind == "f" else np.float64)
        values[np.isin(stored, marks)] = np.nan
        if np.isinf(values).any():
            row, index = np.argwhere(np.isinf(values))[0]
            cause = f"{self.place(row, columns[index])} is infinite"
            raise FileError(self.source, cause, "make it NaN to have it filled in")
        return values

    def labels(self, column: int) -> list[str]:
        return [str(value).removesuffix(".0") for value in self._matrix[:, column].tolist()]

    def place(self, row: int, column: int) -> str:
        return f"row {row + 1}, column {column + 1}"

    def stored(self, values: np.ndarray) -> np.ndarray:
        """`values` as this file's type would hold them."""
        return values.astype(self._written_type()).astype(np.float64)

    def check_output(self, suffix: str, name: str) -> None:
        """Refuse, before any work, an output that `encode` cannot write."""
        inner = suffix.removesuffix(gzipped.SUFFIX)
        if inner in _FORMATS and inner not in self.formats:
            choices = ", ".join(dict.fromkeys([self.formats[0], ".csv", ".tsv"]))
            cause = f"this input cannot be written as {inner}"
            raise FileError(name, cause, f"use {choices} or .npy")

    def encode(self, columns: Sequence[int], values: np.ndarray, suffix: str, name: str) -> bytes:
        """A file like this one with `values` in `columns`, in the format that `suffix` names."""
        inner = suffix.removesuffix(gzipped.SUFFIX)
        return gzipped.packed(self._encode(columns, values, inner, name), suffix)

    def _encode(self, columns: Sequence[int], values: np.ndarray, suffix: str, name: str) -> bytes:
        whole = self._merged(columns, values)
        if suffix in TABLES:
            return self.table(self.names, list(whole.T), suffix)
        return npy.encode_npy(whole.astype(self._written_type()).reshape(self._array.shape))

    def table(self, names: Sequence[str], columns: Sequence[Column], suffix: str) -> bytes:
        """A new table: a workbook or tab-separated if `suffix` says so, and otherwise CSV."""
        if suffix.startswith(".xlsx"):
            return gzipped.packed(workbook.from_columns(names, columns), suffix)
        delimiter = "\t" if suffix.startswith(".tsv") else ","
        return gzipped.packed(new_table(names, columns, delimiter), suffix)

    def _written_type(self) -> np.dtype:
        return self._array.dtype if self._array.dtype.kind == "f" else np.dtype(np.float64)

    def _merged(self, columns: Sequence[int], values: np.ndarray) -> np.ndarray:
        whole = self._matrix.astype(np.float64)
        whole[:, columns] = np.where(np.isnan(values), whole[:, columns], values)
        return whole


def columns_as_npy(values: np.ndarray) -> bytes:
    return npy.encode_npy(values[:, 0] if values.shape[1] == 1 else values)


def suffix_of(path: Path | None) -> str:
    """In lower case. That of a compressed file has two parts, as in .csv.gz."""
    suffix = path.suffix.lower() if path else ""
    inner = path.with_suffix("").suffix.lower() if path and suffix == gzipped.SUFFIX else ""
    return inner + suffix


def check_table_output(path: Path) -> None:
    if suffix_of(path).removesuffix(gzipped.SUFFIX) not in ("", *TABLES):
        raise FileError(path, "this output is a table", "name it .csv, .tsv or .xlsx")
