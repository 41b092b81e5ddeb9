"""Numbered pictures as a clip, named by a pattern such as ``frames/%04d.png``."""

import itertools
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool._models.video.frame import Frame
from tvtool.io.arrays import SUFFIXES, Image, format_of, image_from_array, read_image, write_image
from tvtool.io.atomic import reading, replacing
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
from tvtool.io.video._pixels import PixelFormat

_NUMBER = re.compile(r"%(0\d{1,2})?d")
_LOSSY = ("jpeg", "webp")


@dataclass(frozen=True)
class _Origin:
    number: int
    image: Image  # without its samples


def is_sequence(name: str) -> bool:
    path = Path(name)
    return bool(_NUMBER.search(path.name)) and path.suffix.lower() in SUFFIXES - {".gif"}


def member(pattern: str, number: int) -> Path:
    """The file of one frame. Only the last field in the file's own name is a number."""
    path = Path(pattern)
    *_, field = _NUMBER.finditer(path.name)
    return path.with_name(path.name[: field.start()] + field[0] % number + path.name[field.end() :])


def numbers(pattern: str) -> list[int]:
    """The numbers of the files that exist, in order."""
    path = Path(pattern)
    *_, field = _NUMBER.finditer(path.name)
    start, end = re.escape(path.name[: field.start()]), re.escape(path.name[field.end() :])
    with reading(pattern):
        matches = [
            re.fullmatch(f"{start}([0-9]+){end}", file.name) for file in path.parent.iterdir()
        ]
    return sorted(int(m[1]) for m in matches if m and field[0] % int(m[1]) == m[1])


def read(pattern: str) -> tuple[Clip, Iterator[Frame]]:
    found = numbers(pattern)
    if not found:
        raise FileError(pattern, "no file matches the pattern", "check the digits, as in %04d.png")
    if missing := found[-1] - found[0] + 1 - len(found):
        monitoring.current().warn(f"the sequence skips {missing:,} numbers")
    first = member(pattern, found[0])
    layout = _layout(read_image(first), first)
    tags = DisplayTags("pc", "gbr" if layout.color == "rgb" else "unknown")
    rate = DEFAULT_RATE
    clip = Clip(pattern, layout, rate, 1 / rate, length=len(found), tags=tags, pictures=True)
    return clip, _frames(clip, found)


def _frames(clip: Clip, found: list[int]) -> Iterator[Frame]:
    for index, number in enumerate(found):
        path = member(clip.name, number)
        image = read_image(path)
        if (layout := _layout(image, path)) != clip.layout:
            cause = f"it is {layout.describe()}, and the first frame is {clip.layout.describe()}"
            raise FileError(path, cause, "give frames of one size and type")
        channels = np.moveaxis(np.atleast_3d(image.data), -1, 0)
        planes = tuple(channels[[0, 0, 0, 1]] if len(channels) == 2 else channels)
        origin = _Origin(number, replace(image, data=image.data[:0].copy()))
        yield Frame(planes, index / clip.rate, 1 / clip.rate, native=origin)


def _layout(image: Image, path: Path) -> PixelFormat:
    depth = (image.data_range or 0).bit_length()
    plain = image.axes in ("YX", "YXC") and image.color != "other" and image.data.dtype.kind == "u"
    if not plain or depth not in (8, 10, 12, 14, 16) or image.data_range != 2**depth - 1:
        cause = "it is not one grey or RGB picture of 8 to 16 bits"
        raise FileError(path, cause, "convert it, or use tvtool denoise")
    height, width = image.data.shape[:2]
    gray = image.color == "gray" and not image.alpha
    return PixelFormat(width, height, "gray" if gray else "rgb", depth, alpha=image.alpha)


@contextmanager
def writing(pattern: str, clip: Clip, asked: Encoding) -> Iterator[Sink]:
    """Every picture stays under a temporary name until the last is written."""
    refuse_codec_options(pattern, asked)
    layout = clip.layout
    if layout.color == "yuv":
        layout = replace(
            layout, color="rgb", subsampling="444", depth=16 if layout.depth > 8 else 8
        )
    if asked.lossless and (layout != clip.layout or format_of(pattern) in _LOSSY):
        cause = f"{Path(pattern).suffix} files cannot hold {clip.layout.name} losslessly"
        raise FileError(pattern, cause, "write .mkv, or leave out --lossless")
    warn_of_loss(pattern, clip.extras())
    counter = itertools.count(1)

    def write(frame: Frame) -> None:
        origin = frame.native if isinstance(frame.native, _Origin) else None
        path = member(pattern, origin.number if origin else next(counter))
        temporary = pending.enter_context(replacing(path))
        try:
            write_image(_picture(frame, layout, origin), temporary, threads=1)
        except FileError as error:
            raise FileError(path, error.cause, error.remedy) from error

    with ExitStack() as pending, converting(pattern, clip, layout, write) as sink:
        yield sink


def _picture(frame: Frame, layout: PixelFormat, origin: _Origin | None) -> Image:
    planes = frame.planes
    if origin and origin.image.color == "gray" and layout.alpha:
        planes = planes[2:]
    data = np.stack(planes, axis=-1) if len(planes) > 1 else planes[0]
    if origin:
        return replace(origin.image, data=data.reshape(-1, *origin.image.data.shape[1:]))
    return replace(image_from_array(data, "YXC"[: data.ndim]), data_range=layout.peak)
