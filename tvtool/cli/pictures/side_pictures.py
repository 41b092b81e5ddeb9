"""The files that go with a picture, as arrays: its reference, mask and weights."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool._picture.guides import Guides, Weights
from tvtool._picture.scaling import working_type
from tvtool.cli.pictures.picture import Picture
from tvtool.io.arrays import Image, read_image
from tvtool.io.arrays._pixels import turn_upright

_UNDOING = {6: 8, 8: 6}  # Every other EXIF orientation undoes itself.


def read_reference(path: Path, picture: Picture) -> NDArray:
    """The clean samples, with the shape of `picture.samples` and in the same levels."""
    image = _read_beside(path, picture)
    clean, shape = _without_alpha(image, picture), picture.samples.shape
    if image.color == "rgb" and clean.shape[:-1] == shape and (clean == clean[..., :1]).all():
        clean = clean[..., 0]
    elif image.color == "gray" and picture.rgb and clean.shape == shape[:-1]:
        clean = np.repeat(clean[..., np.newaxis], shape[-1], axis=-1)
    if np.squeeze(clean).shape != np.squeeze(picture.samples).shape:
        cause = f"the reference is {_size(clean.shape)}, and the input is {_size(shape)}"
        raise FileError(path, cause, "give a clean version of the same size")
    if clean.dtype.kind == "f" and np.isinf(clean).any():
        raise FileError(path, "the reference holds an infinity", "replace it, or make it NaN")
    clean = clean.reshape(shape)
    own, (slope, intercept) = image.metadata.scaling, picture.image.metadata.scaling
    if own != (slope, intercept) and image.format == picture.image.format:
        real = np.multiply(clean, own[0], dtype=np.float64) + own[1]
        return ((real - intercept) / slope).astype(working_type(picture.samples.dtype))
    if (clean.dtype, image.data_range) == (picture.samples.dtype, picture.image.data_range):
        return clean
    factor = _level_factor(clean, image.data_range, picture)
    return np.multiply(clean, factor, dtype=working_type(clean.dtype))


def _level_factor(clean: NDArray, top: int | None, picture: Picture) -> float:
    """Files of different types hold either the same fractions of white, or the same numbers."""
    rescaled = (picture.data_range or 1) / (top or 1)
    level, wanted = (float(np.nanmean(np.abs(x, dtype=float))) for x in (clean, picture.samples))
    if abs(level - wanted) < abs(level * rescaled - wanted):
        monitoring.current().note(
            "the reference has another type, but seems to be in the same units"
        )
        return 1.0
    return rescaled


def read_mask(path: Path, picture: Picture) -> NDArray:
    """True for a missing sample: where the file is not black or, on a clear layer, is painted."""
    image = _read_beside(path, picture)
    values = _without_alpha(image, picture)
    # Lossy compression leaves a faint halo, many pixels wide, round every stroke.
    marked = values > values.max() // 2 if _is_lossy(image) else values != 0
    if image.color == "rgb" or image.alpha:
        marked = marked.any(axis=-1)
    if image.alpha and not (visible := image.data[..., -1] != 0).all():
        marked = visible
    if marked.all():
        raise FileError(path, "the mask marks every sample as missing", "make known ones 0 (black)")
    return _fitting(path, "the mask", marked, picture)


def read_weights(path: Path, picture: Picture) -> NDArray:
    """Factors on the loss. In an image file, white is 1; an array holds the factors themselves."""
    image = _read_beside(path, picture)
    weights = _without_alpha(image, picture)
    if not (np.isfinite(weights).all() and weights.min() >= 0):
        raise FileError(path, "a weight is negative or not finite", "give numbers from 0 up")
    if image.axes is not None:
        if image.axes.endswith("C") and (weights == weights[..., :1]).all():
            weights = weights[..., 0]
        weights = np.divide(weights, image.data_range or 1, dtype=working_type(weights.dtype))
    return _fitting(path, "the weights", weights, picture)


def _read_beside(path: Path, picture: Picture) -> Image:
    """The file, turned so that it lies over the picture as a viewer shows the two.

    It stays as stored if either is a bare array, or if only then it has the picture's size.
    """
    main = picture.image
    image = read_image(path, preferred=main.metadata.dataset)
    own, wanted = image.metadata.orientation, main.metadata.orientation
    rows, main_rows = ((each.axes or "").find("YX") for each in (image, main))
    if own == wanted or min(rows, main_rows) < 0 or main.format in ("npy", "npz"):
        return image
    plane = (rows, rows + 1)
    frames = np.moveaxis(image.data, plane, (0, 1))[np.newaxis]
    frames = turn_upright(turn_upright(frames, own), _UNDOING.get(wanted, wanted))
    if frames.shape[1:3] != main.data.shape[main_rows : main_rows + 2]:
        return image
    monitoring.current().note(f"{path} is turned to match the input as it is displayed")
    return replace(image, data=np.moveaxis(frames[0], (0, 1), plane))


def _is_lossy(image: Image) -> bool:
    """Or may be: some formats do not say."""
    return image.format in ("jpeg", "jpeg2000", "avif", "heic") or bool(
        image.metadata.native.get("lossy")
    )


def _fitting(path: Path, role: str, values: NDArray, picture: Picture) -> NDArray:
    layout, shape = picture.layout, picture.samples.shape
    try:
        Weights.of(Guides(mask=values), layout, shape)
    except ValueError:
        cause = f"{role} of {_size(values.shape)} cannot cover an input of {_size(shape)}"
        raise FileError(path, cause, f"give {_size(layout.plane_shape(shape))}") from None
    return values


def _without_alpha(image: Image, picture: Picture) -> NDArray:
    like_picture = picture.alpha and image.data.shape == picture.image.data.shape
    return image.data[..., :-1] if image.alpha or like_picture else image.data


def _size(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape))
