"""Formats that are a header and then bare samples, perhaps all gzipped: NIfTI and MRC."""

import gzip
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from tvtool.io._faults import check_size
from tvtool.io.arrays import _gzip
from tvtool.io.arrays._image import Image
from tvtool.io.arrays._raw import BUFFER, Raw, tiles
from tvtool.io.arrays._source import Source
from tvtool.io.arrays._target import Target
from tvtool.io.arrays._volume import Output, Volume, plain_output
from tvtool.io.atomic import replacing


@dataclass(frozen=True)
class Flat:
    """The four functions of such a format, from its own parts.

    Attributes:
        read_header: Reads the named file up to its samples, and gives the image with a
            placeholder for them. Its ``native["header"]`` is all the bytes that were read.
        header_for: Gives all that comes before the samples, and their type.
        order: Gives the axes from the slowest to the fastest in the file.
        amended: Gives the header as it is to be once the samples, which it slices, are known.
    """

    read_header: Callable[[IO[bytes], str], Image]
    header_for: Callable[[Image, Target], tuple[bytes, np.dtype[Any]]]
    order: Callable[[Image], tuple[int, ...]] = lambda image: tuple(range(image.data.ndim))
    amended: Callable[[bytes, Any], bytes] = lambda header, samples: header

    def read(self, source: Source) -> Image:
        with _gzip.unzipped(source.stream) as plain:
            image = self._described(plain, source)
            shape, dtype, order = image.data.shape, image.data.dtype, self.order(image)
            check_size(shape, dtype.itemsize)
            flat = np.empty(image.data.nbytes, np.uint8)
            for start in range(0, flat.size, BUFFER):
                part = flat[start : start + BUFFER]
                if (count := plain.readinto(part.data)) < part.size:
                    raise EOFError(f"{start + count:,} of {flat.size:,} bytes are there")
            plain.read(1)  # Only at its end does gzip test the checksum.
        stored = flat.view(dtype).reshape([shape[axis] for axis in order])
        return replace(image, data=stored.transpose(np.argsort(order)))

    def write(self, image: Image, stream: IO[bytes], target: Target) -> None:
        header, dtype = self.header_for(image, target)
        stored = image.data.transpose(self.order(image))
        with _gzip.zipped(stream, image, target) as sink:
            sink.write(self.amended(header, image.data))
            for region in tiles(stored.shape, (1,) * stored.ndim, dtype.itemsize):
                sink.write(stored[region].astype(dtype).tobytes())

    def describe(self, source: Source) -> Volume:
        with _gzip.unzipped(source.stream) as plain:
            image = self._described(plain, source)
        path, native, data = source.place, image.metadata.native, image.data
        offset, order = len(native["header"]), self.order(image)

        def open_samples(scratch: Path, output: str) -> Raw:
            if not native["zipped"]:
                if (present := path.stat().st_size - offset) < data.nbytes:
                    raise EOFError(f"{present:,} of {data.nbytes:,} bytes are there")
                return Raw(path.absolute(), str(path), data.shape, data.dtype, offset, order)
            with gzip.open(path) as plain:
                plain.seek(offset)
                raw = Raw(scratch, output, data.shape, data.dtype, 0, order).fill(plain)
                plain.read(1)
            return raw

        return Volume(image, open_samples)

    @contextmanager
    def create(self, image: Image, target: Target, scratch: Path) -> Iterator[Output]:
        header, dtype = self.header_for(image, target)
        zipped = _gzip.wants_zip(image, target)
        with replacing(target.name) as temporary:
            path = scratch if zipped else temporary
            raw = Raw(path, target.name, image.data.shape, dtype, len(header), self.order(image))
            yield plain_output(raw.allocate())
            with path.open("r+b") as plain:
                plain.write(self.amended(header, raw))
                plain.seek(0)
                if zipped:
                    with temporary.open("wb") as out, _gzip.zipped(out, image, target) as sink:
                        shutil.copyfileobj(plain, sink, BUFFER)

    def _described(self, plain: IO[bytes], source: Source) -> Image:
        image = self.read_header(plain, source.name)
        image.metadata.native["zipped"] = _gzip.is_zipped(plain)
        return image
