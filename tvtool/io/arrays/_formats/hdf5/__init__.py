"""HDF5, and what is built on it: NeXus, netCDF-4 and MATLAB 7.3.

An HDF5 output is a copy of its input's bytes, in which one dataset is then overwritten.
"""

import io
import math
import posixpath
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import h5py

from tvtool.io._faults import check_size
from tvtool.io.arrays._formats.hdf5 import attributes
from tvtool.io.arrays._formats.hdf5.datasets import find_dataset
from tvtool.io.arrays._image import Image, Metadata, largest_value, with_axes
from tvtool.io.arrays._raw import BUFFER, Raw, tiles
from tvtool.io.arrays._source import Source
from tvtool.io.arrays._target import Target
from tvtool.io.arrays._volume import Output, Volume, placeholder, plain_output
from tvtool.io.atomic import replacing

_NEW_NAME = "data"
_FOR_INTEGERS = (h5py.h5z.FILTER_NBIT, h5py.h5z.FILTER_SCALEOFFSET)


def read(source: Source) -> Image:
    with h5py.File(source.stream, "r") as file:
        dataset = find_dataset(file, source)
        check_size(dataset.shape, dataset.dtype.itemsize)
        return replace(_image(dataset, source), data=dataset[...])


def write(image: Image, stream: IO[bytes], target: Target) -> None:
    _write(image, image.data, stream, target)


def describe(source: Source) -> Volume:
    with h5py.File(source.stream, "r") as file:
        dataset = find_dataset(file, source)
        image, units = _image(dataset, source), _units(dataset)
        as_in_memory = dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype)
        offset = dataset.id.get_offset() if as_in_memory and dataset.id.get_storage_size() else None
    path, shape, dtype = source.place, image.data.shape, image.data.dtype

    def open_samples(scratch: Path, output: str) -> Raw:
        if offset:
            return Raw(path.absolute(), str(path), shape, dtype, offset)
        raw = Raw(scratch, output, shape, dtype).allocate()
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            _transfer(file[image.metadata.dataset], raw, units)
        return raw

    return Volume(image, open_samples, math.prod(units) * dtype.itemsize)


@contextmanager
def create(image: Image, target: Target, scratch: Path) -> Iterator[Output]:
    # The library lets only one process write, so the blocks go to a plain file first.
    raw = Raw(scratch, target.name, image.data.shape, image.data.dtype)
    with replacing(target.name) as temporary:
        yield plain_output(raw.allocate())
        with temporary.open("w+b") as stream:
            _write(with_axes(image), raw, stream, target)


def _image(dataset: h5py.Dataset, source: Source) -> Image:
    shape, dtype, axes = dataset.shape, dataset.dtype, attributes.axes_of(dataset)
    check_size(shape, 0)
    check_size(_units(dataset), dtype.itemsize)
    alone = (
        not dataset.attrs and not dataset.file.attrs and list(dataset.file) == [dataset.name[1:]]
    )
    content = source.stream.getvalue() if isinstance(source.stream, io.BytesIO) else source.place
    metadata = Metadata(
        no_data=attributes.no_data_of(dataset),
        scaling=attributes.scaling_of(dataset),
        spacing=attributes.spacing_of(dataset),
        dataset=dataset.name,
        native_only=() if alone else ("the HDF5 attributes and other members",),
        read_as=(shape, dtype),
        native={"file": content},
    )
    color: Any = "other" if "C" in (axes or "") else "gray"
    if (axes or "").endswith("C") and shape[-1] == 3:
        color = "rgb"
    top = largest_value(dtype)
    return Image(placeholder(shape, dtype), axes, False, color, top, "hdf5", metadata)


def _units(dataset: h5py.Dataset) -> tuple[int, ...]:
    return dataset.chunks or (1,) * dataset.ndim


def _transfer(source: Any, sink: Any, units: tuple[int, ...]) -> None:
    for region in tiles(source.shape, units, source.dtype.itemsize):
        sink[region] = source[region]


def _write(image: Image, samples: Any, stream: IO[bytes], target: Target) -> None:
    kept = target.keeps_header(image)
    target.report_losses(image, ("spacing", "scaling"), anew=not kept)
    if kept:
        content = image.metadata.native["file"]
        with io.BytesIO(content) if isinstance(content, bytes) else content.open("rb") as original:
            shutil.copyfileobj(original, stream, BUFFER)
    with _Guarded(stream) as sink, h5py.File(sink, "r+" if kept else "w") as file:
        if not kept:
            dataset = file.create_dataset(_NEW_NAME, samples.shape, samples.dtype)
            attributes.describe(dataset, image)
        elif image.is_as_read:
            dataset = file[image.metadata.dataset]
        else:
            dataset = _retyped(file[image.metadata.dataset], image)
        _transfer(samples, dataset, _units(dataset))


def _retyped(old: h5py.Dataset, image: Image) -> h5py.Dataset:
    """A dataset of floats in the place of `old`, with its chunks, filters and attributes."""
    before, settings = old.id.get_create_plist(), h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    for code, flags, values, _ in map(before.get_filter, range(before.get_nfilters())):
        if code not in _FOR_INTEGERS:
            settings.set_filter(code, flags, values)
    group, name, no_data = old.parent, posixpath.basename(old.name), image.metadata.no_data
    growth = {"chunks": old.chunks, "maxshape": old.maxshape} if old.chunks else {}
    options = {"dcpl": settings, "fillvalue": no_data, "track_order": True, **growth}
    new = group.create_dataset(None, old.shape, image.data.dtype, **options)
    del group[name]
    group[name] = new
    attributes.copy_for_floats(old, new, no_data)
    return new


class _Guarded:
    """A stream whose first failure is raised at the end of the block.

    The library cannot close a file after a write has failed, and crashes when it tries at exit.
    """

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self._failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        method = getattr(self._stream, name)

        def guarded(*arguments: Any) -> Any:
            try:
                return method(*arguments)
            except OSError as error:
                self._failure = self._failure or error
                return 0

        return guarded

    def __enter__(self) -> "_Guarded":
        return self

    def __exit__(self, *_: object) -> None:
        if self._failure:
            raise self._failure
