"""TIFF through tifffile: pictures, stacks, and the hyperstacks of ImageJ and OME."""

from tvtool.io.arrays._tiff.reader import read
from tvtool.io.arrays._tiff.writer import write

__all__ = ["read", "write"]
