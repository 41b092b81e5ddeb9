"""Zarr 2 and 3, and OME-Zarr.

A Zarr output is a copy of its input with new samples: the chunks, codecs, attributes and other
members are as they were, and the reduced levels of an image are made again from the result.
"""

import itertools
import json
import math
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from tvtool._base import monitoring
from tvtool.io._faults import Refusal, check_size
from tvtool.io.arrays._axes import ome_letters, order_for
from tvtool.io.arrays._formats.zarr import ome, pyramid
from tvtool.io.arrays._formats.zarr.chunked import Chunked
from tvtool.io.arrays._formats.zarr.store import Node, Store, find_store
from tvtool.io.arrays._image import Image, Metadata, largest_value, with_axes
from tvtool.io.arrays._raw import Raw, tiles
from tvtool.io.arrays._source import Source
from tvtool.io.arrays._target import Target
from tvtool.io.arrays._volume import Output, Volume, placeholder
from tvtool.io.folders import is_store, replacing_folder

_CHUNK_SAMPLES = 2**18
_FOR_ONE_TYPE = ("astype", "bitround", "delta", "fixedscaleoffset", "packbits", "quantize")
_METADATA = ("zarr.json", ".zarray", ".zattrs")


def describe(source: Source) -> Volume:
    store = find_store(source.place)
    array = _samples(store, source.name)
    check_size(array.units, array.dtype.itemsize)
    described = store.array.path != store.root or store.array.attributes
    image = Image(
        placeholder(array.shape, array.dtype),
        store.axes,
        color="other" if "C" in (store.axes or "") else "gray",
        data_range=largest_value(array.dtype),
        format="zarr",
        metadata=Metadata(
            native_only=("the Zarr attributes and other members",) * bool(described),
            spacing=store.spacing,
            read_as=(array.shape, array.dtype),
            native={"store": store},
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


def axis_order(image: Image, target: Target) -> tuple[int, ...] | None:
    if not target.is_ome or _kept_store(image, target):
        return None
    return order_for(replace(image, axes=ome_letters(image)), "TCZYX")


@contextmanager
def create(image: Image, target: Target, scratch: Path | None) -> Iterator[Output]:
    store, data, name = _kept_store(image, target), image.data, target.name
    _check_place(Path(name), target.native(image).get("store"))
    target.report_losses(image, ["spacing"] * target.is_ome, anew=store is None)
    for other in store.others if store else ():
        problem = f"only the first pyramid is restored, and that of the array {other} is copied"
        monitoring.current().warn(f"{name}: {problem}; to restore that too, name the array")
    with replacing_folder(name) as folder:
        if store:
            pyramids = _copy_skeleton(store, folder, None if image.is_as_read else data.dtype)
        else:
            pyramids = [[_new_image(image, folder) if target.is_ome else _new_array(image, folder)]]
        original = _samples(store, str(store.root)) if store else None
        array = replace(Chunked.at(pyramids[0][0], name), original=original)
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
        for paths in pyramids:
            for finer, coarser in itertools.pairwise(Chunked.at(path, name) for path in paths):
                pyramid.reduce(finer, coarser)
        for stray in folder.rglob("*.partial"):  # from a worker that died while writing a chunk
            stray.unlink()


def _kept_store(image: Image, target: Target) -> Store | None:
    """The input, if the output is to be a copy of it."""
    store = image.metadata.native["store"] if target.keeps_header(image) else None
    return store if store and (store.is_ome or not target.is_ome) else None


def _samples(store: Store, name: str) -> Chunked:
    return replace(Chunked.at(store.array.path, name), marks=store.array.marks)


def _check_place(path: Path, store: Store | None) -> None:
    if path.exists() and not (path.is_dir() and (is_store(path) or not any(path.iterdir()))):
        raise Refusal("it exists, and is not a Zarr store", "remove it, or choose another name")
    if store and path.resolve() in store.root.resolve().parents:
        raise Refusal("it holds the input, which would be lost", "choose another name with -o")
    if store and store.root.resolve() in path.resolve().parents:
        raise Refusal("it is within the input", "choose another place with -o")


def _copy_skeleton(store: Store, folder: Path, floats: np.dtype[Any] | None) -> list[list[Path]]:
    """Copy all of `store` but the chunks of its levels, and return where the levels now are.

    With `floats`, the levels take that type.
    """
    levels = {level.path: level for level in itertools.chain(*store.pyramids)}
    places = {path: folder / path.relative_to(store.root) for path in levels}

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
    if floats is not None:
        for path, level in levels.items():
            _retype(level, places[path], floats)
        _drop_consolidated(folder)
    return [[places[level.path] for level in each] for each in store.pyramids]


def _retype(level: Node, place: Path, dtype: np.dtype[Any]) -> None:
    """Describe the array at `place` as of floats, without the codecs that are for one type."""

    def untyped(codecs: list[dict[str, Any]]) -> list[dict[str, Any]]:
        kept = []
        for codec in codecs:
            settings = dict(codec.get("configuration") or {})
            if codec["name"] == "bytes":
                settings.setdefault("endian", "little")
            if "codecs" in settings:
                settings["codecs"] = untyped(settings["codecs"])
            if "typesize" in settings:
                settings["typesize"] = dtype.itemsize
            if codec["name"].removeprefix("numcodecs.") not in _FOR_ONE_TYPE:
                kept.append(codec | ({"configuration": settings} if settings else {}))
        return kept

    metadata, fill = dict(level.metadata), level.metadata.get("fill_value")
    metadata["fill_value"] = float(fill) if isinstance(fill, int) else fill
    if level.version == 2:
        metadata |= {"dtype": dtype.str, "filters": None}
    else:
        metadata |= {"data_type": dtype.name, "codecs": untyped(metadata["codecs"])}
    (place / (".zarray" if level.version == 2 else "zarr.json")).write_text(json.dumps(metadata))


def _drop_consolidated(folder: Path) -> None:
    """Remove the groups' optional summaries of their arrays, which would give the old type."""
    for summary in folder.rglob(".zmetadata"):
        summary.unlink()
    for path in folder.rglob("zarr.json"):
        if (metadata := json.loads(path.read_bytes())).pop("consolidated_metadata", None):
            path.write_text(json.dumps(metadata))


def _new_image(image: Image, folder: Path) -> Path:
    image = with_axes(image)
    letters = ome_letters(image)
    attributes = ome.attributes(letters, image.metadata.spacing, "0")
    zarr.create_group(zarr.storage.LocalStore(folder), zarr_format=3, attributes=attributes)
    return _new_array(replace(image, axes=letters), folder / "0")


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
