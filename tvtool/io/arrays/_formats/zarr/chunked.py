"""A Zarr array, a region at a time."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from tvtool.io._faults import decoding
from tvtool.io.arrays._formats.zarr.store import check_array, node_at
from tvtool.io.arrays._raw import Region, tiles
from tvtool.io.atomic import reading, writing

warnings.filterwarnings("ignore", "Numcodecs codecs are not in the Zarr version 3 specification")


@dataclass(frozen=True)
class Chunked:
    """A Zarr array that other processes can open. It decodes only a few chunks at once."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...]
    units: tuple[int, ...]
    """The shape that one file holds: a chunk, or a shard of them."""
    marks: tuple[float, ...] = ()
    """The numbers that stand for a missing sample. Among floats they are read as NaN."""
    original: "Chunked | None" = None
    """The array whose marks take the place of whatever is written over them."""

    @classmethod
    def at(cls, path: Path, name: str) -> "Chunked":
        array = _open(path, "r")
        return cls(path, name, array.shape, array.dtype, array.chunks, array.shards or array.chunks)

    def __getitem__(self, region: Region) -> np.ndarray:
        spans = [range(length)[part] for length, part in zip(self.shape, region, strict=True)]
        data = np.empty([len(span) for span in spans], self.dtype)
        with reading(self.name), decoding(self.name, "Zarr"):
            array = _open(self.path, "r")
            for outer, inner in self._batches(spans, self.chunks):
                data[inner] = part = array[outer]
                if self.marks and self.dtype.kind == "f":
                    data[inner][_among(part, self.marks)] = np.nan
        return data

    def __setitem__(self, region: Region, values: np.ndarray) -> None:
        spans = [range(length)[part] for length, part in zip(self.shape, region, strict=True)]
        with writing(self.name):
            array = _open(self.path, "r+")
            for outer, inner in self._batches(spans, self.units):
                part = values[inner]
                if self.original and self.original.marks:
                    before = replace(self.original, marks=())[outer]
                    part = np.where(_among(before, self.original.marks), before, part)
                array[outer] = part

    def _batches(
        self, spans: list[range], units: tuple[int, ...]
    ) -> Iterator[tuple[Region, Region]]:
        """Parts of a region that share no unit, as indices of the array and of the region."""
        bases = [s.start - s.start % unit for s, unit in zip(spans, units, strict=True)]
        shape = tuple(s.stop - base for s, base in zip(spans, bases, strict=True))
        for tile in tiles(shape, units, self.dtype.itemsize):
            ends = [
                (max(base + part.start, span.start), base + part.stop, span.start)
                for base, part, span in zip(bases, tile, spans, strict=True)
            ]
            yield (
                tuple(slice(a, b) for a, b, _ in ends),
                tuple(slice(a - o, b - o) for a, b, o in ends),
            )


def _among(data: np.ndarray, marks: tuple[float, ...]) -> np.ndarray:
    # Unlike np.isin, this rounds a mark such as 1e20 to the data's own precision.
    return np.logical_or.reduce([data == mark for mark in marks])


def _open(path: Path, mode: Any) -> Any:
    if (node := node_at(path)) is None:
        raise FileNotFoundError(2, "No such file or directory", path)
    check_array(node)
    store = zarr.storage.LocalStore(path, read_only=mode == "r")
    array = zarr.open_array(store, mode=mode, zarr_format=node.version)  # type: ignore[arg-type]
    if node.metadata.get("fill_value") is None:
        # The library leaves out a chunk of zeros, which without a fill value is then undefined.
        config: Any = {"write_empty_chunks": True}
        return zarr.Array(zarr.AsyncArray(array.metadata, array.store_path, config))  # type: ignore[call-overload]
    return array
