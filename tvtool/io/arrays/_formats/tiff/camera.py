"""A camera's EXIF and GPS directories in a TIFF.

tifffile will not write a tag that points to a directory. So a stand-in with the next code is
written, and is turned into the pointer once the directory has been appended to the file.
"""

import io
import struct
from contextlib import suppress
from typing import IO, Any

from tifffile import DATATYPE, TiffFile, TiffPage

from tvtool.io.arrays import _exif
from tvtool.io.arrays._formats.tiff.layout import Tag

Directories = dict[int, dict[int, Any]]

_POINTERS = (_exif.CAMERA_DIRECTORY, _exif.GPS_DIRECTORY)
_MAIN_STRINGS = (270, 271, 272, 305, 306, 315, 33432)  # description, make, model and the like


def read_block(page: TiffPage) -> bytes | None:
    """An EXIF block, as other formats hold it, if the page has a camera's directories."""
    if not any(code in page.tags for code in _POINTERS):
        return None
    file = page.parent.filehandle
    source, block = _exif.parse(None), _exif.parse(None)
    with suppress(*_exif.DAMAGE):
        file.seek(0)
        source.bigtiff = page.parent.is_bigtiff
        source.endian = page.parent.byteorder
        source.load_from_fp(file, page.offset)  # type: ignore[arg-type]
        block.update({code: source[code] for code in _MAIN_STRINGS if code in source})
        block.update(_directories(source))
        return block.tobytes().removeprefix(_exif.PREFIX)
    return None


def main_strings(block: bytes | None) -> dict[int, bytes]:
    exif = _exif.parse(block) if block else dict[int, Any]()
    values = {code: exif.get(code) for code in _MAIN_STRINGS}
    # Pillow decodes these as Latin-1, so this gives back the file's bytes.
    return {code: v.encode("latin-1") for code, v in values.items() if v and isinstance(v, str)}


def directories_in(block: bytes | None) -> Directories | None:
    """None if the block has directories that are too damaged to write."""
    try:
        directories = _directories(_exif.parse(block)) if block else {}
        for code, entries in directories.items():
            _encoded(code, entries, b"II*\0" + bytes(4), 0)
    except _exif.DAMAGE:
        return None
    return directories


def stand_ins(directories: Directories) -> list[Tag]:
    return [(code + 1, DATATYPE.LONG, 1, (0,)) for code in directories]


def append(directories: Directories, stream: IO[bytes]) -> None:
    """Add the directories to the first page of the finished file in `stream`."""
    stream.seek(0)
    with TiffFile(stream, name="output") as tiff:
        order, big = tiff.byteorder, tiff.is_bigtiff
        places = {code: tiff.pages.first.tags[code + 1].offset for code in directories}
    stream.seek(0)
    header = stream.read(16 if big else 8)
    for code, entries in directories.items():
        stream.write(bytes(stream.seek(0, io.SEEK_END) % 2))
        offset = stream.tell()
        stream.write(_encoded(code, entries, header, offset))
        stream.seek(places[code])
        form, kind = ("2H2Q", DATATYPE.LONG8) if big else ("2H2I", DATATYPE.LONG)
        stream.write(struct.pack(order + form, code, kind, 1, offset))


def _directories(exif: Any) -> Directories:
    found = {code: dict(exif.get_ifd(code)) for code in _POINTERS if code in exif}
    found.get(_exif.CAMERA_DIRECTORY, {}).pop(_exif.INTEROPERABILITY_DIRECTORY, None)
    return {code: entries for code, entries in found.items() if entries}


def _encoded(code: int, entries: dict[int, Any], header: bytes, offset: int) -> bytes:
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    directory = ImageFileDirectory_v2(header, group=code)
    directory.update(entries)
    return directory.tobytes(offset)
