"""The files that go with a picture, as arrays: its reference, mask and weights."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tvtool import _monitor
from tvtool._errors import FileError
from tvtool._scaling import working_type
from tvtool.cli.picture import Picture
from tvtool.io.images import Image, read_image


def read_reference(path: Path, picture: Picture) -> NDArray:
    """The clean samples, with the shape of `picture.samples` and in the same levels."""
    image = read_image(path)
    clean, shape = _without_alpha(image, picture), picture.samples.shape
    if np.squeeze(clean).shape != np.squeeze(picture.samples).shape:
        cause = f"the reference is {_size(clean.shape)}, and the input is {_size(shape)}"
        raise FileError(path, cause, "give a clean version of the same size")
    if clean.dtype.kind == "f" and np.isinf(clean).any():
        raise FileError(path, "the reference holds an infinity", "replace it, or make it NaN")
    clean = clean.reshape(shape)
    if (clean.dtype, image.data_range) == (picture.samples.dtype, picture.image.data_range):
        return clean
    factor = _level_factor(clean, image.data_range, picture)
    return np.multiply(clean, factor, dtype=working_type(clean.dtype))


def _level_factor(clean: NDArray, top: int | None, picture: Picture) -> float:
    """Files of different types hold either the same fractions of white, or the same numbers."""
    rescaled = (picture.data_range or 1) / (top or 1)
    level, wanted = (float(np.nanmean(np.abs(x, dtype=float))) for x in (clean, picture.samples))
    if abs(level - wanted) < abs(level * rescaled - wanted):
        _monitor.current().note("the reference has another type, but seems to be in the same units")
        return 1.0
    return rescaled


def read_mask(path: Path, picture: Picture) -> NDArray:
    """True for a missing sample: where the file is not black or, on a clear layer, is painted."""
    image = read_image(path)
    marked = _without_alpha(image, picture) != 0
    if image.color == "rgb" or image.alpha:
        marked = marked.any(axis=-1)
    if image.alpha and not (visible := image.data[..., -1] != 0).all():
        marked = visible
    if marked.all():
        raise FileError(path, "the mask marks every sample as missing", "make known ones 0 (black)")
    return marked


def read_weights(path: Path, picture: Picture) -> NDArray:
    """Factors on the loss. In an image file, white is 1; an array holds the factors themselves."""
    image = read_image(path)
    weights = _without_alpha(image, picture)
    if not (np.isfinite(weights).all() and weights.min() >= 0):
        raise FileError(path, "a weight is negative or not finite", "give numbers from 0 up")
    if image.axes is None:
        return weights
    if image.axes.endswith("C") and (weights == weights[..., :1]).all():
        weights = weights[..., 0]
    return np.divide(weights, image.data_range or 1, dtype=working_type(weights.dtype))


def _without_alpha(image: Image, picture: Picture) -> NDArray:
    like_picture = picture.alpha and image.data.shape == picture.image.data.shape
    return image.data[..., :-1] if image.alpha or like_picture else image.data


def _size(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape))
