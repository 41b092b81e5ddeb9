"""A user's own picture, as the clean data of a benchmark."""

import numpy as np

from tvtool._base.errors import FileError
from tvtool.io.arrays import read_image
from tvtool.io.arrays._image import with_axes


def read_picture(path: str) -> np.ndarray:
    """Grey or RGB from 0 to 1, without alpha. A stack gives its middle picture."""
    image = with_axes(read_image(path))
    axes = image.axes or ""
    if not {"X", "Y"} <= set(axes) or not image.data.size or image.data.dtype.kind not in "biuf":
        raise FileError(path, "it is not a picture", "give real numbers in rows and columns")
    rgb = image.color == "rgb" and axes.endswith("C")
    index: list[slice | int] = [
        slice(None) if axis in "YX" else 0 if axis == "C" else length // 2
        for axis, length in zip(axes, image.data.shape, strict=True)
    ]
    if rgb:
        index[-1] = slice(3)
    picture = image.data[tuple(index)].astype(np.float64)
    if not np.isfinite(picture).all():
        raise FileError(path, "it has NaN or infinite samples", "give a complete picture")
    low, high = picture.min(), picture.max()
    if image.data.dtype == np.uint8 and image.data_range:
        low, high = 0, image.data_range
    # Deeper data seldom fills its range, and would drown in noise of a fixed size.
    return ((picture - low) / (high - low or 1)).astype(np.float32)
