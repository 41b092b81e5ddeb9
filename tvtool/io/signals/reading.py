"""Telling what a signal file is."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from tvtool._base.errors import FileError
from tvtool.io import audio, gzipped, npy, unsupported
from tvtool.io.atomic import read_file
from tvtool.io.signals.base import Signals
from tvtool.io.signals.recording import AudioSignals
from tvtool.io.signals.tabular import SheetSignals, TableSignals
from tvtool.io.tables import TableOptions, parse_table, workbook


def decode_signals(raw: bytes, source: str, options: TableOptions) -> Signals:
    """The signals in a file's bytes. Its content decides the format, whatever its name says."""
    suffix = Path(source).suffix.lower()
    raw = gzipped.unpacked(raw, source)
    if not raw:
        raise FileError(source, "the file is empty", "check the step that made it")
    if workbook.is_workbook(raw):
        return SheetSignals(workbook.read_sheet(raw, source, options))
    if audio.is_audio(raw):
        return AudioSignals(source, audio.decode_audio(raw, source), options.missing)
    if raw.startswith(npy.NPY_MAGIC) or suffix in (".npy", ".npz"):
        return Signals(source, _checked(npy.read_npy(raw, source), source), options.missing)
    unsupported.refuse_known(raw[:64], source)
    if suffix in (*audio.SUFFIXES, *audio.OTHER_SUFFIXES):
        raise FileError(source, "it is not WAV, FLAC, AIFF or Ogg audio", audio.CONVERT)
    return TableSignals(parse_table(raw, source, options))


def read_signals(path: Path, options: TableOptions) -> Signals:
    return decode_signals(read_file(path), str(path), options)


def read_beside(path: Path, options: TableOptions) -> Signals:
    """A file that goes with the input. It need not have the input's sheet."""
    try:
        return read_signals(path, options)
    except workbook.NoSuchSheet:
        return read_signals(path, replace(options, sheet=None))


def _checked(array: np.ndarray, source: str) -> np.ndarray:
    if array.dtype.kind == "c":
        raise FileError(source, "it holds complex numbers", "save their parts as two columns")
    if array.ndim not in (1, 2):
        remedy = "give a vector, or a row per sample and a column per signal, or use tvtool denoise"
        raise FileError(source, f"the array has {array.ndim} axes", remedy)
    return array
