"""PNG's filtering and compression, in strips that threads share."""

from collections.abc import Iterator

import numpy as np
from isal import isal_zlib

from tvtool._base import monitoring

# The strips depend on the picture alone, so the thread count cannot change a byte.
_STRIP_BYTES = 2**20
_ZLIB_HEADER = b"\x78\x01"
_FILTER_UP = 2
_ADLER_MODULUS = 65521


def compress_rows(rows: np.ndarray, threads: int) -> Iterator[bytes]:
    """The pieces of one zlib stream that holds `rows` of bytes."""
    step = max(1, _STRIP_BYTES // rows.shape[1])
    starts = range(0, len(rows), step)
    checksum = 1
    for start, (piece, adler, size) in zip(starts, _strips(rows, starts, threads), strict=True):
        monitoring.current().alive()
        checksum = _join_adler(checksum, adler, size)
        head = _ZLIB_HEADER if start == 0 else b""
        yield head + piece + (checksum.to_bytes(4) if start == starts[-1] else b"")


def _strips(rows: np.ndarray, starts: range, threads: int) -> Iterator[tuple[bytes, int, int]]:
    def compress(start: int) -> tuple[bytes, int, int]:
        return _compress_strip(rows, start, min(start + starts.step, len(rows)))

    if threads == 1 or len(starts) == 1:
        yield from map(compress, starts)
        return
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(min(threads, len(starts))) as pool:
        yield from pool.map(compress, starts)


def _compress_strip(rows: np.ndarray, start: int, stop: int) -> tuple[bytes, int, int]:
    """The raw deflate data, and the checksum and size of what it holds."""
    filtered = np.empty((stop - start, 1 + rows.shape[1]), np.uint8)
    filtered[:, 0] = _FILTER_UP
    filtered[0, 1:] = rows[start] - rows[start - 1] if start else rows[0]
    np.subtract(rows[start + 1 : stop], rows[start : stop - 1], out=filtered[1:, 1:])
    # ISA-L takes a third of the time of zlib's fastest setting. libdeflate cannot join strips.
    deflater = isal_zlib.compressobj(1, wbits=-15)
    # A sync flush ends on a whole byte and leaves the stream open, so strips can be joined.
    ending = isal_zlib.Z_FINISH if stop == len(rows) else isal_zlib.Z_SYNC_FLUSH
    piece = deflater.compress(filtered.data) + deflater.flush(ending)
    return piece, isal_zlib.adler32(filtered.data), filtered.size


def _join_adler(first: int, second: int, second_size: int) -> int:
    """The Adler-32 of two blocks in a row, from that of each."""
    carried = (first & 0xFFFF) - 1
    low = carried + (second & 0xFFFF)
    high = (first >> 16) + (second >> 16) + second_size * carried
    return (high % _ADLER_MODULUS) << 16 | low % _ADLER_MODULUS
