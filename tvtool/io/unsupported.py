"""Well-known formats that tvtool does not read, and a way to convert each."""

import re
from pathlib import Path
from typing import NamedTuple

from tvtool._base.errors import FileError
from tvtool.io.atomic import PathLike


class Unsupported(NamedTuple):
    title: str
    suffixes: str
    signature: bytes
    remedy: str

    @property
    def cause(self) -> str:
        return f"it is {self.title}, which tvtool does not read"


_BIO_FORMATS = "convert it with Bio-Formats (bfconvert FILE out.ome.tif), or save a TIFF from Fiji"
CAMERA_RAW = Unsupported(
    "camera raw",
    ".3fr .arw .cr2 .cr3 .crw .dng .erf .iiq .mrw .nef .nrw .orf .pef .raf .rw2 .sr2 .srw .x3f",
    rb"II\*\0....CR\x02|....ftypcrx |II\x1a\0\0\0HEAPCCDR|IIR[OS]|MMOR|IIU\0"
    rb"|FUJIFILMCCD|\0MRM|FOVb",
    "develop it to a 16-bit TIFF with darktable, RawTherapee or dcraw -6 -T",
)
_FORMATS = (
    CAMERA_RAW,
    Unsupported("Zeiss CZI", ".czi", rb"ZISRAWFILE", _BIO_FORMATS),
    Unsupported("Nikon ND2", ".nd2", rb"\xda\xce\xbe\x0a", _BIO_FORMATS),
    Unsupported("Leica LIF", ".lif", rb"\x70\0\0\0....\x2a....<\0", _BIO_FORMATS),
    Unsupported(
        "NRRD",
        ".nrrd .nhdr",
        rb"NRRD000\d",
        "convert it to NIfTI (.nii.gz) with 3D Slicer, ITK-SNAP or SimpleITK",
    ),
    Unsupported(
        "OpenEXR",
        ".exr",
        rb"\x76\x2f\x31\x01",
        "convert it to a TIFF of floats with OpenImageIO (oiiotool FILE -d float -o out.tif)",
    ),
    Unsupported(
        "Parquet",
        ".parquet",
        rb"PAR1[\0-\x1f]",
        "convert it to CSV with pandas: read_parquet(FILE).to_csv('out.csv', index=False)",
    ),
)


def by_suffix(name: PathLike) -> Unsupported | None:
    suffix = Path(name).suffix.lower()
    return next((format for format in _FORMATS if suffix in format.suffixes.split()), None)


def refuse_known(head: bytes, name: PathLike) -> None:
    """Refuse a file that begins with `head`, or is named, as one of these formats is.

    The name counts since most camera raw begins as a TIFF does, and older ND2 as JPEG 2000.
    """
    signed = (format for format in _FORMATS if re.match(format.signature, head, re.DOTALL))
    if format := next(signed, None) or by_suffix(name):
        raise FileError(name, format.cause, format.remedy)
