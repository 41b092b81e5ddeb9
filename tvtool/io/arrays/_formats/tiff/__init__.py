"""TIFF through tifffile: pictures, stacks, and the hyperstacks of ImageJ and OME."""

from tvtool.io.arrays._formats.tiff.reader import read
from tvtool.io.arrays._formats.tiff.regions import can_create, create, describe
from tvtool.io.arrays._formats.tiff.writer import axis_order, write

__all__ = ["axis_order", "can_create", "create", "describe", "read", "write"]
