""".npy files, a region at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from numpy.lib import format as npy_format

from tvtool.io import npy
from tvtool.io.arrays._image import Image, largest_value
from tvtool.io.arrays._target import Target
from tvtool.io.arrays.volumes.raw import Raw
from tvtool.io.arrays.volumes.volume import Output, Volume, placeholder, plain_output
from tvtool.io.atomic import replacing


def describe(path: Path) -> Volume | None:
    with path.open("rb") as stream:
        shape, fortran_order, dtype = npy.read_header(stream)
        offset = stream.tell()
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
