"""A labelled picture of several images side by side, such as before and after."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import PIL.Image
from PIL import ImageDraw, ImageFont

from tvtool._base.errors import FileError
from tvtool.io._faults import Refusal
from tvtool.io.arrays import Image, image_from_array, write_image
from tvtool.io.arrays._fit import frames_of, unpremultiplied
from tvtool.io.arrays._image import with_axes
from tvtool.io.arrays._pillow import Picture, to_pillow
from tvtool.io.arrays._pixels import rescale, turn_upright
from tvtool.io.atomic import PathLike

_SMALLEST_SIDE = 256  # smaller panels are enlarged by a whole factor, to be seen and labelled
_CLIPPED_PERCENT = 0.1  # at each end, so that a few hot pixels do not darken the rest


def write_comparison(path: PathLike, panels: Sequence[tuple[str, Image]]) -> None:
    """Save (label, image) pairs from left to right, upright and on one display range.

    A stack is shown by its middle slice. The suffix of `path` gives the format.
    """
    try:
        planes = [_middle_plane(image) for _, image in panels]
    except Refusal as error:
        raise FileError(path, error.args[0], "compare pictures or stacks") from None
    low, high = _common_range(planes)
    pictures = [_picture(plane, low, high) for plane in planes]
    sheet = _lay_out([label for label, _ in panels], pictures)
    write_image(image_from_array(np.asarray(sheet)), path)


def _middle_plane(image: Image) -> Image:
    """One upright grey or RGB frame, with axes TYXC."""
    image = with_axes(image)
    in_plane = "YXC" if image.color != "other" or image.metadata.space else "YX"
    middle = tuple(
        slice(None) if axis in in_plane else slice(length // 2, length // 2 + 1)
        for axis, length in zip(image.axes or "", image.data.shape, strict=False)
    )
    frames = frames_of(replace(image, data=image.data[middle]))
    image = replace(image, data=turn_upright(frames, image.metadata.orientation), axes="TYXC")
    image = replace(image, alpha=image.alpha and frames.shape[-1] > 1)
    if image.metadata.premultiplied and image.alpha:
        image = unpremultiplied(image)
    if image.metadata.space:
        from tvtool.io.arrays._spaces import to_rgb

        image = to_rgb(image)
    return image


def _colours(plane: Image) -> np.ndarray:
    """Axes YXC without alpha, in the units that lambda has, so that types can be mixed."""
    colours = plane.data[0, ..., :-1] if plane.alpha else plane.data[0]
    return colours / (plane.data_range or 1)


def _common_range(planes: Sequence[Image]) -> tuple[float, float]:
    """Ordinary pictures are shown as they are; deep and float ones over the values they use."""
    if all(plane.data.dtype.kind in "bu" and plane.data.itemsize == 1 for plane in planes):
        return 0.0, 1.0
    values = np.concatenate([_colours(plane).ravel() for plane in planes])
    values = values[np.isfinite(values)]
    if not values.size:
        return 0.0, 1.0
    for clipped in (_CLIPPED_PERCENT, 0):
        low, high = np.percentile(values, [clipped, 100 - clipped])
        if high > low:
            return float(low), float(high)
    return min(float(low), 0.0), max(float(high), 1.0)


def _picture(plane: Image, low: float, high: float) -> Picture:
    shown = rescale(_colours(plane), low, high, 255)
    if plane.alpha:
        shown = np.dstack([shown, rescale(plane.data[0, ..., -1], 0, plane.data_range or 1, 255)])
    picture = to_pillow(shown).convert("RGBA")
    zoom = -(-_SMALLEST_SIDE // max(picture.size))
    size = (picture.width * zoom, picture.height * zoom)
    return picture.resize(size, PIL.Image.Resampling.NEAREST)


def _lay_out(labels: Sequence[str], pictures: Sequence[Picture]) -> Picture:
    letter = max(14, max(picture.width for picture in pictures) // 30)
    font, gap, heading = ImageFont.load_default(letter), letter // 2, 2 * letter
    widths = [
        max(picture.width, round(font.getlength(label)))
        for label, picture in zip(labels, pictures, strict=True)
    ]
    height = heading + max(picture.height for picture in pictures) + gap
    sheet = PIL.Image.new("RGB", (sum(widths) + gap * (len(widths) + 1), height), "white")
    left = gap
    for label, picture, width in zip(labels, pictures, widths, strict=True):
        ImageDraw.Draw(sheet).text((left + width / 2, heading / 2), label, "black", font, "mm")
        sheet.paste(picture, (left + (width - picture.width) // 2, heading), picture)
        left += width + gap
    return sheet
