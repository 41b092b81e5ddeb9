"""The HDF5 files of fastMRI.

``kspace`` is slices, coils if there are several, readout and phase encoding. Beside it there may be
a ``mask`` of the measured lines, the scanner's ``ismrmrd_header``, and the fully sampled image.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from tvtool._base import monitoring
from tvtool._base.extras import require
from tvtool.io._faults import Refusal, check_size, decoding
from tvtool.io.atomic import reading, replacing
from tvtool.io.kspace._samples import Samples

_AXES = {2: "YX", 3: "IYX", 4: "ICYX"}
_RESULT = "reconstruction"
# A file of one coil has the first two, and the first is the image of its own k-space.
_IMAGES = ("reconstruction_esc", "reconstruction_rss", _RESULT)


def read(path: Path) -> Samples:
    with _opened(path) as file:
        data = _array(file, "kspace")
        if "mask" in file and data.ndim:
            lines = _array(file, "mask").ravel()
            if lines.shape != data.shape[-1:]:
                cause = f"its mask has {lines.size:,} flags for {data.shape[-1]:,} lines"
                raise Refusal(cause, "store one flag for each index of the last axis")
            data[..., lines == 0] = 0
        return Samples(data, _AXES.get(data.ndim), _field(file, path))


def read_image(path: Path) -> Samples:
    with _opened(path) as file:
        return Samples(_array(file, *_IMAGES))


def write(image: Samples, path: Path) -> None:
    """As the dataset that fastMRI's own evaluation reads."""
    h5py = _library()
    with replacing(path) as temporary, temporary.open("w+b") as stream:  # noqa: SIM117
        with h5py.File(stream, "w") as file:
            file.create_dataset(_RESULT, data=image.data, track_times=False)


def _library() -> Any:
    require("A fastMRI file", "h5py")
    import h5py

    return h5py


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    h5py = _library()
    with reading(path), path.open("rb") as stream, decoding(path, "HDF5"):  # noqa: SIM117
        with h5py.File(stream) as file:
            yield file


def _array(file: Any, *names: str) -> np.ndarray:
    """The first of the datasets `names` that is there."""
    found = next((file[name] for name in names if hasattr(file.get(name), "dtype")), None)
    if found is None:
        cause = f"it has no dataset named {' or '.join(names)}, as a fastMRI file has"
        raise Refusal(cause, "save the array to use with numpy.save")
    check_size(found.shape, found.dtype.itemsize)
    return np.asarray(found[()])


def _field(file: Any, path: Path) -> tuple[int, ...] | None:
    """The size of the scanner's own image, which is smaller than k-space if that is oversampled."""
    if "ismrmrd_header" not in file:
        return None
    try:
        header = ElementTree.fromstring(np.asarray(file["ismrmrd_header"][()]).item())
        sides = [header.find(f".//{{*}}reconSpace/{{*}}matrixSize/{{*}}{axis}") for axis in "xy"]
        field = tuple(int(side.text or 0) for side in sides if side is not None)
    except (ElementTree.ParseError, TypeError, ValueError):
        monitoring.current().warn(f"{path}: its header cannot be read, so the image is not cropped")
        return None
    return field if len(field) == 2 and min(field) > 0 else None
