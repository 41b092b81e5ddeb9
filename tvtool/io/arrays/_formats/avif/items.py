"""An AVIF's items and their properties: reading those of the picture, and adding metadata.

imagecodecs writes every depth, and without loss, but takes no metadata. Pillow is the reverse.
"""

import struct

from tvtool.io.arrays import _boxes, _exif
from tvtool.io.arrays._boxes import Box
from tvtool.io.arrays._image import Metadata

# For each EXIF orientation: quarter turns anticlockwise, and then the axis of a mirror.
_TURNS = {2: (0, 1), 3: (2, None), 4: (0, 0), 5: (1, 0), 6: (3, None), 7: (3, 0), 8: (1, None)}
_ESSENTIAL = 0x80
_LOCATION = struct.Struct(">3H2I")  # item, file, number of extents, offset and length
_LOCATIONS = b"\0\0\0\0\x44\0"  # version 0, with offsets and lengths of four bytes


def properties(file: bytes) -> list[Box]:
    """Those of all items. The primary picture's, or its tiles', are the first of each type."""
    meta = dict(_boxes.unpack(file)).get(b"meta", b"")
    listed = dict(_boxes.unpack(meta[4:])).get(b"iprp", b"")
    return list(_boxes.unpack(dict(_boxes.unpack(listed)).get(b"ipco", b"")))


def with_metadata(file: bytes, metadata: Metadata) -> bytes:
    """`file`, a still picture as libavif writes it, with the profile, orientation, EXIF and XMP."""
    top = dict(_boxes.unpack(file))
    meta = dict(_boxes.unpack(top[b"meta"][4:]))
    assert meta[b"iloc"].startswith(_LOCATIONS) and list(top) == [b"ftyp", b"meta", b"mdat"]
    primary, samples = meta[b"pitm"][4:6], top[b"mdat"]
    meta[b"iprp"] = _with_properties(meta[b"iprp"], primary, _new_properties(metadata))
    places = [
        (item, offset - (len(file) - len(samples)), length)
        for item, _, _, offset, length in _LOCATION.iter_unpack(meta[b"iloc"][8:])
    ]
    exif = _exif.block_for(metadata, with_dpi=True)
    additions = {b"Exif\0": exif and bytes(4) + exif, b"mime\0application/rdf+xml\0": metadata.xmp}
    for kind, content in additions.items():
        if content:
            places.append((item := len(places) + 1, len(samples), len(content)))
            samples += content
            entry = (b"infe", b"\2\0\0\0" + item.to_bytes(2) + bytes(2) + kind)
            meta[b"iinf"] = bytes(4) + item.to_bytes(2) + meta[b"iinf"][6:] + _boxes.pack([entry])
            describes = (b"cdsc", item.to_bytes(2) + b"\0\1" + primary)
            meta[b"iref"] = meta.get(b"iref", bytes(4)) + _boxes.pack([describes])

    def head(start: int) -> bytes:
        rows = (_LOCATION.pack(item, 0, 1, start + at, length) for item, at, length in places)
        meta[b"iloc"] = _LOCATIONS + len(places).to_bytes(2) + b"".join(rows)
        inner = bytes(4) + _boxes.pack(meta.items())
        return _boxes.pack([(b"ftyp", top[b"ftyp"]), (b"meta", inner)])

    return head(len(head(0)) + 8) + _boxes.pack([(b"mdat", samples)])


def _new_properties(metadata: Metadata) -> list[Box]:
    turns, mirror = _TURNS.get(metadata.orientation, (0, None))
    boxes = [(b"colr", b"prof" + metadata.icc)] if metadata.icc else []
    boxes += [(b"irot", bytes([turns]))] if turns else []
    return boxes + ([] if mirror is None else [(b"imir", bytes([mirror]))])


def _with_properties(content: bytes, primary: bytes, new: list[Box]) -> bytes:
    """The colour profile goes to the picture. Its alpha, the other item, must turn with it."""
    parts = dict(_boxes.unpack(content))
    first = len(list(_boxes.unpack(parts[b"ipco"]))) + 1
    table, rest = parts[b"ipma"][:8], parts[b"ipma"][8:]
    while rest:
        item, old, rest = rest[:2], rest[3 : 3 + rest[2]], rest[3 + rest[2] :]
        added = bytes(
            index | _ESSENTIAL * (kind != b"colr")
            for index, (kind, _) in enumerate(new, start=first)
            if item == primary or kind != b"colr"
        )
        table += item + bytes([len(old + added)]) + old + added
    return _boxes.pack([(b"ipco", parts[b"ipco"] + _boxes.pack(new)), (b"ipma", table)])
