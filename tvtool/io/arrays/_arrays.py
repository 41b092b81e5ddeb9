"""NumPy files as images."""

from typing import IO

from tvtool.io import npy
from tvtool.io._faults import Refusal
from tvtool.io.arrays._image import Image, Metadata, largest_value
from tvtool.io.arrays._target import Target


def read(stream: IO[bytes]) -> Image:
    data, key = npy.load(stream)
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
