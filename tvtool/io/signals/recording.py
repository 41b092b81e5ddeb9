"""The channels of a recording as signals."""

from collections.abc import Sequence

import numpy as np

from tvtool._picture.scaling import from_units
from tvtool.io import audio
from tvtool.io.signals.base import TABLES, Signals, columns_as_npy


class AudioSignals(Signals):
    formats = (*audio.SUFFIXES, *Signals.formats)

    def __init__(self, source: str, sound: audio.Audio, missing: Sequence[str]) -> None:
        super().__init__(source, sound.samples, missing)
        self._audio, self.rate, self.limits = sound, sound.rate, sound.limits
        self.names = [name.replace("column", "channel") for name in self.names]
        if self.limits:
            self.scale, self.dtype = self.limits[1], f"int{self.limits[1].bit_length() + 1}"

    def stored(self, values: np.ndarray) -> np.ndarray:
        return np.rint(values).clip(*self.limits) if self.limits else super().stored(values)

    def _encode(self, columns: Sequence[int], values: np.ndarray, suffix: str, name: str) -> bytes:
        if suffix == ".npy":
            return columns_as_npy(values / self.scale)
        if suffix in TABLES:
            return self.table([self.names[c] for c in columns], list(values.T / self.scale), suffix)
        whole = self._merged(columns, values)
        samples = from_units(whole, 1.0, self._array.dtype, limits=self.limits)
        return audio.encode_audio(self._audio, samples, suffix, name)
