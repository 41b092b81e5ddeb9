"""NumPy's .npy files, and .npz files of one array. Nothing is ever unpickled."""

import io
import math
import warnings
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy_format

from tvtool._base.errors import FileError
from tvtool.io._faults import Refusal, check_size, decoding
from tvtool.io.atomic import PathLike, reading, replacing

NPY_MAGIC = b"\x93NUMPY"
ZIP_MAGIC = b"PK\x03\x04"
_BLOCK = 2**24


def read_npy(source: PathLike | bytes, name: PathLike = "standard input") -> np.ndarray:
    """The array of numbers in a .npy or .npz file, or in its bytes, which `name` stands for."""
    if not isinstance(source, bytes):
        name = source
    with reading(name), open_source(source, name) as stream, decoding(name, "NumPy"):
        return load(stream)[0]


def write_npy(array: np.ndarray, path: PathLike) -> None:
    """Write `array` whole or not at all: as .npz if `path` ends so, and otherwise as .npy."""
    with replacing(path) as temporary, temporary.open("wb") as stream:
        if Path(path).suffix.lower() == ".npz":
            save_archive(array, stream)
        else:
            save(array, stream)


def encode_npy(array: np.ndarray) -> bytes:
    stream = io.BytesIO()
    save(array, stream)
    return stream.getvalue()


def open_source(source: PathLike | bytes, name: PathLike) -> IO[bytes]:
    """A stream that can seek and is not empty, over bytes, a file or a pipe."""
    stream: IO[bytes] = io.BytesIO(source) if isinstance(source, bytes) else Path(source).open("rb")  # noqa: SIM115
    if not stream.seekable():
        with stream as pipe:
            stream = io.BytesIO(pipe.read())
    if not stream.read(1):
        stream.close()
        raise FileError(name, "the file is empty", "check the step that made it")
    stream.seek(0)
    return stream


def load(stream: IO[bytes]) -> tuple[np.ndarray, str | None]:
    """The array, and its name if it came from an archive."""
    size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    magic = stream.read(len(NPY_MAGIC))
    stream.seek(0)
    if magic.startswith(ZIP_MAGIC):
        return _load_archive(stream)
    if magic != NPY_MAGIC:
        raise Refusal("it is not a NumPy file", "check its name, or save it with numpy.save")
    return _load_array(stream, size), None


def save(array: np.ndarray, stream: IO[bytes]) -> None:
    # numpy.save would write through C's stdio, and lose the cause of a failure such as a full disk.
    array = np.asarray(array, order="C")
    npy_format.write_array_header_1_0(stream, npy_format.header_data_from_array_1_0(array))
    stream.write(array.reshape(-1).view(np.uint8).data)


def save_archive(array: np.ndarray, stream: IO[bytes], key: str = "arr_0") -> None:
    import zipfile

    entry = zipfile.ZipInfo(f"{key}.npy")  # dated 1980, so that equal arrays give equal files
    entry.compress_type = zipfile.ZIP_DEFLATED
    with (
        zipfile.ZipFile(stream, "w") as archive,
        archive.open(entry, "w", force_zip64=True) as member,
    ):
        save(array, member)


def _load_archive(stream: IO[bytes]) -> tuple[np.ndarray, str]:
    import zipfile

    with zipfile.ZipFile(stream) as archive:
        entries = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
        if len(entries) != 1:
            raise Refusal(
                f"it is an archive of {len(entries)} arrays", "save the one to use with numpy.save"
            )
        with archive.open(entries[0]) as member:
            array = _load_array(member, entries[0].file_size)
    return array, entries[0].filename.removesuffix(".npy")


def _load_array(stream: IO[bytes], size: int) -> np.ndarray:
    shape, fortran_order, dtype = read_header(stream)
    if dtype.kind not in "biufc":
        held = "Python objects, which are never unpickled" if dtype.hasobject else f"type {dtype}"
        raise Refusal(f"it holds {held}", "save a plain array of numbers")
    check_size(shape, dtype.itemsize)
    expected, present = math.prod(shape) * dtype.itemsize, size - stream.tell()
    if present < expected:
        raise EOFError(f"{present:,} of {expected:,} bytes are there")
    flat = np.empty(expected, np.uint8)
    for start in range(0, expected, _BLOCK):
        block = flat[start : start + _BLOCK]
        block[:] = np.frombuffer(stream.read(block.size), np.uint8)
    return flat.view(dtype).reshape(shape, order="F" if fortran_order else "C")


def read_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    major, _ = npy_format.read_magic(stream)
    read = npy_format.read_array_header_1_0 if major == 1 else npy_format.read_array_header_2_0
    return read(stream)


warnings.filterwarnings("ignore", r"Reading `\.npy` or `\.npz` file required additional header")
