"""BART's pair of files: NAME.hdr lists the dimensions, and NAME.cfl holds the numbers.

The numbers are little-endian complex64, with the first dimension varying fastest. Dimensions 0 to
2 are Fourier axes, 3 is coils, and the rest are echoes, times, slices and so on.
"""

import math
import os
import re
from pathlib import Path

import numpy as np

from tvtool._base.errors import FileError
from tvtool._base.limits import shape_text
from tvtool.io._faults import Refusal, check_size, decoding
from tvtool.io.atomic import read_file, reading, replacing
from tvtool.io.kspace._samples import Samples

_TYPE = np.dtype("<c8")
_RANK, _COILS = 16, 3
# Where independent axes go, from the last: slices, and then times, echoes and the others.
_INDEPENDENT = (13, 10, 5, 6, 7, 8, 9, 11, 12, 14, 15)
_LENGTHS = re.compile(rb"^[ \t]*(\d+(?:[ \t]+\d+)*)\s*$", re.MULTILINE)


def data_name(name: str, *, existing: bool = True) -> str:
    """NAME.cfl for NAME.hdr, or for a bare NAME, as BART's tools take it. Other names stay."""
    if name.lower().endswith(".hdr"):
        data = name[:-3] + ("CFL" if name[-3:].isupper() else "cfl")
        return data if not existing or os.path.lexists(data) else name
    bare = existing and not os.path.lexists(name) and os.path.lexists(f"{name}.cfl")
    return f"{name}.cfl" if bare else name


def read(path: Path) -> Samples:
    """The array without its dimensions of length 1."""
    with reading(path), path.open("rb") as stream, decoding(path, "BART"):
        lengths = _lengths(path)
        dimensions = tuple(index for index, length in enumerate(lengths) if length != 1) or (0,)
        shape = [lengths[index] for index in dimensions]
        needed, present = math.prod(shape) * _TYPE.itemsize, path.stat().st_size
        if present != needed:
            raise Refusal(
                f"it has {present:,} bytes, but the {shape_text(shape)} samples of its header "
                f"need {needed:,}",
                "copy both files again",
            )
        check_size(shape, _TYPE.itemsize)
        data = np.fromfile(stream, _TYPE).reshape(shape, order="F")
    fourier = sum(index < _COILS for index in dimensions)
    others = "".join("C" if index == _COILS else "I" for index in dimensions[fourier:])
    return Samples(data, "ZYX"[3 - fourier :] + others, dimensions=dimensions)


def write(image: Samples, path: Path) -> None:
    """Both files appear, or neither."""
    dimensions = image.dimensions or _usual_dimensions(image.axes or "", path)
    lengths = [1] * max(_RANK, max(dimensions) + 1)
    for index, length in zip(dimensions, image.data.shape, strict=True):
        lengths[index] = length
    ordered = image.data.transpose(np.argsort(dimensions))
    with replacing(_header(path)) as header:
        header.write_text(f"# Dimensions\n{' '.join(map(str, lengths))}\n")
        with replacing(path) as numbers:
            numbers.write_bytes(ordered.astype(_TYPE).tobytes(order="F"))


def _header(path: Path) -> Path:
    return path.with_suffix(".HDR" if path.suffix.isupper() else ".hdr")


def _lengths(path: Path) -> list[int]:
    header = _header(path)
    if not header.exists():
        raise Refusal(f"its header {header.name} is missing", "put the two files side by side")
    text = read_file(header)
    found = _LENGTHS.search(text, max(text.find(b"# Dimensions"), 0))
    if not found:
        raise FileError(header, "it lists no dimensions", "give the header that BART wrote")
    return [int(word) for word in found[1].split()]


def _usual_dimensions(axes: str, path: Path) -> tuple[int, ...]:
    if axes.count("I") > len(_INDEPENDENT):
        raise FileError(path, "BART has too few dimensions for these axes", "write a .npy file")
    fourier, independent = iter(range(_COILS)), reversed(_INDEPENDENT[: axes.count("I")])
    return tuple(next(independent if letter == "I" else fourier) for letter in axes)
