"""Decoding of the usual PNG, a strip at a time, in about half of libpng's time."""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext

import numpy as np
from isal import isal_zlib

from tvtool._base import monitoring
from tvtool._base.resources import resolve_threads
from tvtool._base.threads import read_ahead
from tvtool._solver.binding.samples import unfilter_rows
from tvtool.io.arrays._formats.png.chunks import CHANNELS, Header

_INPUT_BYTES, _STRIP_BYTES = 2**18, 2**19
# From this size, one thread inflates while another undoes the filters.
_SHARED_BYTES, _STRIPS_AHEAD = 2**22, 4


def decode_samples(header: Header, parts: Sequence[memoryview]) -> np.ndarray | None:
    """Samples with axes YXC. None leaves an unusual or faulty picture to libpng, to judge."""
    plain = not (header.compression or header.filtering or header.interlace)
    if not (plain and header.depth in (8, 16) and header.width and header.height):
        return None
    pixel = CHANNELS[header.color_type] * header.depth // 8
    rows = np.empty((header.height, header.width * pixel), np.uint8)
    stored, done, above = rows.shape[1] + 1, 0, np.zeros_like(rows[0])
    pending = bytearray()
    pieces = _inflated(parts)
    threads = resolve_threads(monitoring.current().decoding_threads)
    shared = rows.size >= _SHARED_BYTES and threads > 1
    try:
        with read_ahead(pieces, _STRIPS_AHEAD) if shared else nullcontext(pieces) as strips:
            for piece in strips:
                pending += piece
                if not (count := len(pending) // stored):
                    continue
                if done + count > len(rows):
                    return None
                with memoryview(pending)[: count * stored] as filtered:
                    if not unfilter_rows(filtered, above, rows[done : done + count], pixel):
                        return None
                del pending[: count * stored]
                done += count
                above = rows[done - 1]
    except (isal_zlib.error, EOFError):  # type: ignore[misc]
        return None
    if pending or done < len(rows):
        return None
    samples = rows.view(">u2").astype(np.uint16) if header.depth == 16 else rows
    return samples.reshape(header.height, header.width, -1)


def _inflated(parts: Sequence[memoryview]) -> Iterator[bytes]:
    inflater = isal_zlib.decompressobj()
    for part in parts:
        for start in range(0, len(part), _INPUT_BYTES):
            monitoring.current().alive()
            data: bytes | memoryview = part[start : start + _INPUT_BYTES]
            while not inflater.eof and (piece := inflater.decompress(data, _STRIP_BYTES)):
                yield piece
                data = inflater.unconsumed_tail
    if not inflater.eof:
        raise EOFError
