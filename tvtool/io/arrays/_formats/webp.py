"""WebP, still and animated.

The container is assembled here, because libwebp's animation encoder merges equal frames and
changes the colours under transparent pixels.
"""

import io
from collections.abc import Iterator
from typing import IO

import numpy as np
from PIL import WebPImagePlugin

from tvtool.io._faults import check_size
from tvtool.io.arrays import _exif, _fit
from tvtool.io.arrays._image import Image, Metadata, image_from_frames
from tvtool.io.arrays._pillow import BYTES_PER_SAMPLE, from_pillow, to_pillow
from tvtool.io.arrays._source import Source
from tvtool.io.arrays._target import Target

_HOLDS = ("icc", "exif", "xmp", "orientation", "dpi", "durations")
_LONGEST_SIDE = 16383
_LOSSY = {"quality": 95, "method": 2}
_LOSSLESS = {"lossless": True, "quality": 25, "method": 1}  # both are effort, not fidelity
_FRAME_HEADER_BYTES = 16
_NO_BLENDING = b"\x02"


def read(source: Source) -> Image:
    file = source.stream.read()
    end = 8 + _number(file[4:8])
    if end > len(file):
        raise EOFError(f"{len(file):,} of {end:,} bytes are there")
    chunks = list(_unpack(file[12:end]))
    found = dict(chunks)
    frames = [content for kind, content in chunks if kind == b"ANMF"]
    if canvas := found.get(b"VP8X"):
        height, width = _number(canvas[7:10]) + 1, _number(canvas[4:7]) + 1
        check_size((len(frames),) * bool(frames) + (height, width, 4), BYTES_PER_SAMPLE)

    picture = WebPImagePlugin.WebPImageFile(io.BytesIO(file))
    shape = (picture.n_frames, picture.height, picture.width, len(picture.getbands()))
    data = np.empty(shape, np.uint8)
    for index in range(picture.n_frames):
        picture.seek(index)
        data[index] = from_pillow(picture)

    exif = found.get(b"EXIF", b"").removeprefix(_exif.PREFIX) or None
    animation = found.get(b"ANIM", bytes(6))
    inner = [dict(_unpack(frame[_FRAME_HEADER_BYTES:])) for frame in frames]
    metadata = Metadata(
        icc=found.get(b"ICCP"),
        exif=exif,
        xmp=found.get(b"XMP "),
        orientation=_exif.orientation_in(exif),
        dpi=_exif.dpi_in(exif),
        durations=tuple(float(_number(frame[12:15])) for frame in frames),
        plays=_number(animation[4:6]),
        native={"lossy": all(b"VP8 " in f for f in inner or [found]), "backdrop": animation[:4]},
    )
    return image_from_frames(data, "webp", metadata)


def write(image: Image, stream: IO[bytes], target: Target) -> None:
    """Lossless, unless the source was a lossy WebP."""
    image = _fit.as_animation(_fit.as_frames(image, target), target)
    image = _fit.as_rgb(_fit.with_range(image, target, [255]), target)
    _, height, width, _ = image.data.shape
    target.check_sides(image, _LONGEST_SIDE)
    target.report_losses(image, _HOLDS)
    meta, native = image.metadata, target.native(image)
    exif = _exif.block_for(meta, with_dpi=True)
    size = (width - 1).to_bytes(3, "little") + (height - 1).to_bytes(3, "little")

    frames = [_encode(frame, lossy=native.get("lossy", False)) for frame in image.data]
    if meta.durations:
        plays = min(meta.plays, 2**16 - 1).to_bytes(2, "little")
        body = _pack(b"ANIM", native.get("backdrop", bytes(4)) + plays)
        delays = (min(round(time), 2**24 - 1).to_bytes(3, "little") for time in meta.durations)
        body += b"".join(
            _pack(b"ANMF", bytes(6) + size + delay + _NO_BLENDING + frame)
            for frame, delay in zip(frames, delays, strict=True)
        )
    else:
        body = frames[0]
    features = {32: meta.icc, 16: image.alpha, 8: exif, 4: meta.xmp, 2: meta.durations}
    if flags := sum(flag for flag, present in features.items() if present):
        head = _pack(b"VP8X", flags.to_bytes(4, "little") + size) + _pack(b"ICCP", meta.icc)
        body = head + body + _pack(b"EXIF", exif) + _pack(b"XMP ", meta.xmp)
    stream.write(_pack(b"RIFF", b"WEBP" + body))


def _encode(frame: np.ndarray, *, lossy: bool) -> bytes:
    """The chunks that hold one frame's samples."""
    file = io.BytesIO()
    to_pillow(frame).save(file, "WEBP", exact=True, **(_LOSSY if lossy else _LOSSLESS))
    return b"".join(_pack(*chunk) for chunk in _unpack(file.getvalue()[12:]) if chunk[0] != b"VP8X")


def _unpack(chunks: bytes) -> Iterator[tuple[bytes, bytes]]:
    start = 0
    while start + 8 <= len(chunks):
        size = _number(chunks[start + 4 : start + 8])
        yield chunks[start : start + 4], chunks[start + 8 : start + 8 + size]
        start += 8 + size + size % 2


def _pack(kind: bytes, content: bytes | None) -> bytes:
    if not content:
        return b""
    return kind + len(content).to_bytes(4, "little") + content + bytes(len(content) % 2)


def _number(field: bytes) -> int:
    return int.from_bytes(field, "little")
