"""An uncompressed array in a file, read and written a region at a time.

It is not mapped into memory: mapped pages count towards the process's size, and a full disk would
be a crash instead of an error.
"""

import errno
import itertools
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool.io.atomic import reading, writing

Region = tuple[slice, ...]

BUFFER = 2**22
"""The bytes that are copied at a time."""
_SHORT_AXIS = 16


@dataclass(frozen=True)
class Raw:
    """It can be sent to other processes, which may write to different regions at once."""

    path: Path
    name: str
    """What messages call the file."""
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    offset: int = 0
    order: tuple[int, ...] | None = None
    """The axes from the slowest to the fastest in the file, if that is not their own order."""

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def as_stored(self, shape: tuple[int, ...]) -> "Raw":
        """The same bytes as a C-ordered array of `shape`."""
        return replace(self, shape=shape, order=None)

    def allocate(self) -> "Raw":
        """Make room in the file, so that a full disk shows before the work is done."""
        with writing(self.name), self.path.open("ab") as stream:
            stream.truncate(self.offset + self.nbytes)
            try:
                if hasattr(os, "posix_fallocate"):
                    os.posix_fallocate(stream.fileno(), self.offset, self.nbytes)
            except OSError as error:
                if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):
                    raise
        return self

    def fill(self, stream: IO[bytes] | Any) -> "Raw":
        """Take the array's bytes from `stream`."""
        self.allocate()
        for start in range(0, self.nbytes, BUFFER):
            monitoring.current().alive()
            wanted = min(BUFFER, self.nbytes - start)
            if len(data := stream.read(wanted)) < wanted:
                raise EOFError(f"{start + len(data):,} of {self.nbytes:,} bytes are there")
            with writing(self.name), self.path.open("r+b") as sink:
                sink.seek(self.offset + start)
                sink.write(data)
        return self

    def __getitem__(self, region: Region) -> np.ndarray:
        spans = self._spans(region)
        wanted, last = spans[-1], self.shape[self._axes[-1]]
        if last <= _SHORT_AXIS:  # Part of a pixel is no cheaper to read than all of it.
            spans[-1] = range(last)
        data = np.empty([len(span) for span in spans], self.dtype)
        with reading(self.name), self._opened(os.O_RDONLY) as descriptor:
            for position, run in self._runs(spans, data):
                while run:
                    if not (count := os.preadv(descriptor, [run[: 2**30]], position)):
                        raise FileError(self.name, "the file is truncated", "copy it again")
                    position, run = position + count, run[count:]
        if last <= _SHORT_AXIS:
            data = data[..., wanted.start : wanted.stop]
        return data.transpose(np.argsort(self._axes))

    def __setitem__(self, region: Region, values: np.ndarray) -> None:
        data = np.ascontiguousarray(values.transpose(self._axes), self.dtype)
        with writing(self.name), self._opened(os.O_WRONLY) as descriptor:
            for position, run in self._runs(self._spans(region), data):
                while run:
                    count = os.pwrite(descriptor, run[: 2**30], position)
                    position, run = position + count, run[count:]

    @property
    def _axes(self) -> tuple[int, ...]:
        return self.order or tuple(range(len(self.shape)))

    @contextmanager
    def _opened(self, flags: int) -> Iterator[int]:
        descriptor = os.open(self.path, flags)
        try:
            yield descriptor
        finally:
            os.close(descriptor)

    def _spans(self, region: Region) -> list[range]:
        """The region's indices along each axis, in the file's order of axes."""
        region = (*region, *[slice(None)] * (len(self.shape) - len(region)))
        return [range(self.shape[axis])[region[axis]] for axis in self._axes]

    def _runs(self, spans: list[range], data: np.ndarray) -> Iterator[tuple[int, memoryview]]:
        """Each stretch of `data` that is contiguous in the file, with its position there."""
        lengths = [self.shape[axis] for axis in self._axes]
        strides = [math.prod(lengths[i + 1 :]) * self.dtype.itemsize for i in range(len(lengths))]
        partial = [i for i, span in enumerate(spans) if len(span) < lengths[i]]
        last = max(partial, default=0)
        size, first = len(spans[last]) * strides[last], spans[last].start * strides[last]
        steps = ([index * strides[i] for index in spans[i]] for i in range(last))
        view = data.reshape(-1).view(np.uint8).data
        for count, parts in enumerate(itertools.product(*steps)):
            yield self.offset + first + sum(parts), view[count * size : (count + 1) * size]


def tiles(shape: tuple[int, ...], units: tuple[int, ...], itemsize: int) -> Iterator[Region]:
    """Regions of whole `units` that cover `shape` in C order, each about one buffer or one unit."""
    steps = list(units)
    for axis in reversed(range(len(shape))):
        fitting = max(BUFFER // (math.prod(steps) * itemsize), 1)
        steps[axis] *= min(fitting, math.ceil(shape[axis] / units[axis]))
    cuts = (
        [slice(start, min(start + step, length)) for start in range(0, length, step)]
        for length, step in zip(shape, steps, strict=True)
    )
    for region in itertools.product(*cuts):
        monitoring.current().alive()
        yield region
