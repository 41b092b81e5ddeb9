"""The files in a folder that may be a DICOM series."""

from contextlib import suppress
from pathlib import Path

from tvtool.io.arrays._table import FORMAT_OF_SUFFIX, suffix_of
from tvtool.io.atomic import PathLike


def visible_files(folder: PathLike) -> list[Path]:
    """In order, and without DICOM's index. There are none in what cannot be listed."""
    try:
        paths = (p for p in Path(folder).iterdir() if p.name[0] != "." and p.name != "DICOMDIR")
        return sorted(filter(Path.is_file, paths))
    except OSError:
        return []


def dicom_files(folder: PathLike) -> list[Path]:
    return list(filter(_is_dicom, visible_files(folder)))


def _is_dicom(path: Path) -> bool:
    """By its content if its suffix says nothing, since scanners give them any name."""
    if format := FORMAT_OF_SUFFIX.get(suffix_of(path)):
        return format == "dicom"
    with suppress(OSError), path.open("rb") as stream:
        return stream.read(132)[128:] == b"DICM"
    return False
