"""Checking the chain of a TIFF's directories, one a page, for what a lost or zeroed end does."""

import io
import struct
from typing import IO

# By a tag's type.
_ITEM_BYTES = dict(enumerate((1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4, 0, 0, 8, 8, 8), start=1))
# Beside the standard tags: the profile and ImageJ's data. Makers' tags often point past the end.
_FIRST_EXTENSION, _ALSO_NEEDED = 1000, (34675, 50838, 50839)
_WIDTH, _LENGTH, _SAMPLES = 256, 257, {273, 324, 513}


def check_directories(stream: IO[bytes]) -> None:
    """Raise EOFError unless every directory is whole. tifffile would go on with fewer pages."""
    size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    head = stream.read(8)
    order, big = "<" if head.startswith(b"II") else ">", b"+" in head[2:4]
    count_form, entry_form, offset_form = (
        struct.Struct(order + form) for form in (("Q", "2H2Q", "Q") if big else ("H", "2H2I", "I"))
    )

    def take(length: int) -> bytes:
        if stream.tell() + length > size:
            raise EOFError("pages are missing")
        return stream.read(length)

    stream.seek(offset_form.size)
    seen, (offset,) = set[int](), offset_form.unpack(take(offset_form.size))
    while offset not in seen and (offset or not seen):
        seen.add(offset)
        stream.seek(min(offset or size, size))
        (count,) = count_form.unpack(take(count_form.size))
        entries = list(entry_form.iter_unpack(take(count * entry_form.size)))
        codes = {code for code, kind, _, _ in entries if kind in _ITEM_BYTES}
        if not ({_WIDTH, _LENGTH} <= codes and _SAMPLES & codes) or entries[-1] == (0, 0, 0, 0):
            raise EOFError("a page lacks its tags")
        for code, kind, items, place in entries:
            length = items * _ITEM_BYTES.get(kind, 0)
            needed = code < _FIRST_EXTENSION or code in _ALSO_NEEDED
            if needed and length > offset_form.size and not 0 < place <= size - length:
                raise EOFError(f"the value of tag {code} is missing")
        (offset,) = offset_form.unpack(take(offset_form.size))
    stream.seek(0)
