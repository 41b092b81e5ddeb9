"""A table or matrix with a signal in each row, seen as if they were its columns."""

from collections.abc import Sequence

import numpy as np

from tvtool._base.errors import FileError
from tvtool.io.signals.base import Signals
from tvtool.io.signals.tabular import TableSignals
from tvtool.io.tables import roles


class RowSignals(Signals):
    """Column i here is row i of `upright`, and row j is its column `samples[j]`.

    `places` is where the names of those columns put the samples, if they are numbers.
    """

    def __init__(self, upright: Signals, samples: Sequence[int]) -> None:
        """With no `samples`, they are the columns that seem to hold them."""
        if upright.rate:
            raise FileError(upright.source, "audio has no rows", "leave out --along")
        self.upright, self.source, self.dtype = upright, upright.source, upright.dtype
        self.samples = sorted(set(samples))
        self.places: np.ndarray | None = None
        self.names = [f"row {index + 1}" for index in range(len(upright))]
        if isinstance(upright, TableSignals):
            table = upright.parsed
            self.samples = self.samples or upright.plain(roles.find_samples(table))
            self.places = roles.places_of(table, self.samples)
            self.names = self._labels() or self.names
        else:
            self.samples = self.samples or list(range(len(upright.names)))
        if len(self.samples) < 2:
            cause = f"each row has {len(self.samples)} number(s), so nothing can be smoothed"
            raise FileError(self.source, cause, "leave out --along, or check --column")
        self._matrix = upright.values(self.samples).T

    def _labels(self) -> list[str] | None:
        """The first column before the samples that tells every row apart."""
        columns = map(self.upright.labels, range(min(self.samples, default=0)))
        return next((c for c in columns if len(set(c) - {""}) == len(c)), None)

    def filled(self) -> list[int]:
        """The signals that have a sample."""
        return np.flatnonzero(~np.isnan(self._matrix).all(axis=0)).tolist()

    def values(self, columns: Sequence[int]) -> np.ndarray:
        return self._matrix[:, columns]

    def place(self, row: int, column: int) -> str:
        return self.upright.place(column, self.samples[row])

    def stored(self, values: np.ndarray) -> np.ndarray:
        return self.upright.stored(values)

    def encode(self, columns: Sequence[int], values: np.ndarray, suffix: str, name: str) -> bytes:
        return self.upright.encode(self.samples, self._merged(columns, values).T, suffix, name)
