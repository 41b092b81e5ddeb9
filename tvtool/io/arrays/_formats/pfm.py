"""PFM: grey or RGB float32, with the bottom row first."""

import re
from dataclasses import replace
from typing import IO

import numpy as np

from tvtool.io._faults import check_size
from tvtool.io.arrays import _fit
from tvtool.io.arrays._image import Image, Metadata, image_from_frames
from tvtool.io.arrays._source import Source
from tvtool.io.arrays._target import Target

_HEADER = re.compile(rb"P([Ff])\s+(\d{1,12})\s+(\d{1,12})\s+(\S{1,40})(?: *\r?\n|\s)")


def read(source: Source) -> Image:
    file = source.stream.read()
    header = _HEADER.match(file)
    if not header:
        raise ValueError("the header is incomplete")
    shape = (int(header[3]), int(header[2]), 3 if header[1] == b"F" else 1)
    check_size(shape, 4)
    scale = float(header[4])  # its sign gives the byte order
    end = header.end() + 4 * shape[0] * shape[1] * shape[2]
    if end > len(file):
        raise EOFError(f"{len(file):,} of {end:,} bytes are there")
    samples = np.frombuffer(memoryview(file)[header.end() : end], "<f4" if scale < 0 else ">f4")
    frames = samples.reshape(1, *shape)[:, ::-1].astype(np.float32)
    return image_from_frames(frames, "pfm", Metadata(native={"scale": abs(scale)}))


def write(image: Image, stream: IO[bytes], target: Target) -> None:
    image = _fit.upright(_fit.first_frame(_fit.as_frames(image, target), target), target)
    if image.data.dtype.kind != "f":
        top = image.data_range or 1
        target.note(f"samples are divided by {top:,}, so that white is 1")
        image = replace(image, data=image.data / top, data_range=None)
    elif image.data.itemsize > 4:
        target.cannot_hold(f"{image.data.dtype.name} samples", "rounded to float32")
    image = _fit.without_alpha(image, target)
    target.report_losses(image, holds=())
    _, height, width, channels = image.data.shape
    scale = target.native(image).get("scale") or 1.0
    stream.write(f"P{'F' if channels == 3 else 'f'}\n{width} {height}\n{-scale}\n".encode())
    with np.errstate(over="ignore"):
        stream.write(image.data[0, ::-1].astype("<f4").tobytes())
