"""AVIF, still and animated. imagecodecs gives the samples at their depth, and Pillow the rest."""

import io
import struct
from typing import IO, Any

import imagecodecs
from PIL import AvifImagePlugin

from tvtool.io._faults import check_size
from tvtool.io.arrays import _boxes, _exif, _fit
from tvtool.io.arrays._formats.avif import items
from tvtool.io.arrays._image import Image, Metadata, image_from_frames
from tvtool.io.arrays._pillow import to_pillow
from tvtool.io.arrays._source import Source
from tvtool.io.arrays._target import Target

_HOLDS = ("icc", "exif", "xmp", "orientation", "dpi", "durations")
_LONGEST_SIDE = 16384
_QUALITY, _LOSSLESS, _SPEED = 90, 100, 8
_SRGB = (1, 13)  # primaries and transfer function
_AS_RGB, _BT601 = 0, 6  # matrices
_UNKEPT = {b"clap": "the crop", b"pasp": "the pixels' aspect", b"clli": "the light levels"}
_BYTES_PER_SAMPLE = 6  # the decoder's planes and the result, at the greatest depth


def read(source: Source) -> Image:
    file = source.stream.read()
    properties = items.properties(file)
    picture = AvifImagePlugin.AvifImageFile(io.BytesIO(file))
    count, plane, info = picture.n_frames, (picture.height, picture.width), picture.info
    check_size((count,) * (count > 1) + (*plane, len(picture.getbands())), _BYTES_PER_SAMPLE)
    frames = imagecodecs.avif_decode(file).reshape(count, *plane, -1)
    coding = file[file.index(b"av1C") + 6]
    depth = 8 if frames.itemsize == 1 else 12 if coding & 0x20 else 10
    codes = [each[4:10] for kind, each in properties if kind == b"colr" and each[:4] == b"nclx"]
    *colour, matrix = struct.unpack(">3H", codes[0]) if codes else (*_SRGB, _BT601)
    exif = info.get("exif", b"").removeprefix(_exif.PREFIX) or None
    unkept = [name for kind, name in _UNKEPT.items() if kind in dict(properties)]
    unkept += ["the HDR gain map"] * (b"tmap" in next(_boxes.unpack(file))[1])
    metadata = Metadata(
        icc=info.get("icc_profile"),
        exif=exif,
        xmp=info.get("xmp"),
        orientation=_exif.orientation_in(exif),
        dpi=_exif.dpi_in(exif),
        durations=_durations(picture) if count > 1 else (),
        native_only=() if "icc_profile" in info else _boxes.unusual_colour(*colour),
        unkept=tuple(unkept),
        native={"colour": colour, "lossy": matrix != _AS_RGB and frames.shape[-1] > 2},
    )
    return image_from_frames(frames, "avif", metadata, 2**depth - 1)


def write(image: Image, stream: IO[bytes], target: Target) -> None:
    """A still picture is lossless, unless the source was a lossy AVIF."""
    image = _fit.as_animation(_fit.as_frames(image, target), target)
    animated = len(image.data) > 1
    image = _fit.with_range(image, target, [255] if animated else [255, 1023, 4095])
    target.check_sides(image, _LONGEST_SIDE)
    target.report_losses(image, _HOLDS)
    if animated:
        _write_animation(image, stream, target)
        return
    native = target.native(image)
    primaries, transfer = native.get("colour", (2, 2) if image.metadata.icc else _SRGB)
    file = imagecodecs.avif_encode(
        _fit.bare_frame(image),
        _QUALITY if native.get("lossy") else _LOSSLESS,
        speed=_SPEED,
        bitspersample=(image.data_range or 255).bit_length(),
        pixelformat="yuv444" if image.color == "rgb" else None,
        primaries=primaries,
        transfer=transfer,
        # libaom's results with one thread differ from those with any more.
        numthreads=max(target.threads, 2),
    )
    stream.write(items.with_metadata(bytes(file), image.metadata))


def _durations(picture: Any) -> tuple[float, ...]:
    durations = []
    for index in range(picture.n_frames):
        picture.seek(index)
        picture.load()
        durations.append(float(picture.info["duration"]))
    return tuple(durations)


def _write_animation(image: Image, stream: IO[bytes], target: Target) -> None:
    meta, (first, *others) = image.metadata, map(to_pillow, image.data)
    if not target.native(image).get("lossy"):
        target.cannot_hold("an animation without loss", f"it has quality {_QUALITY}")
    first.save(
        stream,
        "AVIF",
        save_all=True,
        append_images=others,
        duration=[max(round(time), 1) for time in meta.durations],
        quality=_QUALITY,
        speed=_SPEED,
        subsampling="4:4:4" if image.color == "rgb" else "4:0:0",
        max_threads=max(target.threads, 2),
        icc_profile=meta.icc,
        exif=_exif.block_for(meta, with_dpi=True),
        xmp=meta.xmp,
    )
