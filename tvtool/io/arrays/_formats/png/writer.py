"""Writing PNG and APNG."""

import itertools
import struct
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import IO

import numpy as np

from tvtool.io.arrays import _fit
from tvtool.io.arrays._formats.png import chunks as png
from tvtool.io.arrays._formats.png.chunks import Chunk, FrameControl, Header
from tvtool.io.arrays._formats.png.deflate import compress_rows
from tvtool.io.arrays._formats.png.metadata import BOUND_TO_TYPE, to_chunks
from tvtool.io.arrays._formats.png.reader import Coding
from tvtool.io.arrays._image import Image
from tvtool.io.arrays._pixels import find_indices, pack_rows
from tvtool.io.arrays._target import Target

_HOLDS = ("icc", "exif", "xmp", "orientation", "dpi", "gamma", "text", "durations")
_GRAY_RANGES, _RANGES = (1, 3, 15, 255, 65535), (255, 65535)
_AFTER_PALETTE = (b"tRNS", b"bKGD", b"hIST")


def write(image: Image, stream: IO[bytes], target: Target) -> None:
    native = target.native(image)
    image = _fit.as_animation(_fit.as_frames(image, target), target)
    still = _still_picture(image) if native else None
    target.report_losses(image, _HOLDS if still is None else (*_HOLDS, "companions"))
    if still is not None:
        image = replace(image, data=np.concatenate([still, image.data]))

    coding: Coding | None = native.get("coding")
    header, samples = _as_before(image, coding) or _as_plain(image, target)
    chunks = _adapted(native["chunks"], coding, header) if coding else to_chunks(image.metadata)
    chunks.sort(key=lambda chunk: (chunk[0] in _AFTER_PALETTE, chunk[0] == b"PLTE"))
    stream.write(png.SIGNATURE + header.chunk())
    stream.writelines(png.pack(*chunk) for chunk in chunks)
    if image.metadata.durations:
        stream.writelines(_animation(image, header, samples, target.threads))
    else:
        stream.writelines(_image_data(samples[0], header, target.threads))
    stream.write(png.pack(b"IEND", b""))


def _still_picture(image: Image) -> np.ndarray | None:
    """What an animation shows in viewers that cannot play it, if that is not its first frame."""
    if not image.companions:
        return None
    still = _fit.frames_of(image.companions[0])
    alike = (still.dtype, still.shape[1:]) == (image.data.dtype, image.data.shape[1:])
    return still if alike else None


def _as_before(image: Image, coding: Coding | None) -> tuple[Header, np.ndarray] | None:
    """The source's palette or transparent colour, if that still describes every pixel."""
    if coding is None or image.data_range != coding.data_range or image.data.dtype.kind != "u":
        return None
    height, width = image.data.shape[1:3]
    header = coding.header._replace(width=width, height=height, interlace=0)
    if (indices := find_indices(image.data, coding.palette)) is not None:
        return header, indices
    if coding.key is not None and image.data.shape[-1] == len(coding.key) + 1:
        colours, alpha = image.data[..., :-1], image.data[..., -1]
        if (alpha == (colours != coding.key).any(axis=-1) * coding.data_range).all():
            return header, colours
    return None


def _as_plain(image: Image, target: Target) -> tuple[Header, np.ndarray]:
    _, height, width, channels = image.data.shape
    image = _fit.with_range(image, target, _GRAY_RANGES if channels == 1 else _RANGES)
    color_type = (png.GRAY, png.GRAY_ALPHA, png.RGB, png.RGBA)[channels - 1]
    return Header(width, height, (image.data_range or 255).bit_length(), color_type), image.data


def _adapted(chunks: list[Chunk], coding: Coding, header: Header) -> list[Chunk]:
    """The source's chunks, for a file that may have another colour type or depth."""
    if (header.depth, header.color_type) == (coding.header.depth, coding.header.color_type):
        return coding.chunks + chunks
    adapted = [chunk for chunk in chunks if chunk[0] not in BOUND_TO_TYPE]
    background = dict(chunks).get(b"bKGD", b"")
    if coding.palette is not None and len(background) == 1:
        colour = coding.palette[background[0] % len(coding.palette)]
    else:
        colour = np.frombuffer(background, ">u2", len(background) // 2)
    wanted = 1 if header.color_type in (png.GRAY, png.GRAY_ALPHA) else 3
    if len(colour) >= wanted:
        scaled = colour[:wanted].astype(np.int64) * (2**header.depth - 1) // coding.data_range
        adapted.append((b"bKGD", scaled.astype(">u2").tobytes()))
    return adapted


def _animation(image: Image, header: Header, samples: np.ndarray, threads: int) -> Iterator[bytes]:
    durations = image.metadata.durations
    yield png.pack(b"acTL", struct.pack(">2I", len(durations), image.metadata.plays))
    has_still = len(samples) > len(durations)
    if has_still:
        yield from _image_data(samples[0], header, threads)
    sequence = itertools.count()
    for index, duration in enumerate(durations, start=has_still):
        size = (header.width, header.height)
        yield FrameControl(next(sequence), *size, 0, 0, *_delay(duration), 0, 0).chunk()
        if index == 0:
            yield from _image_data(samples[0], header, threads)
        else:
            for piece in compress_rows(_rows(samples[index], header), threads):
                yield png.pack(b"fdAT", next(sequence).to_bytes(4) + piece)


def _delay(milliseconds: float) -> tuple[int, int]:
    """Seconds as a fraction whose terms have 16 bits."""
    seconds = min(milliseconds / 1000, 65535)
    fraction = Fraction(seconds).limit_denominator(max(1, int(65535 / max(seconds, 1))))
    return fraction.numerator, fraction.denominator


def _image_data(frame: np.ndarray, header: Header, threads: int) -> Iterator[bytes]:
    return (png.pack(b"IDAT", piece) for piece in compress_rows(_rows(frame, header), threads))


def _rows(frame: np.ndarray, header: Header) -> np.ndarray:
    stored = np.ascontiguousarray(frame, ">u2" if header.depth == 16 else np.uint8)
    return pack_rows(stored.reshape(len(frame), -1).view(np.uint8), min(header.depth, 8))
