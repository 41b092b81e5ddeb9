"""Tables, arrays and audio behind one face: columns of numbers that can be written back."""

from tvtool.io.signals.base import Signals, check_table_output, suffix_of
from tvtool.io.signals.reading import decode_signals, read_beside, read_signals
from tvtool.io.signals.rows import RowSignals
from tvtool.io.signals.tabular import TableSignals

__all__ = [
    "RowSignals",
    "Signals",
    "TableSignals",
    "check_table_output",
    "decode_signals",
    "read_beside",
    "read_signals",
    "suffix_of",
]
