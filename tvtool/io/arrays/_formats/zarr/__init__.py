"""Zarr 2 and 3, and OME-Zarr.

A Zarr output is a copy of its input with new samples: the chunks, codecs, attributes and other
members are as they were, and the reduced levels of an image are made again from the result.
"""

import itertools
import math
import os
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from tvtool._base import monitoring
from tvtool._picture.scaling import from_units
from tvtool.io._faults import Refusal, check_size, decoding
from tvtool.io.arrays._formats.zarr.store import Store, check_array, find_store, node_at
from tvtool.io.arrays._image import Image, Metadata, largest_value
from tvtool.io.arrays._raw import Raw, Region, tiles
from tvtool.io.arrays._source import Source
from tvtool.io.arrays._target import Target
from tvtool.io.arrays._volume import Output, Volume, placeholder
from tvtool.io.atomic import reading, writing
from tvtool.io.folders import is_store, replacing_folder

_CHUNK_SAMPLES = 2**18
_METADATA = ("zarr.json", ".zarray", ".zattrs")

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


def describe(source: Source) -> Volume:
    store = find_store(source.place)
    array = _samples(store, source.name)
    check_size(array.units, array.dtype.itemsize)
    described = store.levels[0].path != store.root or store.levels[0].attributes
    image = Image(
        placeholder(array.shape, array.dtype),
        store.axes,
        color="other" if "C" in (store.axes or "") else "gray",
        data_range=largest_value(array.dtype),
        format="zarr",
        metadata=Metadata(
            native_only=("the Zarr attributes and other members",) * bool(described),
            native={"store": store, "read_as": (array.shape, array.dtype)},
        ),
    )
    return Volume(image, lambda *_: array, math.prod(array.units) * array.dtype.itemsize)


def read(source: Source) -> Image:
    volume = describe(source)
    shape = volume.image.data.shape
    check_size(shape, volume.image.data.itemsize)
    return replace(volume.image, data=volume.open(source.place, "")[(slice(None),) * len(shape)])


def write(image: Image, target: Target) -> None:
    with create(image, target, None) as output:
        output.sink(True)[(slice(None),) * image.data.ndim] = image.data


@contextmanager
def create(image: Image, target: Target, scratch: Path | None) -> Iterator[Output]:
    native, data, name = target.native(image), image.data, target.name
    store = native["store"] if native.get("read_as") == (data.shape, data.dtype) else None
    _check_place(Path(name), native.get("store"))
    target.report_losses(image, holds=())
    with replacing_folder(name) as folder:
        paths = _copy_skeleton(store, folder) if store else [_new_array(image, folder)]
        array, *reduced = (Chunked.at(path, name) for path in paths)
        array = replace(array, original=_samples(store, str(store.root)) if store else None)
        sinks: list[Chunked | Raw] = []

        def sink(aligned: bool) -> Chunked | Raw:
            # Two blocks that wrote to one chunk at once would lose each other's samples.
            direct = aligned or scratch is None
            sinks.append(array if direct else Raw(scratch, name, data.shape, data.dtype).allocate())  # type: ignore[arg-type]
            return sinks[-1]

        yield Output(array.units, sink)
        if sinks[-1] is not array:
            for region in tiles(array.shape, array.units, array.dtype.itemsize):
                array[region] = sinks[-1][region]
        for finer, coarser in itertools.pairwise([array, *reduced]):
            _reduce(finer, coarser)
        for stray in folder.rglob("*.partial"):  # from a worker that died while writing a chunk
            stray.unlink()


def _samples(store: Store, name: str) -> Chunked:
    return replace(Chunked.at(store.levels[0].path, name), marks=store.levels[0].marks)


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


def _check_place(path: Path, store: Store | None) -> None:
    if path.exists() and not (path.is_dir() and (is_store(path) or not any(path.iterdir()))):
        raise Refusal("it exists, and is not a Zarr store", "remove it, or choose another name")
    if store and path.resolve() in store.root.resolve().parents:
        raise Refusal("it holds the input, which would be lost", "choose another name with -o")
    if store and store.root.resolve() in path.resolve().parents:
        raise Refusal("it is within the input", "choose another place with -o")


def _copy_skeleton(store: Store, folder: Path) -> list[Path]:
    """Copy all of `store` but the chunks of its levels, and return where the levels now are."""
    levels = [level.path for level in store.levels]

    def copy(source: Path, destination: Path) -> None:
        monitoring.current().alive()
        if source.is_symlink() and not any(level.is_relative_to(source) for level in levels):
            if source.is_file():
                shutil.copyfile(source, destination)
            else:
                destination.symlink_to(os.path.realpath(source))
        elif source.is_dir():
            destination.mkdir(exist_ok=True)
            for entry in source.iterdir():
                if entry.name in _METADATA or source not in levels:
                    copy(entry, destination / entry.name)
        elif source.is_file():
            shutil.copyfile(source, destination)

    copy(store.root, folder)
    return [folder / level.relative_to(store.root) for level in levels]


def _new_array(image: Image, folder: Path) -> Path:
    data, axes = image.data, image.axes or "I" * image.data.ndim
    if data.dtype.itemsize > 8:
        raise Refusal(f"Zarr cannot hold {data.dtype.name} samples", "write a .npy")
    chunks = list(data.shape)
    while math.prod(chunks) > _CHUNK_SAMPLES:
        longest = chunks.index(max(chunks))
        chunks[longest] = 2 ** ((chunks[longest] - 1).bit_length() - 1)
    zarr.create_array(
        zarr.storage.LocalStore(folder),
        shape=data.shape,
        dtype=data.dtype.newbyteorder("="),
        chunks=tuple(chunks),
        dimension_names=[None if letter == "I" else letter.lower() for letter in axes],
        zarr_format=3,
    )
    return folder


def _reduce(finer: Chunked, coarser: Chunked) -> None:
    """Fill `coarser` with the means of the samples of `finer` that each of its own covers."""
    edges = [_edges(*pair) for pair in zip(finer.shape, coarser.shape, strict=True)]
    cost = math.ceil(math.prod(finer.shape) / math.prod(coarser.shape)) * finer.dtype.itemsize
    for region in tiles(coarser.shape, coarser.units, coarser.dtype.itemsize):
        data = np.empty([s.stop - s.start for s in region], coarser.dtype)
        for part in tiles(data.shape, (1,) * data.ndim, cost):
            triples = zip(edges, region, part, strict=True)
            means = _means(finer, [e[r.start :][p.start : p.stop + 1] for e, r, p in triples])
            data[part] = means if means.dtype == data.dtype else from_units(means, 1, data.dtype)
        coarser[region] = data


def _means(array: Chunked, bounds: list[np.ndarray]) -> np.ndarray:
    data = array[tuple(slice(int(bound[0]), int(bound[-1])) for bound in bounds)]
    for axis, bound in enumerate(bounds):
        if len(bound) - 1 < data.shape[axis]:
            data = np.add.reduceat(data, bound[:-1] - bound[0], axis, np.float64)
            data /= np.diff(bound).reshape(-1, *[1] * (data.ndim - axis - 1))
    return data


def _edges(fine: int, coarse: int) -> np.ndarray:
    """Where each coarse sample begins among the fine ones, and where the last ends."""
    if coarse > fine:
        raise Refusal("the input's levels are not in order of size", "export the input again")
    factor = round(fine / coarse)
    if coarse in (fine // factor, math.ceil(fine / factor)):
        return np.minimum(np.arange(coarse + 1) * factor, fine)
    return np.arange(coarse + 1) * fine // coarse
