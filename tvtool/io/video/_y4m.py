"""YUV4MPEG2: a line of text, then raw planes after a short line for each frame."""

import itertools
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from typing import IO

from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool._models.video.frame import Frame
from tvtool.io import atomic
from tvtool.io.video._clip import (
    DEFAULT_RATE,
    Clip,
    DisplayTags,
    Encoding,
    Sink,
    refuse_codec_options,
    warn_of_loss,
)
from tvtool.io.video._convert import converting
from tvtool.io.video._filters import converted
from tvtool.io.video._pipes import STANDARD, open_output, remaining_bytes
from tvtool.io.video._pixels import PixelFormat, read_planes, write_planes
from tvtool.io.video._timestamps import Clock

MAGIC = b"YUV4MPEG2"

_MARKER = b"FRAME\n"
_LONGEST_LINE = 4096
_REMEDY = "make it with ffmpeg -f yuv4mpegpipe, and check that ffmpeg finished"
_SITINGS = {"420jpeg": "center", "420mpeg2": "left", "420paldv": "topleft"}
_RANGES = {"FULL": "pc", "LIMITED": "tv"}
_FIELDS = {"t": "tff", "b": "bff"}
_SAMPLING = re.compile(
    r"mono(?P<gray>9|10|12|14|16)?|(420|422|444)p(?P<depth>9|10|12|14|16)"
    r"|420(jpeg|mpeg2|paldv)?|411|422|444(alpha)?"
)


def read(stream: IO[bytes], name: str) -> tuple[Clip, Iterator[Frame]]:
    with atomic.reading(name):
        header = stream.readline(_LONGEST_LINE)
    if not header.startswith(MAGIC + b" "):
        raise FileError(name, "it is not Y4M" if header else "it is empty", _REMEDY)
    try:
        clip = _parse(header, name)
    except ValueError as error:
        raise FileError(name, f"its Y4M header {error}", _REMEDY) from None
    if size := remaining_bytes(stream):
        clip = replace(clip, length=size // (len(_MARKER) + clip.layout.frame_bytes))
    return clip, _frames(stream, clip)


def _parse(header: bytes, name: str) -> Clip:
    if not header.endswith(b"\n"):
        raise ValueError("does not end")
    words = [word.decode("ascii", "replace") for word in header.split()[1:]]
    fields = {word[0]: word[1:] for word in words}
    extensions = dict(word[1:].partition("=")[::2] for word in words if word[0] == "X")
    sampling = fields.get("C") or extensions.get("YSCSS", "420").lower()
    if not (match := _SAMPLING.fullmatch(sampling)):
        raise ValueError(f"has the unknown colour space {sampling!r}")
    gray = sampling.startswith("mono")
    layout = PixelFormat(
        _size(fields, "W"),
        _size(fields, "H"),
        "gray" if gray else "yuv",
        int(match["gray"] or match["depth"] or 8),
        "444" if gray else sampling[:3],
        alpha=sampling.endswith("alpha"),
    )
    tags = DisplayTags(
        range=_RANGES.get(extensions.get("COLORRANGE", ""), "unknown"),
        chroma_location=_SITINGS.get(sampling, "unspecified"),
        field_mode=_FIELDS.get(fields.get("I", ""), "prog"),
    )
    rate, aspect = _ratio(fields, "F") or DEFAULT_RATE, _ratio(fields, "A")
    return Clip(name, layout, rate, 1 / rate, aspect=aspect, tags=tags, y4m_header=header)


def _size(fields: dict[str, str], key: str) -> int:
    if not re.fullmatch(r"0*[1-9]\d{0,8}", fields.get(key, "")):
        raise ValueError(f"has no valid {key}")
    return int(fields[key])


def _ratio(fields: dict[str, str], key: str) -> Fraction:
    """0 stands for unknown."""
    if not (match := re.fullmatch(r"(\d{1,10}):(\d{1,10})", fields.get(key, "0:0"))):
        raise ValueError(f"has no valid {key}")
    return Fraction(int(match[1]), int(match[2])) if int(match[2]) else Fraction(0)


def _frames(stream: IO[bytes], clip: Clip) -> Iterator[Frame]:
    layout = clip.layout
    for index in itertools.count():
        with atomic.reading(clip.name):
            marker = stream.readline(_LONGEST_LINE)
            if not marker and index:
                return
            marked = re.fullmatch(rb"FRAME( .*)?\n", marker)
            planes = read_planes(stream, layout) if marked else None
        if planes is None:
            cut = marked or _MARKER.startswith(marker)
            cause = f"it is {'truncated' if cut else 'damaged'} at frame {index + 1:,}"
            raise FileError(clip.name, cause if marker else "it has no frames", _REMEDY)
        if 8 < layout.depth < 16 and max(plane.max() for plane in planes) > layout.peak:
            cause = f"frame {index + 1:,} has samples of more than {layout.depth} bits"
            raise FileError(clip.name, cause, _REMEDY)
        yield Frame(planes, index / clip.rate, 1 / clip.rate, native=marker)


@contextmanager
def writing(name: str, clip: Clip, asked: Encoding) -> Iterator[Sink]:
    label = "standard output" if name == STANDARD else name
    refuse_codec_options(label, asked)
    layout = _nearest(clip.layout)
    if layout != clip.layout:
        if asked.lossless:
            raise FileError(label, f"Y4M cannot hold {clip.layout.name} losslessly", "write .mkv")
        monitoring.current().warn(f"{clip.layout.name} is written to {label} as {layout.name}")
    tags = clip.tags
    tagged = {tags.colorspace, tags.color_primaries, tags.color_trc} - {"unknown", "gbr"}
    warn_of_loss(label, clip.extras() + ["colour tags"] * bool(tagged))
    clock = Clock(label, 1 / clip.rate, clip.first_time)

    def write(frame: Frame) -> None:
        clock.count(frame)
        stream.write(frame.native if clip.y4m_header else _MARKER)
        write_planes(stream, frame.planes, layout)
        stream.flush()

    with open_output(name) as stream, converting(label, clip, layout, write) as sink:
        stream.write(clip.y4m_header or _header(converted(clip, layout)))
        yield sink


def _nearest(layout: PixelFormat) -> PixelFormat:
    if layout.color == "gray" or (_SAMPLING.fullmatch(_sampling(layout)) and layout.color == "yuv"):
        return layout
    return replace(layout, color="yuv", subsampling="444", alpha=layout.alpha and layout.depth == 8)


def _sampling(layout: PixelFormat) -> str:
    if layout.color == "gray":
        return "mono" + str(layout.depth) * (layout.depth > 8)
    return layout.subsampling + f"p{layout.depth}" * (layout.depth > 8) + "alpha" * layout.alpha


def _header(clip: Clip) -> bytes:
    layout, tags, sampling = clip.layout, clip.tags, _sampling(clip.layout)
    if sampling == "420":
        sampling = _key(_SITINGS, tags.chroma_location) or "420jpeg"
    aspect = f"{clip.aspect.numerator}:{clip.aspect.denominator}" if clip.aspect else "0:0"
    words = [
        f"W{layout.width} H{layout.height} F{clip.rate.numerator}:{clip.rate.denominator}",
        f"I{_key(_FIELDS, tags.field_mode) or 'p'} A{aspect} C{sampling}",
    ]
    if extent := _key(_RANGES, tags.range):
        words.append(f"XCOLORRANGE={extent}")
    return MAGIC + f" {' '.join(words)}\n".encode()


def _key(table: dict[str, str], value: str) -> str | None:
    return next((key for key in table if table[key] == value), None)
