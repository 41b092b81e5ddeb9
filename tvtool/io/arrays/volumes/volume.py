"""An array in memory as an output."""

from tvtool.io.arrays._volume import plain_output

__all__ = ["plain_output"]
