"""A picture or stack in memory, with what its file said about it."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

Color = Literal["gray", "rgb", "other"]


@dataclass(frozen=True)
class Metadata:
    """What travels with the samples. All but `native` can pass from one format to another."""

    icc: bytes | None = None
    exif: bytes | None = None  # a TIFF structure, without JPEG's "Exif" prefix
    xmp: bytes | None = None
    orientation: int = 1  # as in EXIF; the samples are never turned
    dpi: tuple[float, float] | None = None  # across, down
    gamma: float | None = None
    text: tuple[tuple[str, str], ...] = ()  # keyword and value
    space: str | None = None  # "CMYK" or "Lab", where the colour is "other"
    premultiplied: bool = False  # the colours are stored multiplied by alpha
    durations: tuple[float, ...] = ()  # of an animation's frames, in milliseconds
    plays: int = 0  # how often an animation runs; 0 is for ever
    native: dict[str, Any] = field(default_factory=dict)  # for the source format's own writer


@dataclass(frozen=True, eq=False)
class Image:
    """Samples as stored, except that palettes are looked up and 0 is always black.

    `axes` has a letter per axis, or is None where the file does not say (.npy): Y and X; C for
    colours or channels; Z for slices; T for time. A TIFF may add others, and Q is a stack axis of
    unknown meaning. A letter other than Q appears once, except C: a TIFF with several colour
    pictures as channels is CYXC. I counts unrelated pictures, as in a stereo pair.
    """

    data: np.ndarray
    axes: str | None = None
    alpha: bool = False  # the last channel is alpha
    color: Color = "gray"  # "other" is CMYK, Lab or a microscope's channels
    data_range: int | None = None  # the format's largest value, such as 4095; None for float
    format: str = "npy"
    metadata: Metadata = field(default_factory=Metadata)


def image_from_array(data: np.ndarray, axes: str | None = None) -> Image:
    """A new picture. By default a last axis of 3 or 4 is colour, and other axes are a stack."""
    data = np.asarray(data)
    axes = axes or usual_axes(data.shape)
    channels = data.shape[axes.rindex("C")] if axes and "C" in axes else 1
    color: Color = "gray" if channels == 1 else "other"
    if axes and axes.endswith("C") and channels in (3, 4):
        color = "rgb"
    return Image(data, axes, color == "rgb" and channels == 4, color, largest_value(data.dtype))


def usual_axes(shape: tuple[int, ...]) -> str | None:
    if len(shape) < 2:
        return None
    plane = "YXC" if len(shape) > 2 and shape[-1] in (3, 4) else "YX"
    stack = len(shape) - len(plane)
    return ("", "Z", "TZ")[stack] + plane if stack < 3 else "Q" * stack + plane


def largest_value(dtype: np.dtype) -> int | None:
    if dtype.kind == "b":
        return 1
    return int(np.iinfo(dtype).max) if dtype.kind in "iu" else None
