"""Steps that fit an image to what a picture format holds. Each warns of what it gives up.

`as_frames` comes first. It gives the axes TYXC, which the other steps take and return.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tvtool.io._faults import Refusal
from tvtool.io.arrays._image import Image
from tvtool.io.arrays._pixels import display_range, rescale, turn_upright
from tvtool.io.arrays._target import Target

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


def as_frames(image: Image, target: Target, *, keep_space: str | None = None) -> Image:
    """Grey or RGB frames, with straight alpha if any. `keep_space` is not converted to RGB."""
    image = replace(image, data=frames_of(image), axes="TYXC")
    if image.color == "other" and not image.metadata.space:
        image = replace(image, color="gray", alpha=False)
    if image.metadata.premultiplied:
        target.cannot_hold("premultiplied alpha", "the colours are divided by it")
        image = unpremultiplied(image)
    if image.metadata.space not in (None, keep_space):
        from tvtool.io.arrays._spaces import to_rgb

        target.cannot_hold(f"{image.metadata.space} colour", "converted to 8-bit RGB")
        image = to_rgb(image)
    return image


def frames_of(image: Image) -> np.ndarray:
    """The samples with axes TYXC. Slices and a microscope's channels become frames."""
    axes = image.axes or ""
    if "Y" not in axes or "X" not in axes:
        raise Refusal("the data is not a picture of rows and columns", "write a .npy")
    plane = [axes.index("Y"), axes.index("X")]
    if "C" in axes and (image.color != "other" or image.metadata.space):
        plane.append(axes.rindex("C"))
    data = np.moveaxis(image.data, plane, range(-len(plane), 0))
    height, width, *channels = data.shape[-len(plane) :]
    return data.reshape(-1, height, width, math.prod(channels))


def unpremultiplied(image: Image) -> Image:
    top = image.data_range or 1
    data = image.data.astype(np.float64)
    colours, alpha = data[..., :-1], data[..., -1:]
    np.divide(colours * top, alpha, out=colours, where=alpha > 0)
    if image.data_range:
        data = np.rint(data).clip(0, top)
    metadata = replace(image.metadata, premultiplied=False)
    return replace(image, data=data.astype(image.data.dtype), metadata=metadata)


def as_animation(image: Image, target: Target) -> Image:
    """Frames that each have a duration."""
    count = len(image.data)
    if count == 1 or len(image.metadata.durations) == count:
        return image
    target.cannot_hold("the axes of a stack", f"its {count:,} slices are written as an animation")
    return replace(image, metadata=replace(image.metadata, durations=(100.0,) * count))


def first_frame(image: Image, target: Target) -> Image:
    if len(image.data) > 1:
        target.cannot_hold(f"{len(image.data):,} frames", "only the first is written (use .tif)")
    return replace(image, data=image.data[:1], metadata=replace(image.metadata, durations=()))


def with_range(image: Image, target: Target, ranges: Sequence[int]) -> Image:
    """Unsigned samples whose largest value is one of `ranges`, which are in rising order."""
    data, top = image.data, image.data_range
    colours = data[..., :-1] if image.alpha else data
    ranged = data.dtype.kind == "b" or (data.dtype.kind == "u" and top and top < 2**16)
    if ranged:
        top = max(top or 1, 1)
        if top < np.iinfo(data.dtype if top > 1 else np.uint8).max and data.max() > top:
            top = 255 if data.itemsize == 1 else 65535
        low, high = 0.0, float(top)
        new = next((size for size in ranges if size >= top), ranges[-1])
        if new < top:
            target.cannot_hold(f"{top.bit_length()}-bit samples", f"rounded to {_bits(new)}")
        elif new % top:
            target.note(f"samples of 0 to {top:,} are scaled to {_bits(new)}")
    elif data.dtype.kind != "f" and colours.min() >= 0 and colours.max() <= ranges[-1]:
        new = next(size for size in ranges if size >= max(int(colours.max()), 255))
        low, high = 0.0, float(new)
        target.cannot_hold(f"the type {data.dtype.name}", f"the same values are in {_bits(new)}")
    else:
        (low, high), new = display_range(colours), ranges[-1]
        outcome = f"{low:g} to {high:g} is spread over {_bits(new)} (use .tif to keep the values)"
        target.cannot_hold(f"{data.dtype.name} samples", outcome)
    scaled = rescale(data, low, high, new)
    if image.alpha and not ranged:
        scaled[..., -1] = rescale(data[..., -1], *_opacity_range(data[..., -1]), new)
    return replace(image, data=scaled, data_range=new)


def _opacity_range(alpha: np.ndarray) -> tuple[float, float]:
    """The values for clear and opaque, which do not follow the range of the colours."""
    if alpha.dtype.kind == "f":
        return display_range(alpha, opacity=True)
    customary = sorted({255, 65535, int(np.iinfo(alpha.dtype).max)})
    return 0.0, float(next(top for top in customary if top >= int(alpha.max())))


def without_alpha(image: Image, target: Target) -> Image:
    if not image.alpha:
        return image
    top = image.data_range or 1
    colours, alpha = image.data[..., :-1], image.data[..., -1:]
    if (alpha == top).all():
        target.cannot_hold("alpha", "it is fully opaque, and left out")
    else:
        target.cannot_hold("alpha", "the picture is laid over white")
        white = 0 if image.metadata.space == "CMYK" else top
        mixed = white + (colours.astype(np.float32) - white) * (alpha / np.float32(top))
        colours = (np.rint(mixed) if image.data_range else mixed).astype(colours.dtype)
    return replace(image, data=colours, alpha=False)


def as_rgb(image: Image, target: Target) -> Image:
    if image.color != "gray":
        return image
    if image.metadata.icc:
        target.cannot_hold("the ICC profile of a grey picture", "left out")
    data = image.data[..., [0, 0, 0, 1] if image.alpha else [0, 0, 0]]
    return replace(image, data=data, color="rgb", metadata=replace(image.metadata, icc=None))


def as_gray(image: Image, target: Target) -> Image:
    """For integer frames without alpha."""
    if image.color == "gray":
        return image
    target.cannot_hold(f"colour in a {target.suffix} file", "converted to grey")
    data = np.rint(image.data @ _LUMA).astype(image.data.dtype)[..., np.newaxis]
    return replace(image, data=data, color="gray")


def upright(image: Image, target: Target) -> Image:
    """For formats that have no orientation tag."""
    meta = image.metadata
    if meta.orientation == 1:
        return image
    target.note("the picture is turned upright, as this format has no orientation tag")
    dpi = meta.dpi[::-1] if meta.dpi and meta.orientation > 4 else meta.dpi
    data = turn_upright(image.data, meta.orientation)
    return replace(image, data=data, metadata=replace(meta, orientation=1, dpi=dpi))


def bare_frame(image: Image) -> np.ndarray:
    """The first frame as imagecodecs takes it: contiguous, and without an axis for one channel."""
    frame = image.data[0, ..., 0] if image.data.shape[-1] == 1 else image.data[0]
    return np.ascontiguousarray(frame, frame.dtype.newbyteorder("="))


def _bits(top: int) -> str:
    return f"{top.bit_length()} bit{'s' * (top > 1)}"
