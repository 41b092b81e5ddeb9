"""NumPy's .npy and .npz files as images."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from numpy.lib import format as npy_format

from tvtool.io import npy
from tvtool.io._faults import Refusal
from tvtool.io.arrays._image import Image, Metadata, largest_value
from tvtool.io.arrays._raw import Raw
from tvtool.io.arrays._source import Source
from tvtool.io.arrays._target import Target
from tvtool.io.arrays._volume import Output, Volume, placeholder, plain_output
from tvtool.io.atomic import replacing


def read(source: Source) -> Image:
    data, key = npy.load(source.stream)
    if data.dtype.kind == "c":
        raise Refusal("it holds complex numbers", "save their magnitude or real part")
    if data.ndim == 0:
        raise Refusal("it holds a single number", "save an array")
    return Image(
        data,
        data_range=largest_value(data.dtype),
        format="npy" if key is None else "npz",
        metadata=Metadata(native={} if key is None else {"key": key}),
    )


def write(image: Image, stream: IO[bytes], target: Target) -> None:
    target.report_losses(image, holds=())
    if target.format == "npz":
        npy.save_archive(image.data, stream, target.native(image).get("key", "arr_0"))
    else:
        npy.save(image.data, stream)


def describe(source: Source) -> Volume | None:
    shape, fortran_order, dtype = npy.read_header(source.stream)
    path, offset = source.place, source.stream.tell()
    if dtype.kind not in "biuf" or not shape:
        return None
    order = tuple(reversed(range(len(shape)))) if fortran_order else None
    raw = Raw(path.absolute(), str(path), shape, dtype, offset, order)
    if (present := path.stat().st_size - offset) < raw.nbytes:
        raise EOFError(f"{present:,} of {raw.nbytes:,} bytes are there")
    return Volume(Image(placeholder(shape, dtype), data_range=largest_value(dtype)), lambda *_: raw)


@contextmanager
def create(image: Image, target: Target, scratch: Path) -> Iterator[Output]:
    target.report_losses(image, holds=())
    shape, dtype = image.data.shape, image.data.dtype
    header = {"descr": npy_format.dtype_to_descr(dtype), "fortran_order": False, "shape": shape}
    with replacing(target.name) as temporary:
        with temporary.open("wb") as stream:
            npy_format.write_array_header_1_0(stream, header)
            offset = stream.tell()
        yield plain_output(Raw(temporary, target.name, shape, dtype, offset).allocate())
