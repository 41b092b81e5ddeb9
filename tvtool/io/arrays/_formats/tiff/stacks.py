"""Finding the stacks among a TIFF's pages, and making sure that they are all there."""

import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any

from tifffile import PHOTOMETRIC, TiffFile, TiffPage, TiffPageSeries

from tvtool.io._faults import Refusal
from tvtool.io.arrays._formats.tiff import imagej, ome
from tvtool.io.arrays._formats.tiff.directories import check_directories
from tvtool.io.unsupported import CAMERA_RAW

# Kinds of stack whose description gives the axes, and stays true of a copy.
DESCRIBED = ("imagej", "ome", "shaped")
_PADDING, _CAMERA_BYTES = 16, 2**16  # the most that may follow a lone page
_PLAIN = ("generic", "uniform")
_RAW = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
_DNG_VERSION = 50706


@dataclass(frozen=True)
class Stack:
    parts: list[TiffPage | TiffPageSeries]  # of equal shape
    kind: str  # "plain", "stale" if a description is untrue of the file, or tifffile's name
    index: int  # among the file's stacks

    @property
    def page(self) -> TiffPage:
        return self.parts[0].keyframe


@contextmanager
def opened(stream: IO[bytes]) -> Iterator[TiffFile]:
    """The file, once its directories are known to be whole. No other file is opened."""
    check_directories(stream)
    alone: dict[str, Any] = {"name": "input", "is_mmstack": False, "is_ndtiff": False}
    with TiffFile(stream, **alone) as tiff:
        _refuse_camera_raw(tiff.pages.first)
        xml = tiff.pages.first.description if tiff.pages.first.is_ome else None
        if xml is None:
            yield tiff
            return
    alone |= {"is_ome": False} if ome.spans_files(xml) else {"omexml": ome.without_files(xml)}
    stream.seek(0)
    with TiffFile(stream, **alone) as tiff:
        yield tiff


def find_stacks(tiff: TiffFile) -> tuple[list[Stack], bool]:
    """The stacks in the file's order, and whether thumbnails or pyramid levels were passed over."""
    stale = _lacks_described_pages(tiff)
    series = [] if stale else tiff.series
    kind = _PLAIN[0] if stale else series[0].kind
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
    return [Stack(list(group), kind, index) for index, (_, group) in enumerate(groups)], reduced


def _refuse_camera_raw(first: TiffPage) -> None:
    """Its first page is usually a thumbnail, and the sensor's samples hang below that."""
    pages: list[Any] = [first, *(first.pages or ())]
    if _DNG_VERSION in first.tags or any(page.keyframe.photometric in _RAW for page in pages):
        raise Refusal(CAMERA_RAW.cause, CAMERA_RAW.remedy)


def _lacks_described_pages(tiff: TiffFile) -> bool:
    """True for one slice that was taken from an ImageJ stack. More, but not all, is an error."""
    first, count = tiff.pages.first, len(tiff.pages)
    if not first.is_imagej or first.is_ome:
        return False
    stated = imagej.settings(first)
    numbers = {key: int(value) for key, value in stated.items() if value.isdigit()}
    planes = math.prod(numbers.get(key, 1) for key in ("slices", "frames", "channels"))
    wanted = numbers.get("images") or planes
    if first.samplesperpixel > 1 and numbers.get("channels") == first.samplesperpixel:
        wanted = min(wanted, planes // first.samplesperpixel)  # The channels may share a page.
    if 1 < count < wanted:
        raise EOFError(f"{count:,} of the {wanted:,} pages that ImageJ describes are there")
    room = tiff.filehandle.size - first.dataoffsets[0] if first.is_contiguous else 0
    return count < wanted and room < wanted * first.nbytes


def contiguous_offset(part: TiffPage | TiffPageSeries) -> int | None:
    """Where the samples begin, if they lie in one piece just as they are meant."""
    if isinstance(part, TiffPageSeries):
        return part.dataoffset
    return part.dataoffsets[0] if part.is_final and all(part.databytecounts) else None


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
        pages: list[Any] = list(part) if isinstance(part, TiffPageSeries) else [part]
        if len(pages) * part.keyframe.size < part.size:
            raise EOFError("pages are missing")
        for page in pages:
            if page is None or len(page.dataoffsets) < math.prod(part.keyframe.chunked):
                raise EOFError("some of the samples are missing")
            ends += map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
    if max(ends) > file_size:
        raise EOFError(f"{file_size:,} of {max(ends):,} bytes are there")
