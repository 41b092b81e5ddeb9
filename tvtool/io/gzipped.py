"""gzip around a whole file."""

import gzip
import io

from tvtool._base import monitoring
from tvtool.io._faults import check_size, decoding

SUFFIX = ".gz"
_BLOCK = 1 << 24
_WORKING_COPIES = 8  # bytes of memory that each byte of a table takes while it is read


def unpacked(raw: bytes, name: str) -> bytes:
    """The content of a gzip file, and any other file as it is."""
    if not raw.startswith(b"\x1f\x8b\x08"):
        return raw
    content = io.BytesIO()
    with decoding(name, "gzip"), gzip.GzipFile(fileobj=io.BytesIO(raw)) as file:
        while content.write(file.read(_BLOCK)):
            monitoring.current().alive()
            check_size((content.tell(),), _WORKING_COPIES)
    return content.getvalue()


def packed(data: bytes, suffix: str) -> bytes:
    """`data`, compressed if `suffix` says so. No time is recorded, so equal data packs alike."""
    return gzip.compress(data, 6, mtime=0) if suffix.endswith(SUFFIX) else data
