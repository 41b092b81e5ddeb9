"""The error that JPEG has left in an 8-bit picture, read from the picture's own samples.

A blurred picture has no fine detail, so JPEG drops the fine noise too, and what is left looks
clean. But the coarse cosine coefficients of each block still sit on multiples of their steps, and
deblurring would amplify that rounding.
"""

import math
from typing import Any

import numpy as np
from scipy import fft

from tvtool._picture.layout import Layout

_SIDE = 8
_MOST_BLOCKS = 2048
_LONGEST_PART = 2048
_COEFFICIENTS = ((0, 1), (1, 0), (1, 1), (0, 2), (2, 0))
_STEPS = range(80, 1, -1)
_LUMA = (0.299, 0.587, 0.114)
# Rounding the samples moves a coefficient by 0.29 RMS, so 96% stay this near to a multiple.
_NEAR, _MOSTLY = 0.6, 0.85
_LEAST_EVIDENCE = 20


def jpeg_noise(array: Any, layout: Layout) -> float:
    """The RMS error of the coarse coefficients in grey levels, or 0 if there is no sign of JPEG."""
    if array.dtype != np.uint8 or len(layout.in_slice) < 2:
        return 0.0
    spectra = fft.dctn(_blocks(array, layout), axes=(1, 2), norm="ortho")
    steps = [step for u, v in _COEFFICIENTS if (step := _step(spectra[:, u, v]))]
    return float(np.median(steps)) / math.sqrt(12) if len(steps) >= 2 else 0.0


def _blocks(array: Any, layout: Layout) -> np.ndarray:
    """The brightness of some blocks of the first slice, less those that were clipped."""
    region = []
    for axis, length in enumerate(layout.plane_shape(array.shape)):
        start = max(length - _LONGEST_PART, 0) // (2 * _SIDE) * _SIDE
        stop = min(start + _LONGEST_PART, length)
        region.append(slice(start, stop) if axis in layout.in_slice else slice(0, 1))
    first = (slice(None) if a in layout.in_slice else 0 for a in range(len(region)))
    channels = layout.read(array, tuple(region))[: 3 if layout.is_rgb(array.shape) else 1, *first]
    rows, columns = (length // _SIDE for length in channels.shape[1:])
    grid = channels[:, : rows * _SIDE, : columns * _SIDE]
    grid = grid.reshape(len(channels), rows, _SIDE, columns, _SIDE)
    chosen = np.arange(0, rows * columns, rows * columns // _MOST_BLOCKS + 1)
    blocks = grid[:, chosen // max(columns, 1), :, chosen % max(columns, 1)]
    blocks = blocks[((blocks > 0) & (blocks < 255)).all(axis=(1, 2, 3))]
    return np.einsum("bcyx,c->byx", blocks, _LUMA if len(channels) == 3 else [1.0])


def _step(values: np.ndarray) -> int:
    """The largest step whose multiples the values keep to, or 0. Repeats are no evidence."""
    values = np.unique(values.round(3))
    for step in _STEPS:
        telling = values[np.abs(values) > step / 2]
        multiples = np.rint(telling / step)
        near = np.abs(telling - step * multiples) < _NEAR
        varied = len(np.unique(np.abs(multiples))) > 1
        if telling.size >= _LEAST_EVIDENCE and varied and near.mean() >= _MOSTLY:
            return step
    return 0
