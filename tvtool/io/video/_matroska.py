"""Just enough Matroska to hand ffmpeg raw frames, each with its own time and duration."""

import struct
from fractions import Fraction
from typing import IO

from tvtool._models.video.frame import Frame
from tvtool.io.video._clip import Clip
from tvtool.io.video._pixels import write_planes

_EBML, _DOC_TYPE, _SEGMENT, _INFO, _TIMESTAMP_SCALE = (
    0x1A45DFA3,
    0x4282,
    0x18538067,
    0x1549A966,
    0x2AD7B1,
)
_TRACKS, _TRACK, _NUMBER, _TYPE, _CODEC, _LANGUAGE = 0x1654AE6B, 0xAE, 0xD7, 0x83, 0x86, 0x22B59C
_DEFAULT_DURATION, _VIDEO, _WIDTH, _HEIGHT, _FOURCC = 0x23E383, 0xE0, 0xB0, 0xBA, 0x2EB524
_COLOUR, _MAX_CLL, _MASTERING, _RED_X = 0x55B0, 0x55BC, 0x55D0, 0x55D1
_CLUSTER, _TIMESTAMP, _GROUP, _BLOCK, _DURATION = 0x1F43B675, 0xE7, 0xA0, 0xA1, 0x9B
_STEREO_MODE = 0x53B8
# By ffmpeg's name for a layout: Matroska's number with the left view first, and with the right.
_STEREO_MODES = {
    "side by side": (1, 11),
    "top and bottom": (3, 2),
    "checkerboard": (5, 4),
    "interleaved lines": (7, 6),
    "interleaved columns": (9, 8),
    "frame alternate": (13, 14),
}
_UNKNOWN_SIZE = 2**56 - 1


def input_options(clip: Clip) -> list[str]:
    """The ffmpeg input for this stream. Matroska has no negative times, so it starts at 0."""
    return [
        *("-protocol_whitelist", "pipe", "-f", "matroska", "-probesize", "32"),
        *("-itsoffset", f"{float(clip.first_time):.6f}", "-i", "pipe:0"),
    ]


def write_header(stream: IO[bytes], clip: Clip) -> None:
    video = _integer(_WIDTH, clip.layout.width) + _integer(_HEIGHT, clip.layout.height)
    video += _stereo(clip.stereo or "")
    track = (
        _integer(_NUMBER, 1)
        + _integer(_TYPE, 1)
        + _element(_CODEC, b"V_UNCOMPRESSED")
        + _element(_LANGUAGE, b"und")
        + _integer(_DEFAULT_DURATION, _nanoseconds(1 / clip.rate))
        + _element(_VIDEO, video + _element(_FOURCC, clip.layout.fourcc) + _light(clip))
    )
    stream.write(
        _element(_EBML, _element(_DOC_TYPE, b"matroska"))
        + _element(_SEGMENT, b"", _UNKNOWN_SIZE)
        + _element(_INFO, _integer(_TIMESTAMP_SCALE, 1))
        + _element(_TRACKS, _element(_TRACK, track))
    )


def write_frame(stream: IO[bytes], frame: Frame, clip: Clip) -> None:
    # The offset of input_options is in whole microseconds; the rest of it goes here.
    offset = Fraction(f"{float(clip.first_time):.6f}")
    time = _integer(_TIMESTAMP, max(_nanoseconds(frame.time - offset), 0))
    size = clip.layout.frame_bytes
    block = _element(_BLOCK, b"\x81\0\0\0", size)
    group = _element(_GROUP, _integer(_DURATION, _nanoseconds(frame.duration)) + block, size)
    stream.write(_element(_CLUSTER, time + group, size))
    write_planes(stream, frame.planes, clip.layout)


def _stereo(layout: str) -> bytes:
    name = layout.removesuffix(" (inverted)")
    modes = _STEREO_MODES.get(name)
    return _integer(_STEREO_MODE, modes[name != layout]) if modes else b""


def _light(clip: Clip) -> bytes:
    """HDR metadata, whose elements are numbered in the order that the clip keeps them."""
    body = b"".join(_integer(_MAX_CLL + i, level) for i, level in enumerate(clip.light_levels))
    if clip.mastering:
        values = (_element(_RED_X + i, struct.pack(">d", v)) for i, v in enumerate(clip.mastering))
        body += _element(_MASTERING, b"".join(values))
    return _element(_COLOUR, body) if body else b""


def _element(identifier: int, body: bytes, following: int = 0) -> bytes:
    """An element whose content is `body` and then `following` more bytes."""
    size = 1 << 56 | len(body) + following
    return identifier.to_bytes(4).lstrip(b"\0") + size.to_bytes(8) + body


def _integer(identifier: int, value: int) -> bytes:
    return _element(identifier, value.to_bytes(8))


def _nanoseconds(seconds: Fraction) -> int:
    return round(seconds * 10**9)
