"""JPEG 2000: a bare codestream, or one in a JP2 file. It is always written without loss.

The boxes are read and made here, since imagecodecs takes no metadata, and would apply a profile.
"""

import struct
from dataclasses import replace
from typing import IO

import imagecodecs
import numpy as np

from tvtool.io._faults import check_size
from tvtool.io.arrays import _boxes, _exif, _fit
from tvtool.io.arrays._boxes import Box
from tvtool.io.arrays._image import Image, Metadata, image_from_frames
from tvtool.io.arrays._source import Source
from tvtool.io.arrays._target import Target

_START = [(b"jP  ", b"\r\n\x87\n"), (b"ftyp", b"jp2 \0\0\0\0jp2 ")]
_CODESTREAM, _BARE = b"\xff\x4f\xff\x51", (".j2k", ".j2c", ".jpc")
_EXIF, _XMP = b"JpgTiffExif->JP2", bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
_OTHERS = (b"uuid", b"uinf", b"xml ", b"asoc", b"jp2i")  # georeferencing, among other things
_CMYK, _SRGB, _GREY = 12, 16, 17
_COLOUR, _ALPHA, _PREMULTIPLIED = range(3)  # kinds of channel
_INCHES = 1 / 0.0254  # in a metre
_BYTES_PER_SAMPLE = 10  # The decoder holds 32-bit samples, twice.


def read(source: Source) -> Image:
    file = source.stream.read()
    bare = file.startswith(_CODESTREAM)
    boxes = [(b"jp2c", file)] if bare else list(_boxes.unpack(file))
    found = dict(reversed(boxes))
    if b"jp2c" not in found:
        raise EOFError("the samples are missing")
    header = dict(reversed(list(_boxes.unpack(found.get(b"jp2h", b"")))))
    right, bottom, left, top, count, precision = struct.unpack_from(">4I16xHB", found[b"jp2c"], 8)
    check_size((bottom - top, right - left, count), _BYTES_PER_SAMPLE)
    colour = header.get(b"colr", b"")
    icc = colour[3:] if colour[:1] in (b"\2", b"\3") else None
    cmyk = count >= 4 and (icc[16:20] == b"CMYK" if icc else colour[3:] == _CMYK.to_bytes(4))
    as_stored = (icc or cmyk) and b"pclr" not in header
    frame = np.atleast_3d(
        imagecodecs.jpeg2k_decode(found[b"jp2c"] if as_stored else file, planar=False)
    )
    depth = 8 * frame.itemsize if b"pclr" in header else (precision & 127) + 1
    kinds = [kind for _, kind, _ in struct.iter_unpack(">3H", header.get(b"cdef", b"")[2:])]
    named = {content[:16]: content[16:] for kind, content in boxes if kind == b"uuid"}
    exif = named.get(_EXIF, b"").removeprefix(_exif.PREFIX) or None
    others = [box for box in boxes if box[0] in _OTHERS and box[1][:16] not in (_EXIF, _XMP)]
    metadata = Metadata(
        icc=icc if as_stored else None,
        exif=exif,
        xmp=named.get(_XMP),
        orientation=_exif.orientation_in(exif),
        dpi=_dpi_in(header.get(b"res ", b"")),
        space="CMYK" if cmyk else None,
        premultiplied=_PREMULTIPLIED in kinds,
        native_only=("the georeferencing or other JPEG 2000 boxes",) if others else (),
        read_as=(frame.shape if frame.shape[-1] > 1 else frame.shape[:2], frame.dtype),
        native={"bare": bare, "others": others},
    )
    largest = 2 ** (depth - (frame.dtype.kind == "i")) - 1
    image = image_from_frames(frame[np.newaxis], "jpeg2000", metadata, largest)
    alpha = kinds[-1] in (_ALPHA, _PREMULTIPLIED) if kinds else image.alpha and not cmyk
    plain = frame.shape[-1] - alpha in (1, 3) and not cmyk
    return replace(image, alpha=alpha, color=image.color if plain else "other")


def write(image: Image, stream: IO[bytes], target: Target) -> None:
    native = target.native(image)
    if target.keeps_header(image) and image.is_as_read:
        image = replace(image, data=np.atleast_3d(image.data)[np.newaxis], axes="TYXC")
    else:
        image = _fit.first_frame(_fit.as_frames(image, target, keep_space="CMYK"), target)
        if image.data.dtype.kind != "i" or image.data.itemsize > 2:
            image = _fit.with_range(image, target, [2**depth - 1 for depth in range(1, 17)])
    bare = target.suffix in _BARE if target.suffix else native.get("bare", False)
    if bare:
        image = _fit.upright(image, target)
    holds = () if bare else ("icc", "exif", "xmp", "orientation", "dpi")
    target.report_losses(image, holds, anew=bare)
    frame, signed = _fit.bare_frame(image), image.data.dtype.kind == "i"
    top = image.data_range or 1
    depth = max(top, int(frame.max()), -1 - int(frame.min())).bit_length() + signed
    codestream = imagecodecs.jpeg2k_encode(
        frame,
        codecformat="j2k",
        planar=False,
        bitspersample=depth,
        reversible=True,
        mct=image.color == "rgb",
        numthreads=target.threads,
    )
    if bare:
        stream.write(codestream)
        return
    meta = image.metadata
    named = {_EXIF: _exif.block_for(meta), _XMP: meta.xmp}
    boxes = [*_START, (b"jp2h", _boxes.pack(_header(image, codestream[42])))]
    boxes += [(b"uuid", name + content) for name, content in named.items() if content]
    stream.write(_boxes.pack([*boxes, *native.get("others", ()), (b"jp2c", bytes(codestream))]))


def _dpi_in(content: bytes) -> tuple[float, float] | None:
    for _, fields in _boxes.unpack(content):
        down, per_down, across, per_across, *powers = struct.unpack(">4H2b", fields)
        if per_down and per_across:
            dots = across / per_across * 10.0 ** powers[1], down / per_down * 10.0 ** powers[0]
            return _exif.valid_dpi(*(round(each / _INCHES, 1) for each in dots))
    return None


def _header(image: Image, precision: int) -> list[Box]:
    (_, height, width, count), meta = image.data.shape, image.metadata
    space = _CMYK if meta.space else _SRGB if image.color == "rgb" else _GREY
    boxes = [
        (b"ihdr", struct.pack(">2IH4B", height, width, count, precision, 7, 0, 0)),
        (b"colr", b"\2\0\0" + meta.icc if meta.icc else b"\1\0\0" + space.to_bytes(4)),
    ]
    if count > 1:
        colours = {_CMYK: 4, _SRGB: 3, _GREY: 1}[space]
        rows = [(i, _COLOUR, i + 1) if i < colours else (i, 65535, 65535) for i in range(count)]
        if image.alpha:
            rows[-1] = (count - 1, _PREMULTIPLIED if meta.premultiplied else _ALPHA, 0)
        boxes.append((b"cdef", count.to_bytes(2) + np.array(rows, ">u2").tobytes()))
    if meta.dpi:
        # Dots in a metre are a 16-bit number over 254, times a power of ten.
        powers = [int(np.ceil(np.log10(dpi / 65535))) for dpi in meta.dpi]
        across, down = (
            round(dpi / 10.0**power) for dpi, power in zip(meta.dpi, powers, strict=True)
        )
        fields = struct.pack(">4H2b", down, 254, across, 254, powers[1] + 4, powers[0] + 4)
        boxes.append((b"res ", _boxes.pack([(b"resc", fields)])))
    return boxes
