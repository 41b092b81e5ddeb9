"""Pillow, set up for tvtool, and arrays to and from it."""

import warnings

import numpy as np
import PIL.Image
from PIL.Image import Image as Picture

# Each reader checks sizes against tvtool's own limit and the free memory, before it decodes.
PIL.Image.MAX_IMAGE_PIXELS = None
# These concern damaged metadata. A filter per call would not be safe among threads.
warnings.filterwarnings("ignore", category=UserWarning, module=r"PIL\.")

# Pillow keeps four bytes a pixel, and the array is made by way of two more copies.
BYTES_PER_SAMPLE = 4


def to_pillow(frame: np.ndarray, mode: str | None = None) -> Picture:
    """From 8-bit samples with axes YXC."""
    height, width, channels = frame.shape
    mode = mode or ("L", "LA", "RGB", "RGBA")[channels - 1]
    return PIL.Image.frombytes(mode, (width, height), frame.tobytes())


def from_pillow(picture: Picture) -> np.ndarray:
    """To axes YXC."""
    return np.atleast_3d(np.array(picture))
