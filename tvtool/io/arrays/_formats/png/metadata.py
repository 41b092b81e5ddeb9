"""Metadata from and to PNG's ancillary chunks."""

import struct
import zlib
from contextlib import suppress
from typing import Any

from tvtool.io.arrays import _exif
from tvtool.io.arrays._formats.png.chunks import Chunk
from tvtool.io.arrays._image import Metadata
from tvtool.io.arrays._text import decoded

_XMP_KEYWORD = "XML:com.adobe.xmp"
_INCHES_PER_METRE = 1 / 0.0254
_MOST_INFLATED = 2**24  # bytes of one compressed text or profile

# Chunks that stay true when the samples change, though their names do not mark them so.
_STILL_TRUE = frozenset(b"cHRM cICP cLLI gAMA iCCP mDCV pCAL sCAL sPLT sRGB sTER tIME".split())
# Chunks whose content depends on the colour type and depth.
BOUND_TO_TYPE = (b"sBIT", b"bKGD", b"hIST")
_ONLY_IN_PNG = {b"cHRM": "the chromaticities", b"cICP": "the colour tags", b"sCAL": "the scale"}


def from_chunks(chunks: list[Chunk]) -> Metadata:
    fields: dict[str, Any] = {"text": ()}
    for kind, content in chunks:
        with suppress(IndexError, ValueError, struct.error, zlib.error):  # optional, so not fatal
            _read_chunk(kind, content, fields)
    # A lower-case last letter marks a chunk as safe to copy into an edited file.
    kept = [
        (kind, content)
        for kind, content in chunks
        if kind in _STILL_TRUE or kind in BOUND_TO_TYPE or kind[3:].islower()
    ]
    kinds = {kind for kind, _ in kept}
    if b"sRGB" in kinds or b"iCCP" in kinds:  # these override gamma and chromaticities
        kinds.discard(b"cHRM")
        fields.pop("gamma", None)
    return Metadata(
        **fields,
        orientation=_exif.orientation_in(fields.get("exif")),
        native_only=tuple(name for kind, name in _ONLY_IN_PNG.items() if kind in kinds),
        native={"chunks": kept},
    )


def to_chunks(metadata: Metadata) -> list[Chunk]:
    chunks = [_text_chunk(key, value) for key, value in metadata.text]
    if metadata.xmp:
        chunks.append(_text_chunk(_XMP_KEYWORD, decoded(metadata.xmp)))
    if metadata.icc:
        chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)))
    if metadata.gamma:
        chunks.append((b"gAMA", round(metadata.gamma * 1e5).to_bytes(4)))
    if metadata.dpi:
        per_metre = (round(dpi * _INCHES_PER_METRE) for dpi in metadata.dpi)
        chunks.append((b"pHYs", struct.pack(">2IB", *per_metre, 1)))
    if exif := _exif.block_for(metadata):
        chunks.append((b"eXIf", exif))
    return chunks


def _read_chunk(kind: bytes, content: bytes, fields: dict[str, Any]) -> None:
    if kind == b"iCCP":
        fields["icc"] = _inflate(content.partition(b"\0")[2][1:])
    elif kind == b"gAMA":
        fields["gamma"] = struct.unpack(">I", content)[0] / 1e5
    elif kind == b"pHYs" and content[8] == 1:
        across, down, _ = struct.unpack(">2IB", content)
        fields["dpi"] = _exif.valid_dpi(across / _INCHES_PER_METRE, down / _INCHES_PER_METRE)
    elif kind == b"eXIf":
        fields["exif"] = content.removeprefix(_exif.PREFIX)
    elif kind in (b"tEXt", b"zTXt", b"iTXt"):
        key, value = _read_text(kind, content)
        if key == _XMP_KEYWORD:
            fields["xmp"] = value.encode()
        else:
            fields["text"] += ((key, value),)


def _read_text(kind: bytes, content: bytes) -> tuple[str, str]:
    key, value = content.split(b"\0", 1)
    if kind == b"zTXt":
        value = _inflate(value[1:])
    elif kind == b"iTXt":
        _language, _translated_key, text = value[2:].split(b"\0", 2)
        value = _inflate(text) if value[0] else text
    return key.decode("latin-1"), decoded(value)


def _text_chunk(key: str, value: str) -> Chunk:
    keyword, text = key.encode("latin-1", "replace")[:79], value.replace("\0", " ").encode()
    if text.isascii() and key != _XMP_KEYWORD:
        return b"tEXt", keyword + b"\0" + text
    return b"iTXt", keyword + b"\0" * 5 + text


def _inflate(compressed: bytes) -> bytes:
    inflater = zlib.decompressobj()
    content = inflater.decompress(compressed, _MOST_INFLATED)
    if not inflater.eof:
        raise ValueError("the chunk is incomplete or too large")
    return content
