"""JPEG XL, through imagecodecs, which can neither read nor write its ICC profile."""

from contextlib import suppress
from dataclasses import replace
from typing import IO

import imagecodecs
import numpy as np

from tvtool.io._faults import check_size
from tvtool.io.arrays import _boxes, _exif, _fit
from tvtool.io.arrays._formats.jxl import header
from tvtool.io.arrays._image import Image, Metadata, image_from_frames
from tvtool.io.arrays._source import Source
from tvtool.io.arrays._target import Target

_CODESTREAM = b"\xff\x0a"
_START = [(b"JXL ", b"\r\n\x87\n"), (b"ftyp", b"jxl \0\0\0\0jxl ")]
_DISTANCE, _EFFORT = 0.5, 3
_LONGEST_METADATA = 2**26
_BYTES_PER_SAMPLE = 8  # The decoder holds floats.


def read(source: Source) -> Image:
    codestream, boxes = _parts(source.stream.read())
    head = header.parse(codestream)
    if head.extras and not head.alpha:
        raise NotImplementedError("channels beyond colour and alpha")
    check_size((head.height, head.width, 3 + head.alpha), _BYTES_PER_SAMPLE)
    frames = _frames(codestream, head)
    if head.animated:
        _check_last_frame(codestream, head, len(frames))
    unkept = ["the ICC profile"] * head.has_profile + ["the frame timing"] * (len(frames) > 1)
    unkept += ["the HDR gain map"] * (b"jhgm" in boxes)
    exif = _boxes.exif_in(boxes.get(b"Exif", b""))
    metadata = Metadata(
        exif=exif,
        xmp=boxes.get(b"xml "),
        orientation=head.orientation,
        dpi=_exif.dpi_in(exif),
        premultiplied=head.premultiplied,
        native_only=() if head.is_srgb else ("the colour space, which is not sRGB",),
        unkept=tuple(unkept),
        native={
            "colour": None if head.is_srgb else head.colour,
            "lossy": head.lossy or b"jbrd" in boxes,
        },
    )
    top = None if frames.dtype.kind == "f" else 2**head.depth - 1
    image = image_from_frames(frames, "jxl", metadata, top)
    return _from_linear(image) if head.lossy and head.has_profile else image


def write(image: Image, stream: IO[bytes], target: Target) -> None:
    """Lossless, unless the source was a lossy JPEG XL of 8-bit sRGB."""
    image = _fit.upright(_fit.as_frames(image, target), target)
    if image.data.dtype.kind != "f":
        image = _fit.with_range(image, target, [2**depth - 1 for depth in range(1, 17)])
    elif image.data.itemsize > 4:
        target.cannot_hold(f"{image.data.dtype.name} samples", "rounded to float32")
        image = replace(image, data=image.data.astype(np.float32))
    if len(image.data) > 1 and image.format != "jxl":
        target.cannot_hold("the axes of a stack", "it is written as an animation")
    target.report_losses(image, ("exif", "xmp", "dpi"))
    native, data = target.native(image), image.data
    lossy = native.get("lossy") and data.dtype == np.uint8 and not native["colour"]
    file = imagecodecs.jpegxl_encode(
        np.ascontiguousarray(data, data.dtype.newbyteorder("=")),
        lossless=not lossy,
        distance=_DISTANCE if lossy else None,
        effort=_EFFORT,
        photometric="rgb" if image.color == "rgb" else "gray",
        bitspersample=None if data.dtype.kind == "f" else (image.data_range or 255).bit_length(),
        planar=False,
        numthreads=target.threads,
    )
    codestream, boxes = _parts(bytes(file))
    if not lossy:
        usual = header.SRGB if image.color == "rgb" else header.SRGB_GREY
        codestream = header.with_colour(codestream, native.get("colour") or usual)
    exif = _exif.block_for(image.metadata, with_dpi=True)
    more = {
        b"jxll": boxes.get(b"jxll"),
        b"Exif": exif and bytes(4) + exif,
        b"xml ": image.metadata.xmp,
    }
    present = [(kind, content) for kind, content in more.items() if content]
    stream.write(_boxes.pack([*_START, *present, (b"jxlc", codestream)]) if present else codestream)


def _parts(file: bytes) -> tuple[bytes, dict[bytes, bytes]]:
    """The codestream, and the other boxes."""
    if file.startswith(_CODESTREAM):
        return file, {}
    pieces, boxes = [], {}
    for kind, content in _boxes.unpack(file):
        if kind in (b"jxlc", b"jxlp"):
            pieces.append(content[4:] if kind == b"jxlp" else content)
        elif kind == b"brob" and content[:4] in (b"Exif", b"xml "):
            boxes[content[:4]] = bytes(
                imagecodecs.brotli_decode(content[4:], out=_LONGEST_METADATA)
            )
        else:
            boxes[kind] = content
    return b"".join(pieces), boxes


def _frames(codestream: bytes, head: header.Header) -> np.ndarray:
    """With axes TYXC."""
    data = imagecodecs.jpegxl_decode(codestream, keeporientation=True)
    plane = (head.height, head.width)
    if not head.animated or data.shape[:2] == plane != data.shape[1:3]:
        return data.reshape(1, *plane, -1)
    return data.reshape(len(data), *plane, -1)


def _check_last_frame(codestream: bytes, head: header.Header, count: int) -> None:
    """The decoder passes over a frame that is cut short. A whole one needs the very last byte."""
    with suppress(RuntimeError, ValueError):
        if len(_frames(codestream[:-1], head)) == count:
            raise EOFError("its last frame is cut short")


def _from_linear(image: Image) -> Image:
    """A lossy picture whose profile it cannot apply comes from the decoder in linear sRGB."""
    data, top = image.data.astype(np.float32), image.data_range or 1
    colours = data[..., :-1] if image.alpha else data
    light = colours.clip(0) / top
    colours[...] = top * np.where(
        light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055
    )
    return replace(
        image, data=(np.rint(data) if image.data_range else data).astype(image.data.dtype)
    )
