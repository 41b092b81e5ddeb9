"""The chunks of WAV and the metadata blocks of FLAC, which libsndfile does not pass on."""

import struct
from collections.abc import Iterator

import numpy as np

# What ffmpeg, sox and arecord put for the length when they write to a pipe.
_OPEN_ENDED = 0x7FFF0000
_STREAM_INFO, _PADDING, _SEEK_TABLE = 0, 1, 3


def wave_samples(raw: bytes) -> int:
    """The offset of a WAV file's samples. Raises EOFError if some of them are not there."""
    long_size = None
    for name, at, size in _wave_chunks(raw):
        if name == b"ds64":
            long_size = struct.unpack_from("<Q", raw, at + 8)[0]
        if name == b"data":
            promised = long_size or (size if size < _OPEN_ENDED else 0)
            if at + promised > len(raw):
                raise EOFError(f"{len(raw) - at:,} of {promised:,} bytes of samples are there")
            return at
    raise EOFError("it ends before its samples")


def wave_with_peaks(raw: bytes, samples: np.ndarray) -> bytes:
    """A float WAV whose PEAK chunk, if it has one, is true of `samples`. Players scale by it."""
    for name, at, size in _wave_chunks(raw):
        if name == b"PEAK" and size == 8 + 8 * samples.shape[1] and at + size <= len(raw):
            peaks = np.empty(samples.shape[1], f"{_order(raw)}f4,{_order(raw)}u4")
            magnitudes = np.abs(np.nan_to_num(samples))
            peaks["f0"] = np.minimum(magnitudes.max(axis=0), np.finfo(np.float32).max)
            peaks["f1"] = magnitudes.argmax(axis=0)
            return raw[: at + 8] + peaks.tobytes() + raw[at + size :]
    return raw


def _order(wave: bytes) -> str:
    return ">" if wave.startswith(b"RIFX") else "<"


def _wave_chunks(raw: bytes) -> Iterator[tuple[bytes, int, int]]:
    """The name of each, and the offset and stated size of its content."""
    at = 12
    while at + 8 <= len(raw):
        name, size = struct.unpack_from(_order(raw) + "4sI", raw, at)
        yield name, at + 8, size
        at += 8 + size + size % 2


def flac_with_metadata(new: bytes, old: bytes) -> bytes:
    """The stream `new`, with the tags, pictures and cue sheet of `old` in place of its own."""
    start = 0
    if old.startswith(b"ID3"):
        start = 10 + sum(byte << (7 * place) for place, byte in enumerate(reversed(old[6:10])))
    own = list(_flac_blocks(new, 0))
    stale = (_STREAM_INFO, _PADDING, _SEEK_TABLE)
    blocks = [own[0], *(block for block in _flac_blocks(old, start) if block[0] & 127 not in stale)]
    flagged = [
        bytes([block[0] & 127 | 128 * (index == len(blocks) - 1)]) + block[1:]
        for index, block in enumerate(blocks)
    ]
    return b"".join([old[:start], b"fLaC", *flagged, new[4 + sum(map(len, own)) :]])


def _flac_blocks(raw: bytes, start: int) -> Iterator[bytes]:
    at, last = start + 4, False
    while not last and at < len(raw):
        last, end = raw[at] >= 128, at + 4 + int.from_bytes(raw[at + 1 : at + 4])
        yield raw[at:end]
        at = end
