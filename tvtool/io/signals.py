"""Tables, arrays and audio behind one face: columns of numbers that can be written back."""

import unicodedata
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool._picture.scaling import from_units
from tvtool.io import audio, npy
from tvtool.io.atomic import read_file
from tvtool.io.tables import Table, TableOptions, new_table, numbers, parse_table, rewrite
from tvtool.io.tables.writing import Column

_TEXT = (".csv", ".tsv", ".txt", ".dat")
_NOT_WRITTEN = {".xlsx", ".xls", ".ods", ".parquet", ".json", ".npz", ".gz", ".zip", ".png", ".jpg"}
_NOT_WRITTEN |= {".tif", ".tiff", ".pdf", ".mp3", ".ogg", ".m4a", ".aiff", ".h5", ".mat"}


class Signals:
    """An array with a row per sample. Values are in stored units, with NaN where missing.

    `scale` is the divisor of those units, and `limits` their extremes if they must be integers.
    """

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
        if suffix in _NOT_WRITTEN or (suffix in audio.SUFFIXES and self.rate is None):
            choices = ".wav, .flac, .csv or .npy" if self.rate else ".csv, .tsv, .txt or .npy"
            raise FileError(name, f"this input cannot be written as {suffix}", f"use {choices}")

    def encode(self, columns: Sequence[int], values: np.ndarray, suffix: str, name: str) -> bytes:
        """A file like this one with `values` in `columns`, in the format that `suffix` names."""
        whole = self._merged(columns, values)
        if suffix in _TEXT:
            return self.table(self.names, list(whole.T), suffix)
        return npy.encode_npy(whole.astype(self._written_type()).reshape(self._array.shape))

    def table(self, names: Sequence[str], columns: Sequence[Column], suffix: str) -> bytes:
        """A new table: tab-separated if `suffix` says so, and otherwise CSV."""
        return new_table(names, columns, "\t" if suffix == ".tsv" else ",")

    def _written_type(self) -> np.dtype:
        return self._array.dtype if self._array.dtype.kind == "f" else np.dtype(np.float64)

    def _merged(self, columns: Sequence[int], values: np.ndarray) -> np.ndarray:
        whole = self._matrix.astype(np.float64)
        whole[:, columns] = np.where(np.isnan(values), whole[:, columns], values)
        return whole


class AudioSignals(Signals):
    def __init__(self, source: str, sound: audio.Audio, missing: Sequence[str]) -> None:
        super().__init__(source, sound.samples, missing)
        self._audio, self.rate, self.limits = sound, sound.rate, sound.limits
        self.names = [name.replace("column", "channel") for name in self.names]
        if self.limits:
            self.scale, self.dtype = self.limits[1], f"int{self.limits[1].bit_length() + 1}"

    def stored(self, values: np.ndarray) -> np.ndarray:
        return np.rint(values).clip(*self.limits) if self.limits else super().stored(values)

    def encode(self, columns: Sequence[int], values: np.ndarray, suffix: str, name: str) -> bytes:
        if suffix == ".npy":
            return _columns_as_npy(values / self.scale)
        if suffix in _TEXT:
            return self.table([self.names[c] for c in columns], list(values.T / self.scale), suffix)
        whole = self._merged(columns, values)
        samples = from_units(whole, 1.0, self._array.dtype, limits=self.limits)
        return audio.encode_audio(self._audio, samples, suffix, name)


class TableSignals(Signals):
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

    def encode(self, columns: Sequence[int], values: np.ndarray, suffix: str, name: str) -> bytes:
        if suffix == ".npy":
            return _columns_as_npy(values)
        return rewrite(self.parsed, columns, values)


def _columns_as_npy(values: np.ndarray) -> bytes:
    return npy.encode_npy(values[:, 0] if values.shape[1] == 1 else values)


def decode_signals(
    raw: bytes, source: str, options: TableOptions, *, cases: bool = False
) -> Signals:
    """The signals in a file's bytes. Its content decides the format, whatever its name says.

    With `cases`, each row is a case, so more columns than rows are nothing to warn of.
    """
    suffix = Path(source).suffix.lower()
    if not raw:
        raise FileError(source, "the file is empty", "check the step that made it")
    if audio.is_audio(raw):
        return AudioSignals(source, audio.decode_audio(raw, source), options.missing)
    if raw.startswith(npy.NPY_MAGIC) or suffix in (".npy", ".npz"):
        return Signals(source, _checked(npy.read_npy(raw, source), source, cases), options.missing)
    if suffix in audio.SUFFIXES:
        raise FileError(source, "it is not WAV or FLAC audio", "check its name, or convert it")
    table = parse_table(raw, source, options)
    if len(table) == 1 < table.width and not cases:
        monitoring.current().warn(
            "the table has one row, and each column is a signal, so nothing can be smoothed; "
            "give each sample a line of its own"
        )
    return TableSignals(table)


def read_signals(path: Path, options: TableOptions, *, cases: bool = False) -> Signals:
    return decode_signals(read_file(path), str(path), options, cases=cases)


def suffix_of(path: Path | None) -> str:
    return path.suffix.lower() if path else ""


def check_table_output(path: Path) -> None:
    if suffix_of(path) not in ("", *_TEXT):
        raise FileError(path, "this output is a text table", "name it .csv or .tsv")


def _checked(array: np.ndarray, source: str, cases: bool) -> np.ndarray:
    if array.dtype.kind == "c":
        raise FileError(source, "it holds complex numbers", "save their parts as two columns")
    if array.ndim not in (1, 2):
        remedy = "give a vector, or a row per sample and a column per signal, or use tvtool denoise"
        raise FileError(source, f"the array has {array.ndim} axes", remedy)
    if array.ndim == 2 and array.shape[1] > len(array) and not cases:
        monitoring.current().warn(
            f"the array is read as {array.shape[1]:,} signals of {len(array):,} samples; "
            "transpose it if each row is a signal"
        )
    return array
