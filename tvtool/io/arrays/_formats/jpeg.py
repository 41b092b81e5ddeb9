"""JPEG, and MPO, which is several JPEGs in one file."""

import io
from dataclasses import replace
from typing import IO, Any

import numpy as np
from PIL import JpegImagePlugin

from tvtool.io._faults import check_size
from tvtool.io.arrays import _exif, _fit
from tvtool.io.arrays._image import Image, Metadata, image_from_frames
from tvtool.io.arrays._pillow import BYTES_PER_SAMPLE, Picture, from_pillow, to_pillow
from tvtool.io.arrays._source import Source
from tvtool.io.arrays._target import Target
from tvtool.io.arrays._text import from_comments

_QUALITY = 95
_FULL_CHROMA = 0
_LONGEST_SIDE = 65500
_LONGEST_SEGMENT = 65500  # bytes, leaving room for the segment's own identifier
_LONGEST_EXIF = 65533 - len(_exif.PREFIX)
_APP13, _COMMENT = 0xED, 0xFE
_ENTRIES_TAG = b"\x02\xb0\x07\x00"  # in an MPO's index, as Pillow writes it
_MOST_PIXELS_A_BYTE = 8 * 64  # each block of 64 pixels takes at least a bit


def read(source: Source) -> Image:
    stream = source.stream
    size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    picture = _open(stream)
    images: list[Image] = []
    for index in range(getattr(picture, "n_frames", 1)):
        try:
            picture.seek(index)
        except (SyntaxError, ValueError):
            # Editors often keep the index of an MPO while they drop its further pictures.
            lost = replace(images[0].metadata, unkept=("further pictures that the input lacks",))
            images[0] = replace(images[0], metadata=lost)
            break
        images.append(_decode(picture, size))
    return replace(images[0], companions=tuple(images[1:]))


def write(image: Image, stream: IO[bytes], target: Target) -> None:
    companions = image.companions if image.format == "jpeg" else ()
    picture, options = _prepare(replace(image, companions=()) if companions else image, target)
    encoded = io.BytesIO()
    if companions:
        segments = options.pop("extra")  # Pillow would put its index in their place.
        others = []
        for companion in companions:
            other, own_options = _prepare(companion, target)
            other.encoderinfo = own_options
            others.append(other)
        picture.save(encoded, "MPO", save_all=True, append_images=others, **options)
        stream.write(_before_index(encoded.getvalue(), segments))
    else:
        picture.save(encoded, "JPEG", **options)
        stream.write(encoded.getbuffer())


def _before_index(mpo: bytes, segments: bytes) -> bytes:
    """Add segments to the first picture. Offsets count from the index, so only a size changes."""
    index = 2
    while not mpo.startswith(b"MPF\0", index + 4):
        index += 2 + int.from_bytes(mpo[index + 2 : index + 4])
    tag = mpo.index(_ENTRIES_TAG, index)
    # Past the segment's marker, length and name, to the first entry, and past its attributes.
    at = index + 8 + int.from_bytes(mpo[tag + 8 : tag + 12], "little") + 4
    size = int.from_bytes(mpo[at : at + 4], "little") + len(segments)
    return mpo[:index] + segments + mpo[index:at] + size.to_bytes(4, "little") + mpo[at + 4 :]


def _open(stream: IO[bytes]) -> JpegImagePlugin.JpegImageFile:
    try:
        return JpegImagePlugin.jpeg_factory(stream)
    except SyntaxError as error:
        if "cannot handle" in str(error):  # 12-bit samples, or two channels
            raise NotImplementedError(str(error).removeprefix("cannot handle ")) from error
        raise


def _decode(picture: JpegImagePlugin.JpegImageFile, file_size: int) -> Image:
    check_size((picture.height, picture.width, len(picture.getbands())), BYTES_PER_SAMPLE)
    if picture.height * picture.width > max(_MOST_PIXELS_A_BYTE * file_size, 2**24):
        raise EOFError(f"too little data for {picture.width:,} x {picture.height:,} pixels")
    image = image_from_frames(from_pillow(picture)[np.newaxis], "jpeg", _read_metadata(picture))
    return replace(image, alpha=False, color="other") if picture.mode == "CMYK" else image


def _read_metadata(picture: JpegImagePlugin.JpegImageFile) -> Metadata:
    info = picture.info
    exif = info.get("exif", b"").removeprefix(_exif.PREFIX) or None
    captions = [content for name, content in picture.applist if name == "APP13"]
    comments = [content for name, content in picture.applist if name == "COM"]
    # Pillow's "dpi" is 72 where the file states none.
    stated = _exif.valid_dpi(*info["dpi"]) if info.get("jfif_unit") in (1, 2) else None
    has_gain_map = "mp" in info and picture.format != "MPO"
    return Metadata(
        icc=info.get("icc_profile"),
        exif=exif,
        xmp=info.get("xmp"),
        orientation=_exif.orientation_in(exif),
        dpi=stated or _exif.dpi_in(exif),
        text=from_comments(comments),
        space="CMYK" if picture.mode == "CMYK" else None,
        native_only=("the IPTC and Photoshop data",) if captions else (),
        unkept=("the HDR gain map",) if has_gain_map else (),
        native={"captions": captions, "comments": comments},
    )


def _prepare(image: Image, target: Target) -> tuple[Picture, dict[str, Any]]:
    """The picture, and the options with which Pillow is to save it."""
    image = _fit.first_frame(_fit.as_frames(image, target, keep_space="CMYK"), target)
    image = _fit.without_alpha(_fit.with_range(image, target, [255]), target)
    target.check_sides(image, _LONGEST_SIDE)
    meta, holds = image.metadata, {"icc", "orientation", "dpi", "text", "exif", "xmp"}
    exif, xmp = _exif.block_for(meta) or b"", meta.xmp or b""
    if len(exif) > _LONGEST_EXIF:
        holds.remove("exif")
        exif = _exif.block_for(replace(meta, exif=None)) or b""
    if len(xmp) > _LONGEST_SEGMENT:
        holds.remove("xmp")
        xmp = b""
    if meta.dpi and not 1 <= min(meta.dpi) <= max(meta.dpi) <= 65535:
        holds.remove("dpi")
    target.report_losses(image, holds)
    segments = [_segment(_APP13, content) for content in target.native(image).get("captions", ())]
    segments += [
        _segment(_COMMENT, comment[start : start + _LONGEST_SEGMENT])
        for comment in target.comments(image)
        for start in range(0, len(comment), _LONGEST_SEGMENT)
    ]
    return to_pillow(image.data[0], meta.space), {
        "quality": _QUALITY,
        "subsampling": _FULL_CHROMA,
        "icc_profile": meta.icc,
        "exif": exif and _exif.PREFIX + exif,
        "xmp": xmp,
        "dpi": meta.dpi if meta.dpi and "dpi" in holds else (0, 0),
        "extra": b"".join(segments),
    }


def _segment(marker: int, content: bytes) -> bytes:
    return bytes([0xFF, marker]) + (len(content) + 2).to_bytes(2) + content
