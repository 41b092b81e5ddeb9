"""The chunks of a PNG file."""

import struct
from typing import NamedTuple

from isal.isal_zlib import crc32

SIGNATURE = b"\x89PNG\r\n\x1a\n"
GRAY, RGB, PALETTE, GRAY_ALPHA, RGBA = 0, 2, 3, 4, 6
CHANNELS = {GRAY: 1, RGB: 3, PALETTE: 1, GRAY_ALPHA: 2, RGBA: 4}
# The samples depend on these. One whose type is what was damaged is still known by its checksum.
_NEEDED = (b"IDAT", b"PLTE", b"tRNS", b"acTL", b"fcTL", b"fdAT")

Chunk = tuple[bytes, bytes]  # type and content


class Header(NamedTuple):
    width: int
    height: int
    depth: int
    color_type: int
    compression: int = 0
    filtering: int = 0
    interlace: int = 0

    @classmethod
    def parse(cls, content: bytes) -> "Header":
        return cls(*struct.unpack(">2I5B", content))

    def chunk(self) -> bytes:
        return pack(b"IHDR", struct.pack(">2I5B", *self))


class FrameControl(NamedTuple):
    sequence: int
    width: int
    height: int
    left: int
    top: int
    delay_numerator: int
    delay_denominator: int
    disposal: int  # 0 leaves the frame, 1 clears it, 2 puts back what was there
    blend: int  # 0 replaces, 1 lays over

    @classmethod
    def parse(cls, content: bytes) -> "FrameControl":
        return cls(*struct.unpack(">5I2H2B", content))

    def chunk(self) -> bytes:
        return pack(b"fcTL", struct.pack(">5I2H2B", *self))


def pack(kind: bytes, content: bytes) -> bytes:
    return b"".join(pieces(kind, content))


def pieces(kind: bytes, content: bytes | memoryview) -> list[bytes | memoryview]:
    """A chunk as it is stored, without copying its content."""
    return [len(content).to_bytes(4), kind, content, crc32(content, crc32(kind)).to_bytes(4)]


def unpack(file: bytes) -> tuple[list[tuple[bytes, memoryview]], list[str]]:
    """Every sound chunk before IEND, and the types of those that are damaged but not needed."""
    chunks: list[tuple[bytes, memoryview]] = []
    damaged: list[str] = []
    start, view = len(SIGNATURE), memoryview(file)
    while True:
        end = start + 8 + int.from_bytes(file[start : start + 4])
        if end + 4 > len(file):
            raise EOFError("the file ends early")
        kind, content = file[start + 4 : start + 8], view[start + 8 : end]
        if kind == b"IEND":
            return chunks, damaged
        stated = int.from_bytes(file[end : end + 4])
        if crc32(content, crc32(kind)) == stated:
            chunks.append((kind, content))
        elif _is_optional(kind) and all(crc32(content, crc32(k)) != stated for k in _NEEDED):
            damaged.append(kind.decode())
        else:
            raise ValueError(f"wrong checksum in chunk {kind.decode('ascii', 'replace')}")
        start = end + 4


def _is_optional(kind: bytes) -> bool:
    return kind.isalpha() and kind[:1].islower() and kind not in _NEEDED
