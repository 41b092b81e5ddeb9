"""The files of MRI: NumPy's, BART's and fastMRI's, which hold complex numbers as pictures cannot.

A format's module has ``read(path) -> Samples`` and ``write(image: Samples, path)``.
"""

from pathlib import Path

from tvtool.io import npy
from tvtool.io.kspace import _bart, _fastmri
from tvtool.io.kspace._bart import data_name
from tvtool.io.kspace._samples import Samples

__all__ = ["SUFFIXES", "Samples", "data_name", "holds_complex", "read", "read_image", "write"]

_MODULES = {".cfl": _bart, ".h5": _fastmri, ".hdf5": _fastmri}
SUFFIXES = (".npy", ".npz", *_MODULES)


def holds_complex(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def read(source: Path | bytes) -> Samples:
    """K-space or a mask, by the file's suffix. Bytes, and other suffixes, are taken for NumPy's."""
    if isinstance(source, Path) and (module := _MODULES.get(source.suffix.lower())):
        return module.read(source)
    return Samples(npy.read_npy(source))


def read_image(path: Path) -> Samples:
    """An image to compare with. A fastMRI file has one beside its k-space."""
    return (
        _fastmri.read_image(path) if _MODULES.get(path.suffix.lower()) is _fastmri else read(path)
    )


def write(image: Samples, path: Path) -> None:
    if module := _MODULES.get(path.suffix.lower()):
        module.write(image, path)
    else:
        npy.write_npy(image.data, path)
