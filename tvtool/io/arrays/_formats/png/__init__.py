"""PNG and APNG. libpng decodes the samples; the chunks and the encoding are handled here."""

from tvtool.io.arrays._formats.png.reader import read
from tvtool.io.arrays._formats.png.writer import write

__all__ = ["read", "write"]
