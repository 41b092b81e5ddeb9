"""HEIC, through pillow-heif, which turns the samples upright as it reads them."""

from dataclasses import replace
from typing import IO, Any

import numpy as np
import pillow_heif

from tvtool.io._faults import check_size
from tvtool.io.arrays import _boxes, _exif, _fit
from tvtool.io.arrays._image import Image, Metadata, image_from_frames
from tvtool.io.arrays._source import Source
from tvtool.io.arrays._target import Target

_HOLDS = ("icc", "exif", "xmp", "orientation", "dpi")
_LONGEST_SIDE = 16384
_QUALITY, _LOSSLESS = 80, -1
_SRGB = {"color_primaries": 1, "transfer_characteristics": 13}
_AS_RGB, _BT601 = 0, 6  # matrices
_COPIED = ("pixel_aspect_ratio", "content_light_level", "mastering_display_colour_volume")
_UNKEPT = {"depth_images": "the depth map", "aux": "the HDR gain map or mattes"}
_BYTES_PER_SAMPLE = 6  # the decoder's planes, its result and a copy


def read(source: Source) -> Image:
    content = source.stream.read()
    list(_boxes.unpack(content))  # The library would make up the end of a file that is cut short.
    file = pillow_heif.open_heif(content, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    images = [_decoded(each) for each in file]
    return replace(images.pop(file.primary_index), companions=tuple(images))


def write(image: Image, stream: IO[bytes], target: Target) -> None:
    """Lossless, unless the source was a lossy HEIC."""
    companions = image.companions if image.format == "heic" else ()
    file = pillow_heif.HeifFile()
    for each in (replace(image, companions=()) if companions else image, *companions):
        _add(file, each, target)
    lossy = target.native(image).get("lossy")
    options = {"quality": _QUALITY, "chroma": image.metadata.native["chroma"]} if lossy else {}
    file.save(stream, **{"quality": _LOSSLESS, "chroma": 444} | options)


def _decoded(picture: Any) -> Image:
    check_size((*picture.size[::-1], 3 + picture.has_alpha), _BYTES_PER_SAMPLE)
    info = picture.info
    pillow_heif.set_orientation(info)  # to 1, in EXIF and XMP
    exif = (info.get("exif") or b"").removeprefix(_exif.PREFIX) or None
    stated, icc = info.get("nclx_profile") or {}, info.get("icc_profile") or None
    colour = {key: stated.get(key, usual) for key, usual in _SRGB.items()}
    matrix = stated.get("matrix_coefficients", _AS_RGB)
    frame = np.atleast_3d(np.array(picture))[:, : picture.size[0]]
    metadata = Metadata(
        icc=icc,
        exif=exif,
        xmp=info.get("xmp"),
        dpi=_exif.dpi_in(exif),
        premultiplied=picture.premultiplied_alpha,
        native_only=() if icc else _boxes.unusual_colour(*colour.values()),
        unkept=tuple(name for key, name in _UNKEPT.items() if info.get(key)),
        native={
            "info": colour | {key: info[key] for key in _COPIED if key in info},
            "chroma": info.get("chroma") or 420,
            "lossy": frame.shape[-1] > 1 and (info.get("chroma") != 444 or matrix != _AS_RGB),
        },
    )
    return image_from_frames(frame[np.newaxis], "heic", metadata, 2 ** info["bit_depth"] - 1)


def _add(file: Any, image: Image, target: Target) -> None:
    image = _fit.first_frame(_fit.as_frames(image, target), target)
    image = _fit.with_range(image, target, [255, 1023, 4095])
    if image.alpha:  # The library reads grey with alpha as RGB.
        image = _fit.as_rgb(image, target)
    target.check_sides(image, _LONGEST_SIDE)
    target.report_losses(image, _HOLDS)
    frame, meta, native = image.data[0], image.metadata, target.native(image)
    mode, depth = (
        ("L", "LA", "RGB", "RGBA")[frame.shape[-1] - 1],
        (image.data_range or 255).bit_length(),
    )
    if depth > 8:
        mode, frame = f"{mode};16", (frame << (16 - depth)).astype("<u2")
    exif = _exif.block_for(meta, with_dpi=True)
    picture = file.add_frombytes(mode, frame.shape[1::-1], frame.tobytes())
    picture.info.update(
        native.get("info", _SRGB),
        bit_depth=depth,
        matrix_coefficients=_BT601 if native.get("lossy") or image.color != "rgb" else _AS_RGB,
        full_range_flag=1,
        icc_profile=meta.icc,
        exif=exif and _exif.PREFIX + exif,
        xmp=meta.xmp,
    )
