"""A plugin by which pydicom decodes, with imagecodecs, what Pillow cannot."""

from typing import Any

import imagecodecs
from pydicom import uid
from pydicom.pixels import get_decoder

_JPEG = (uid.JPEGExtended12Bit, uid.JPEGLossless, uid.JPEGLosslessSV1)
_JPEG_2000 = (
    uid.JPEG2000Lossless,
    uid.JPEG2000,
    uid.HTJ2KLossless,
    uid.HTJ2KLosslessRPCL,
    uid.HTJ2K,
)
_SYNTAXES = (*_JPEG, *uid.JPEGLSTransferSyntaxes, *_JPEG_2000)


def register() -> None:
    for syntax in _SYNTAXES:
        get_decoder(syntax).add_plugin("tvtool", (__name__, decode_frame.__name__))


def is_available(syntax: str) -> bool:
    return syntax in _SYNTAXES


def decode_frame(stored: bytes, runner: Any) -> bytes:
    if runner.transfer_syntax in _JPEG:
        if b"\xff\xd9" not in stored[-16:]:
            raise EOFError("a frame is cut short")
        # The same space in and out leaves the colours for pydicom to convert.
        space = "RGB" if runner.samples_per_pixel == 3 else None
        frame = imagecodecs.jpeg8_decode(stored, colorspace=space, outcolorspace=space)
    elif runner.transfer_syntax in uid.JPEGLSTransferSyntaxes:
        frame = imagecodecs.jpegls_decode(stored)
    else:
        frame = imagecodecs.jpeg2k_decode(stored)
    if runner.samples_per_pixel > 1:
        runner.set_option("planar_configuration", int(frame.shape[-1] != runner.samples_per_pixel))
    return frame.astype(f"<{frame.dtype.kind}{-(-runner.bits_allocated // 8)}").tobytes()
