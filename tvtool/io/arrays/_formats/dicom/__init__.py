"""DICOM, one file at a time. `series` reads and writes a folder of slices.

The samples are the stored ones, before rescaling, unless the frames are rescaled differently.
"""

import uuid
from typing import IO

from tvtool.io.arrays._formats.dicom import headers, samples, writer
from tvtool.io.arrays._image import Image
from tvtool.io.arrays._source import Source
from tvtool.io.arrays._target import Target

_RUN = uuid.uuid4()  # so that the files of a series stay together when they are given one by one


def read(source: Source) -> Image:
    instance, frames = samples.load(source.stream)
    if len(frames) == 1:
        return samples.as_image([instance], frames, {}, None, "dicom")
    letter, step = headers.frames_axis(instance.header, len(frames))
    return samples.as_image([instance], frames, {letter: len(frames)}, step, "dicom")


def write(image: Image, stream: IO[bytes], target: Target) -> None:
    if not (target.keeps_header(image) and image.is_as_read):
        writer.write_capture(image, stream, target)
        return
    for instance, frames in samples.stored_frames(image, target):
        writer.write_derived(instance, frames, stream, _RUN)
