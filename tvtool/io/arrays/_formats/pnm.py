"""Netpbm's PBM, PGM and PPM, as text or binary. Several pictures in a file are a stack."""

import math
import re
from dataclasses import replace
from typing import IO

import numpy as np

from tvtool.io._faults import check_size
from tvtool.io.arrays import _fit
from tvtool.io.arrays._image import Image, Metadata, image_from_frames
from tvtool.io.arrays._source import Source
from tvtool.io.arrays._target import Target
from tvtool.io.arrays._text import from_comments

_COMMENT = re.compile(rb"#([^\r\n]*+)")
_NUMBER = rb"(?:\s|#[^\r\n]*+)++(\d{1,12}+)"
_HEADER = re.compile(rb"\s*+P(?:([14])|([2356]))%b%b(?(2)%b)(?:#[^\r\n]*+)?\s" % ((_NUMBER,) * 3))


def read(source: Source) -> Image:
    file = source.stream.read()
    frames, tops, comments, place = [], set(), [], 0
    while header := _HEADER.match(file, place):
        kind, top = int(header[1] or header[2]), int(header[5] or 1)
        shape = (int(header[4]), int(header[3]), 3 if kind in (3, 6) else 1)
        frame, place = _read_samples(file, header.end(), kind, shape, top)
        frames.append(frame)
        tops.add(top)
        comments += _COMMENT.findall(header[0])
    if not frames or re.match(rb"\s*P", file[place : place + 16]):
        raise ValueError("a header is incomplete")
    if len(tops) > 1 or len({frame.shape for frame in frames}) > 1:
        raise NotImplementedError("pictures of different sizes or depths")
    metadata = Metadata(text=from_comments(comments), native={"comments": comments})
    image = image_from_frames(np.stack(frames), "pnm", metadata, tops.pop())
    return replace(image, axes=(image.axes or "").replace("T", "Z"))


def write(image: Image, stream: IO[bytes], target: Target) -> None:
    image = _fit.upright(_fit.as_frames(image, target), target)
    own = image.data_range if image.data.dtype.kind in "bu" else None
    ranges = [own] if own and own < 2**16 else [255, 65535]
    image = _fit.without_alpha(_fit.with_range(image, target, ranges), target)
    if target.suffix == ".ppm":
        image = _fit.as_rgb(image, target)
    elif target.suffix in (".pgm", ".pbm"):
        image = _fit.as_gray(image, target)
    if target.suffix == ".pbm":
        image = _fit.with_range(image, target, [1])
    target.report_losses(image, holds=("text",))

    _, height, width, channels = image.data.shape
    top = image.data_range or 255
    kind = 6 if channels == 3 else 4 if top == 1 and target.suffix != ".pgm" else 5
    lines = b"\n".join(target.comments(image)).splitlines()
    comments = b"".join(b"#%b\n" % line for line in lines)
    for frame in image.data:
        stream.write(b"P%d\n%b%d %d\n" % (kind, comments, width, height))
        comments = b""
        if kind == 4:
            stream.write(np.packbits(frame[..., 0] == 0, axis=1).tobytes())
        else:
            stream.write(b"%d\n" % top)
            stream.write(frame.astype(">u2" if top > 255 else np.uint8, copy=False).tobytes())


def _read_samples(
    file: bytes, start: int, kind: int, shape: tuple[int, int, int], top: int
) -> tuple[np.ndarray, int]:
    """The samples, with 0 as black, and the place after them."""
    if not 0 < top < 2**16:
        raise ValueError(f"the largest value is given as {top}")
    dtype = np.dtype(">u2" if top > 255 else np.uint8)
    check_size(shape, dtype.itemsize)
    height, width, _ = shape
    if kind <= 3:
        samples, end = _read_text(file[start:], kind, math.prod(shape)), len(file)
    else:
        end = start + (height * -(-width // 8) if kind == 4 else math.prod(shape) * dtype.itemsize)
        if end > len(file):
            raise EOFError(f"{len(file):,} of {end:,} bytes are there")
        samples = np.frombuffer(memoryview(file)[start:end], dtype)
        if kind == 4:
            samples = np.unpackbits(samples.reshape(height, -1), axis=1, count=width)
    if samples.min() < 0 or samples.max() > top:
        raise ValueError(f"a sample is outside 0 to {top}")
    samples = samples.astype(dtype.newbyteorder("="), copy=False).reshape(shape)
    return (1 - samples if kind in (1, 4) else samples), end


def _read_text(text: bytes, kind: int, count: int) -> np.ndarray:
    words = _COMMENT.sub(b"", text).split()
    if kind == 1:  # bits need no space between them
        samples = np.frombuffer(b"".join(words), np.uint8) - ord("0")
    else:
        samples = np.fromiter(map(int, words), np.int64)
    if len(samples) != count:
        raise EOFError(f"there are {len(samples):,} samples in place of {count:,}")
    return samples
