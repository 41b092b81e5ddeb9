"""A picture or stack in memory, with what its file said about it."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

Color = Literal["gray", "rgb", "other"]
UNSCALED = (1.0, 0.0)


@dataclass(frozen=True)
class Metadata:
    """What travels with the samples. The first fields can pass from one format to another."""

    icc: bytes | None = None
    exif: bytes | None = None  # a TIFF structure, without JPEG's "Exif" prefix
    xmp: bytes | None = None
    orientation: int = 1  # as in EXIF; the samples are never turned
    dpi: tuple[float, float] | None = None  # across, down
    gamma: float | None = None
    text: tuple[tuple[str, str], ...] = ()  # keyword and value
    space: str | None = None  # "CMYK", "Lab" or "YCbCr", where the colour is "other"
    premultiplied: bool = False  # the colours are stored multiplied by alpha
    no_data: float | None = None  # the value, perhaps NaN, of samples that were not measured
    scaling: tuple[float, float] = UNSCALED  # slope and intercept, from stored values to real
    # Between samples, by axis letter where the file says: in micrometres, and seconds for T.
    spacing: dict[str, float] = field(default_factory=dict)
    dataset: str | None = None  # which array it is, in a format that holds several
    guessed_axes: bool = False  # neither the file nor the user gave the image's letters
    durations: tuple[float, ...] = ()  # of an animation's frames, in milliseconds
    plays: int = 0  # how often an animation runs; 0 is for ever
    native_only: tuple[str, ...] = ()  # names of what only the source format can hold
    unkept: tuple[str, ...] = ()  # names of what the file held and no output will
    read_as: tuple[tuple[int, ...], np.dtype[Any]] | None = None  # the samples' shape and type
    native: dict[str, Any] = field(default_factory=dict)  # for the source format's own writer


@dataclass(frozen=True, eq=False)
class Image:
    """Samples as stored, except that palettes are looked up and 0 is always black.

    `axes` has a letter per axis, or is None where the file does not say (.npy): Y and X; C for
    colours, which come last, or for a microscope's channels; Z for slices; T for time; I for
    unrelated pictures. Only I may repeat.

    `companions` are the file's other pictures, which are no part of the stack: TIFF pages of
    another size, the second eye of a stereo pair, the still picture of an animation.
    """

    data: np.ndarray
    axes: str | None = None
    alpha: bool = False  # the last channel is alpha
    color: Color = "gray"  # "other" is CMYK, Lab or a microscope's channels
    data_range: int | None = None  # the format's largest value, such as 4095; None for float
    format: str = "npy"
    metadata: Metadata = field(default_factory=Metadata)
    companions: tuple["Image", ...] = ()

    @property
    def is_as_read(self) -> bool:
        """Whether the samples have their file's shape and type, so that its header is true."""
        return self.metadata.read_as == (self.data.shape, self.data.dtype)

    @property
    def became_floats(self) -> bool:
        """Whether the samples have their file's shape, but are floats in place of its type."""
        shape, dtype = self.metadata.read_as or (None, None)
        return shape == self.data.shape and dtype != self.data.dtype and self.data.dtype.kind == "f"


def image_from_array(data: np.ndarray, axes: str | None = None) -> Image:
    """A new picture. By default a last axis of 3 or 4 is colour, and other axes are a stack."""
    data = np.asarray(data)
    axes = axes or usual_axes(data.shape)
    channels = data.shape[axes.rindex("C")] if axes and "C" in axes else 1
    color: Color = "gray" if channels == 1 else "other"
    if axes and axes.endswith("C") and channels in (3, 4):
        color = "rgb"
    return Image(data, axes, color == "rgb" and channels == 4, color, largest_value(data.dtype))


def image_from_frames(
    frames: np.ndarray, format: str, metadata: Metadata, data_range: int | None = None
) -> Image:
    """A picture from axes TYXC, where C is grey or RGB, and then perhaps alpha."""
    count, channels = frames.shape[0], frames.shape[-1]
    return Image(
        frames[0 if count == 1 else slice(None), ..., 0 if channels == 1 else slice(None)],
        axes="T" * (count > 1) + "YX" + "C" * (channels > 1),
        alpha=channels in (2, 4),
        color="rgb" if channels > 2 else "gray",
        data_range=data_range or largest_value(frames.dtype),
        format=format,
        metadata=metadata,
    )


def with_axes(image: Image) -> Image:
    """`image`, with axes and colour filled in if it came from a bare array."""
    stated = image.axes if image.axes and len(image.axes) == image.data.ndim else None
    if stated and (image.color != "gray" or image.alpha or "C" not in stated):
        return image
    guess = image_from_array(image.data, stated)
    meta = image.metadata if stated else replace(image.metadata, guessed_axes=True)
    return replace(image, axes=guess.axes, color=guess.color, alpha=guess.alpha, metadata=meta)


def usual_axes(shape: tuple[int, ...]) -> str | None:
    if len(shape) < 2:
        return None
    plane = "YXC" if len(shape) > 2 and shape[-1] in (3, 4) else "YX"
    stack = len(shape) - len(plane)
    return "I" * (stack - 2) + ("", "Z", "TZ")[min(stack, 2)] + plane


def largest_value(dtype: np.dtype) -> int | None:
    if dtype.kind == "b":
        return 1
    return int(np.iinfo(dtype).max) if dtype.kind in "iu" else None
