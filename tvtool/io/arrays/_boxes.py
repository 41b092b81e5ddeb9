"""The boxes in which AVIF, HEIC, JPEG XL and JPEG 2000 files keep their parts."""

from collections.abc import Iterable, Iterator

Box = tuple[bytes, bytes]  # type and content


def unpack(data: bytes) -> Iterator[Box]:
    start = 0
    while start + 8 <= len(data):
        size, head = int.from_bytes(data[start : start + 4]), 8
        if size == 1:
            size, head = int.from_bytes(data[start + 8 : start + 16]), 16
        end = start + size if size else len(data)
        if not start + head <= end <= len(data):
            raise EOFError(f"{len(data):,} of {end:,} bytes are there")
        yield data[start + 4 : start + 8], data[start + head : end]
        start = end


def pack(boxes: Iterable[Box]) -> bytes:
    parts = []
    for kind, content in boxes:
        size = len(content) + 8
        head = (
            size.to_bytes(4) + kind if size < 2**32 else b"\0\0\0\1" + kind + (size + 8).to_bytes(8)
        )
        parts += [head, content]
    return b"".join(parts)


def exif_in(content: bytes) -> bytes | None:
    """From the form that HEIF and JPEG XL share: an offset, padding, and the block."""
    return content[4 + int.from_bytes(content[:4]) :] or None


def unusual_colour(primaries: int, transfer: int) -> tuple[str, ...]:
    """For `Metadata.native_only`, from the codes of ITU-T H.273. Usual is sRGB, or unstated."""
    usual = primaries in (1, 2) and transfer in (1, 2, 6, 13)
    return () if usual else ("the wide-gamut or HDR colour space",)
