"""The part of OME-XML that says which file and page holds each plane."""

import re

_PLANE_MAP = re.compile(
    rb"(?:<((?:\w+:)?)TiffData\b[^>]*?(?:/>|>.*?</\1TiffData>)\s*)+",
    re.DOTALL,
)
_OWN_UUID = re.compile(r"""<(?:\w+:)?OME\b[^>]*\bUUID=["']([^"']*)""")
_FILE_UUID = re.compile(r"<(?:\w+:)?UUID\b[^>]*>\s*([^<\s]*)")


def spans_files(xml: str) -> bool:
    """Whether some of the planes, or the description itself, are in other files."""
    own = _OWN_UUID.search(xml)
    files = set(_FILE_UUID.findall(xml))
    return "BinaryOnly" in xml or (bool(files - {own[1]}) if own else len(files) > 1)


def with_pages_in_order(xml: bytes, page_counts: list[int]) -> bytes:
    """The description for a file that holds each image's planes in a row.

    The original may put them in any order, and may name the input as their file.
    """
    if len(_PLANE_MAP.findall(xml)) != len(page_counts):
        return xml
    runs = iter((sum(page_counts[:index]), count) for index, count in enumerate(page_counts))
    return _PLANE_MAP.sub(
        lambda old: b'<%bTiffData IFD="%d" PlaneCount="%d"/>' % (old[1], *next(runs)), xml
    )
