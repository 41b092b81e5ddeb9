"""The array formats. A new one is a row here, and a module in `_formats`."""

from dataclasses import dataclass
from pathlib import Path

from tvtool._base.errors import FileError
from tvtool.io.atomic import PathLike


@dataclass(frozen=True)
class Format:
    """One format.

    Attributes:
        title: What messages call it.
        suffixes: In lower case, apart by spaces. One that ends in .gz says it may be gzipped.
        signature: A pattern for the start of a file. None is for a format that is a folder.
        needs: The library that it takes from an extra.
        floats: It holds floating-point samples.
        disk_to_disk: It can be read and written a region at a time.
        any_suffix: Its files often end in something else, such as IM.0001 or model.nc.
        unsigned: Its older files have no signature, so that only the suffix tells.
        module: Its module, if that has another name than the row.
    """

    title: str
    suffixes: str
    signature: bytes | None
    needs: str | None = None
    floats: bool = False
    disk_to_disk: bool = False
    any_suffix: bool = False
    unsigned: bool = False
    module: str | None = None

    @property
    def is_folder(self) -> bool:
        return self.signature is None


# The first signature to match decides.
FORMATS = {
    "dicom": Format(
        "DICOM",
        ".dcm .dicom .ima",
        rb".{128}DICM",
        needs="pydicom",
        any_suffix=True,
        unsigned=True,
    ),
    "dicom_series": Format(
        "DICOM", "", None, needs="pydicom", any_suffix=True, module="dicom.series"
    ),
    "png": Format("PNG", ".png .apng", rb"\x89PNG\r\n\x1a\n"),
    "jpeg": Format("JPEG", ".jpg .jpeg .jpe .jfif .mpo", rb"\xff\xd8\xff"),
    "tiff": Format(
        "TIFF",
        ".tif .tiff .btf .ome.tif .ome.tiff .ome.btf",
        rb"II[*+]\x00|MM\x00[*+]",
        floats=True,
        disk_to_disk=True,
    ),
    "webp": Format("WebP", ".webp", rb"RIFF....WEBP"),
    "avif": Format("AVIF", ".avif", rb"....ftyp(avi[fs]|m[is]f1(....){1,8}avi[fs])"),
    "heic": Format(
        "HEIC", ".heic .heif .hif", rb"....ftyp(he[iv][cxms]|m[is]f1)", needs="pillow_heif"
    ),
    "jxl": Format("JPEG XL", ".jxl", rb"\xff\x0a|\0\0\0\x0cJXL ", floats=True),
    "jpeg2000": Format(
        "JPEG 2000", ".jp2 .jpx .jpf .j2k .j2c .jpc", rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51"
    ),
    "gif": Format("GIF", ".gif", rb"GIF8[79]a"),
    "bmp": Format("BMP", ".bmp", rb"BM.{12}[\x0c-\x7c]\x00\x00\x00"),
    "pnm": Format("PNM", ".pnm .pbm .pgm .ppm", rb"P[1-6][\s#]"),
    "pfm": Format("PFM", ".pfm", rb"P[Ff]\s", floats=True),
    "npy": Format(".npy", ".npy", rb"\x93NUMPY", floats=True, disk_to_disk=True),
    "npz": Format(".npz", ".npz", rb"PK\x03\x04", floats=True, module="npy"),
    "fits": Format(
        "FITS",
        ".fits .fit .fts .fz .fits.fz .fits.gz .fit.gz",
        rb"SIMPLE  =",
        needs="astropy",
        floats=True,
    ),
    "mrc": Format(
        "MRC",
        ".mrc .mrcs .map .ccp4 .rec .st .ali .mrc.gz .map.gz .ccp4.gz",
        rb".{208}MAP[ \0]",
        needs="mrcfile",
        floats=True,
        disk_to_disk=True,
        any_suffix=True,
        unsigned=True,
    ),
    "hdf5": Format(
        "HDF5",
        ".h5 .hdf5 .hdf .he5 .nxs",
        rb"(|.{512}|.{1024}|.{2048}|.{4096})\x89HDF\r\n\x1a\n",
        needs="h5py",
        floats=True,
        disk_to_disk=True,
        any_suffix=True,
    ),
    "nifti": Format(
        "NIfTI",
        ".nii .nii.gz",
        rb"\x5c\x01\0\0|\0\0\x01\x5c|\x1c\x02\0\0|\0\0\x02\x1c",
        needs="nibabel",
        floats=True,
        disk_to_disk=True,
    ),
    "zarr": Format("Zarr", ".zarr .ome.zarr", None, needs="zarr", floats=True, disk_to_disk=True),
}

FORMAT_OF_SUFFIX = {
    suffix: name for name, format in FORMATS.items() for suffix in format.suffixes.split()
}
SUFFIXES = frozenset(FORMAT_OF_SUFFIX)


def suffix_of(path: PathLike) -> str:
    """In lower case. A format's own two, such as .nii.gz, are one."""
    both = "".join(Path(path).suffixes[-2:]).lower()
    return both if both in SUFFIXES else Path(path).suffix.lower()


def format_of(path: PathLike) -> str:
    """The format that an output's suffix asks for."""
    suffix = suffix_of(path)
    if suffix not in FORMAT_OF_SUFFIX:
        cause = f"{suffix} is not an image format to write" if suffix else "it has no suffix"
        raise FileError(path, cause, "end the name in .png, .tif, .jpg, .webp or .npy")
    return FORMAT_OF_SUFFIX[suffix]


def output_format(path: PathLike, own: str) -> str:
    """The format of the suffix, or the image's `own` without one."""
    if suffix_of(path) in SUFFIXES or (Path(path).suffix and not FORMATS[own].any_suffix):
        return format_of(path)
    return stream_format(own) if Path(path).is_char_device() else own


def stream_format(own: str) -> str:
    """The format in which an image goes down a pipe, as a folder cannot."""
    return "npy" if FORMATS[own].is_folder else own


def holds_floats(format: str) -> bool:
    """Whether a format, as `format_of` or `Image.format` names it, takes floats as they are."""
    return FORMATS[format].floats
