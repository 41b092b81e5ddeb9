"""The chunks of WAV and AIFF, the metadata of FLAC and the pages of Ogg, which libsndfile hides."""

import struct
from collections.abc import Iterator

import numpy as np

# What ffmpeg, sox and arecord put for the length when they write to a pipe.
_OPEN_ENDED = 0x7FFF0000
_STREAM_INFO, _PADDING, _SEEK_TABLE = 0, 1, 3
_FIRST_PAGE, _LAST_PAGE = 2, 4


def samples_offset(raw: bytes) -> int:
    """Where a WAV or AIFF file's samples start. Raises EOFError if some of them are not there."""
    long_size = None
    for name, at, size in _chunks(raw):
        if name == b"ds64":
            long_size = struct.unpack_from("<Q", raw, at + 8)[0]
        if name in (b"data", b"SSND"):
            promised = long_size or (size if size < _OPEN_ENDED else 0)
            if at + promised > len(raw):
                raise EOFError(f"{len(raw) - at:,} of {promised:,} bytes of samples are there")
            return at if name == b"data" else at + 8 + int.from_bytes(raw[at : at + 4])
    raise EOFError("it ends before its samples")


def with_peaks(raw: bytes, samples: np.ndarray) -> bytes:
    """The file with its PEAK chunk, if it has one, true of `samples`. Players scale by it."""
    for name, at, size in _chunks(raw):
        if name == b"PEAK" and size == 8 + 8 * samples.shape[1] and at + size <= len(raw):
            peaks = np.empty(samples.shape[1], f"{_order(raw)}f4,{_order(raw)}u4")
            magnitudes = np.abs(np.nan_to_num(samples))
            peaks["f0"] = np.minimum(magnitudes.max(axis=0), np.finfo(np.float32).max)
            peaks["f1"] = magnitudes.argmax(axis=0)
            return raw[: at + 8] + peaks.tobytes() + raw[at + size :]
    return raw


def _order(raw: bytes) -> str:
    return ">" if raw.startswith((b"RIFX", b"FORM")) else "<"


def _chunks(raw: bytes) -> Iterator[tuple[bytes, int, int]]:
    """The name of each, and the offset and stated size of its content."""
    at = 12
    while at + 8 <= len(raw):
        name, size = struct.unpack_from(_order(raw) + "4sI", raw, at)
        yield name, at + 8, size
        at += 8 + size + size % 2


def flac_with_metadata(new: bytes, old: bytes) -> bytes:
    """The stream `new`, with the tags, pictures and cue sheet of `old` in place of its own."""
    start = _after_id3(old)
    own = list(_flac_blocks(new, 0))
    stale = (_STREAM_INFO, _PADDING, _SEEK_TABLE)
    blocks = [own[0], *(block for block in _flac_blocks(old, start) if block[0] & 127 not in stale)]
    flagged = [
        bytes([block[0] & 127 | 128 * (index == len(blocks) - 1)]) + block[1:]
        for index, block in enumerate(blocks)
    ]
    return b"".join([old[:start], b"fLaC", *flagged, new[4 + sum(map(len, own)) :]])


def flac_bits(raw: bytes) -> int | None:
    """The bits in each sample, if this is FLAC."""
    head = raw[_after_id3(raw) :][:22]
    is_flac = head.startswith(b"fLaC") and len(head) == 22
    return (int.from_bytes(head[20:]) >> 4 & 31) + 1 if is_flac else None


def ogg_streams(raw: bytes) -> list[bytes]:
    """How each stream of an Ogg file begins. Raises EOFError if one of them has no last page."""
    at, heads, unfinished = 0, [], set()
    while raw.startswith(b"OggS", at) and at + 27 <= len(raw):
        flags, serial, content = raw[at + 5], raw[at + 14 : at + 18], at + 27 + raw[at + 26]
        at = content + sum(raw[at + 27 : content])
        if flags & _FIRST_PAGE:
            heads.append(raw[content : content + 8])
            unfinished.add(serial)
        if flags & _LAST_PAGE and at <= len(raw):
            unfinished.discard(serial)
    if unfinished or not heads:
        raise EOFError("its last page is not there")
    return heads


def _after_id3(raw: bytes) -> int:
    if not raw.startswith(b"ID3"):
        return 0
    return 10 + sum(byte << (7 * place) for place, byte in enumerate(reversed(raw[6:10])))


def _flac_blocks(raw: bytes, start: int) -> Iterator[bytes]:
    at, last = start + 4, False
    while not last and at < len(raw):
        last, end = raw[at] >= 128, at + 4 + int.from_bytes(raw[at + 1 : at + 4])
        yield raw[at:end]
        at = end
