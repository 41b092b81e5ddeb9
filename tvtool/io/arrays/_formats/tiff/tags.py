"""Metadata from and to TIFF tags."""

import struct
from collections.abc import Iterable
from fractions import Fraction

from tifffile import DATATYPE, TIFF, TiffPage, TiffTag

from tvtool.io.arrays import _exif
from tvtool.io.arrays._formats.tiff import camera
from tvtool.io.arrays._formats.tiff.layout import Tag
from tvtool.io.arrays._image import Metadata
from tvtool.io.arrays._text import Text, decoded, to_comments

DESCRIPTION, COLOR_MAP, _XMP, _ICC, _NO_DATA = 270, 320, 700, 34675, 42113
RESOLUTION = (_exif.X_RESOLUTION, _exif.Y_RESOLUTION, _exif.RESOLUTION_UNIT)
ON_EVERY_PAGE = (COLOR_MAP, _exif.ORIENTATION)
_KEYWORDS = {
    269: "Title",
    DESCRIPTION: "Description",
    305: "Software",
    306: "Creation Time",
    315: "Author",
    33432: "Copyright",
}
# Tags that hold no offsets and say nothing of how samples are stored, so that a copy stays true.
_ONLY_IN_TIFF = {
    "the chromaticities": (301, 318, 319),
    "the IPTC and Photoshop data": (33723, 34377),
    "the georeferencing": (33550, 33920, 33922, 34264, 34735, 34736, 34737, 42112, 42113, 50844),
    "ImageJ's overlays and labels": (50838, 50839),
    "the microscope's settings": (34118, 34119, 34680, 34682, 34683, 51123),
}
_DESCRIPTIVE = (271, 272, 274, 285, 286, 287, 297, 316, 332, 333, 334, 336, 337, 529, 532, 18246)
_COPIED = {*_KEYWORDS, *RESOLUTION, *_DESCRIPTIVE, _XMP, _ICC}.union(*_ONLY_IN_TIFF.values())
_FIRST_PRIVATE, _FIRST_REUSABLE = 32768, 65000
_STRUCTURAL_PRIVATE = (32995, 32996, 32997, 32998, _exif.CAMERA_DIRECTORY, _exif.GPS_DIRECTORY)


def copied_tags(page: TiffPage, also: Iterable[int] = ()) -> list[Tag]:
    wanted = _COPIED.union(also)
    return [_copy(tag) for tag in page.tags if tag.code in wanted or tag.code >= _FIRST_REUSABLE]


def read_metadata(page: TiffPage, copied: list[Tag], *, describes_stack: bool) -> Metadata:
    """`describes_stack` says that the description is for programs, not for people."""
    blobs = {code: value for code, _, _, value in reversed(copied) if isinstance(value, bytes)}
    if describes_stack:
        blobs.pop(DESCRIPTION, None)
    text = ((key, decoded(blobs.get(code, b""))) for code, key in _KEYWORDS.items())
    codes = {tag[0] for tag in copied}
    unkept = (
        tag.name
        for tag in page.tags
        if tag.code >= _FIRST_PRIVATE and tag.code not in {*codes, *_STRUCTURAL_PRIVATE}
    )
    return Metadata(
        icc=blobs.get(_ICC),
        exif=camera.read_block(page),
        xmp=blobs.get(_XMP),
        orientation=_exif.valid_orientation(page.tags.valueof(_exif.ORIENTATION)),
        dpi=_dpi(copied),
        no_data=no_data(page),
        text=tuple(pair for pair in text if pair[1] not in ("", "tifffile.py")),
        native_only=tuple(name for name, own in _ONLY_IN_TIFF.items() if codes.intersection(own)),
        unkept=tuple(f"the tag {name}" for name in unkept),
    )


def new_tags(metadata: Metadata) -> list[Tag]:
    """The tags for a picture that came from another format."""
    strings = camera.main_strings(metadata.exif) | _strings(metadata.text)
    tags: list[Tag] = [(code, DATATYPE.ASCII, 0, value) for code, value in strings.items()]
    if metadata.icc:
        tags.append((_ICC, DATATYPE.UNDEFINED, len(metadata.icc), metadata.icc))
    if metadata.xmp:
        tags.append((_XMP, DATATYPE.BYTE, len(metadata.xmp), metadata.xmp))
    if metadata.orientation != 1:
        tags.append((_exif.ORIENTATION, DATATYPE.SHORT, 1, (metadata.orientation,)))
    for code, dpi in zip(RESOLUTION, metadata.dpi or (), strict=False):
        ratio = Fraction(dpi).limit_denominator(int(min(2**31 / dpi, 10**4)))
        tags.append((code, DATATYPE.RATIONAL, 1, ratio.as_integer_ratio()))
    return tags


def resolution(tags: list[Tag]) -> tuple[tuple[tuple[float, ...], ...] | None, int]:
    """The two rationals, if they are there and make sense, and their unit."""
    values = {code: value for code, _, _, value in tags if isinstance(value, tuple)}
    across, down, unit = (values.get(code, ()) for code in RESOLUTION)
    if not all(len(ratio) == 2 and min(ratio) > 0 for ratio in (across, down)):
        return None, 1
    return (across, down), 2 if not unit else int(unit[0]) if 1 <= unit[0] <= 5 else 1


def _dpi(tags: list[Tag]) -> tuple[float, float] | None:
    ratios, unit = resolution(tags)
    if not ratios or unit not in _exif.UNITS_PER_INCH:
        return None
    return _exif.valid_dpi(*(top / bottom * _exif.UNITS_PER_INCH[unit] for top, bottom in ratios))


def no_data(page: TiffPage) -> float | None:
    try:
        return float(page.tags.valueof(_NO_DATA))
    except (TypeError, ValueError):
        return None


def _strings(text: Text) -> dict[int, bytes]:
    """Text without a tag of its own goes into the description."""
    codes = {key: code for code, key in _KEYWORDS.items() if code != 306}  # a date has a set form
    lines: dict[int, list[bytes]] = {}
    for key, value in text:
        line = value.encode() if key in codes else to_comments(((key, value),))[0]
        lines.setdefault(codes.get(key, DESCRIPTION), []).append(line)
    return {code: b"\n".join(parts) for code, parts in lines.items()}


def _copy(tag: TiffTag) -> Tag:
    """From the file's own bytes, since tifffile decodes some values beyond return."""
    file = tag.parent.filehandle
    file.seek(tag.valueoffset)
    raw = file.read(tag.valuebytecount)
    if tag.dtype in (DATATYPE.ASCII, DATATYPE.BYTE, DATATYPE.UNDEFINED):
        return tag.code, tag.dtype, tag.count, raw
    item = TIFF.DATA_FORMATS[tag.dtype]  # such as "2I" for a rational
    form = f"{tag.parent.tiff.byteorder}{tag.count * int(item[0])}{item[1]}"
    return tag.code, tag.dtype, tag.count, struct.unpack(form, raw)
