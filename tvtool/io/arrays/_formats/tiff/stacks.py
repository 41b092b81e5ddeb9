"""Finding the stacks among a TIFF's pages, and making sure that they are all there."""

import itertools
import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import IO, Any

from tifffile import TiffFile, TiffPage, TiffPageSeries

from tvtool.io.arrays._formats.tiff import ome

# Kinds of stack whose description gives the axes, and stays true of a copy.
DESCRIBED = ("imagej", "ome", "shaped")
_PADDING, _CAMERA_BYTES = 16, 2**16  # the most that may follow a lone page
_PLAIN = ("generic", "uniform")
# tifffile logs these and carries on, with fewer pages or with zeros.
_LOST_DATA = re.compile(
    r"invalid page offset|invalid offset to|corrupted tag list|missing data offset|"
    r"OME series (?:is missing|expected)|incompletely written|expected \d+ segments|"
    r"<asarray> failed|is missing required tags|contains no pages|"
    # A standard tag, the profile or ImageJ's data lies past the end. Makers' tags often do.
    r"TiffTag (?:\d{3}|34675|5083[89]) @\d+> invalid value offset"
)
_losses: ContextVar[list[str] | None] = ContextVar("losses", default=None)


@dataclass(frozen=True)
class Stack:
    parts: list[TiffPage | TiffPageSeries]  # of equal shape
    kind: str  # "plain", "stale" if a description is untrue of the file, or tifffile's name

    @property
    def page(self) -> TiffPage:
        return self.parts[0].keyframe


@contextmanager
def opened(stream: IO[bytes]) -> Iterator[TiffFile]:
    """The file, with what tifffile would only log raised as an error. No other file is opened."""
    losses: list[str] = []
    token = _losses.set(losses)
    alone: dict[str, Any] = {"name": "input", "is_mmstack": False, "is_ndtiff": False}
    try:
        with TiffFile(stream, _multifile=False, **alone) as tiff:
            if tiff.is_ome and ome.spans_files(tiff.pages.first.description):
                tiff.is_ome = False
            yield tiff
    except Exception:
        if not losses:
            raise
    finally:
        _losses.reset(token)
    if losses:
        raise EOFError(losses[0])


def find_stacks(tiff: TiffFile) -> tuple[list[Stack], bool]:
    """The stacks in the file's order, and whether thumbnails or pyramid levels were passed over."""
    # Counting follows the whole chain of pages, and so finds a break in it. A page that is cut
    # short can seem to lead to one more, so the last two are parsed.
    for index in range(len(tiff.pages))[-2:]:
        tiff.pages.get(index)
    series = tiff.series
    kind = series[0].kind
    if kind in _PLAIN:
        parts: list[Any] = [tiff.pages.get(index) for index in range(len(tiff.pages))]
        kind = "stale" if _has_stale_description(tiff) else "plain"
    else:
        parts = list(series)
    full = [part for part in parts if not part.keyframe.is_reduced] or parts
    for part in full:
        _check_complete(part, tiff.filehandle.size)
    # The images of an OME file are distinct; otherwise like parts in a row are one stack.
    groups = itertools.groupby(full, key=id if kind == "ome" else _likeness)
    reduced = len(full) < len(parts) or any(part.keyframe.subifds for part in full)
    reduced |= kind not in ("plain", "stale") and any(part.is_pyramidal for part in series)
    return [Stack(list(group), kind) for _, group in groups], reduced


def _likeness(part: TiffPage | TiffPageSeries) -> tuple[Any, ...]:
    page = part.keyframe
    palette = None if page.colormap is None else page.colormap.tobytes()
    coding = (page.photometric, page.bitspersample, page.planarconfig, page.extrasamples, palette)
    return part.shape, part.dtype, page.shape, coding


def _has_stale_description(tiff: TiffFile) -> bool:
    """Tools that extract or crop slices leave a description of the stack as it was."""
    first = tiff.pages.first
    described = tiff.is_imagej or tiff.is_shaped or first.is_ome
    # A stack may be one page followed by bare samples. Then the description is all that counts.
    if described and len(tiff.pages) == 1 and first.is_contiguous and not first.is_ome:
        ends = [tag.valueoffset + tag.valuebytecount for tag in first.tags]
        unexplained = tiff.filehandle.size - max(first.dataoffsets[0] + first.nbytes, *ends)
        if unexplained > _PADDING + _CAMERA_BYTES * ("ExifTag" in first.tags):
            raise EOFError("the stack is shorter than its description says")
    return described


def _check_complete(part: TiffPage | TiffPageSeries, file_size: int) -> None:
    if isinstance(part, TiffPageSeries) and part.dataoffset is not None:
        ends = [part.dataoffset + part.nbytes]
    else:
        ends = []
        for page in part.pages if isinstance(part, TiffPageSeries) else [part]:
            if page is None or len(page.dataoffsets) < math.prod(part.keyframe.chunked):
                raise EOFError("some of the samples are missing")
            ends += map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
    if max(ends) > file_size:
        raise EOFError(f"{file_size:,} of {max(ends):,} bytes are there")


def _watch(record: logging.LogRecord) -> bool:
    losses = _losses.get()
    if losses is not None and _LOST_DATA.search(record.getMessage()):
        losses.append("pages or samples are missing")
    return losses is None


logging.getLogger("tifffile").addFilter(_watch)
