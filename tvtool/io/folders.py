"""Folders that stand for one file, as a Zarr store does, and appear whole or not at all."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tvtool._base import monitoring
from tvtool.io.atomic import PathLike, flush, pending_name, writing

_MARKERS = ("zarr.json", ".zarray", ".zgroup")


def is_store(path: PathLike) -> bool:
    return any(os.path.isfile(Path(path, marker)) for marker in _MARKERS)  # noqa: PTH113


@contextmanager
def scratch_folder(beside: PathLike) -> Iterator[Path]:
    """An empty folder on the disk of `beside`, under an absolute path, for as long as the block."""
    with pending_name(Path(os.path.realpath(beside)).parent) as folder:
        folder.mkdir()
        yield folder


@contextmanager
def replacing_folder(path: PathLike) -> Iterator[Path]:
    """`atomic.replacing` for a folder. An older one is moved aside, and then removed."""
    target = Path(os.path.realpath(path))
    with writing(path), scratch_folder(target) as folder, pending_name(target.parent) as aside:
        yield folder
        for part in (*folder.rglob("*"), folder) if target.exists() else ():
            monitoring.current().alive()
            flush(part)
        monitoring.current().alive()
        try:
            if target.exists():
                folder.chmod(stat.S_IMODE(target.stat().st_mode))
                target.rename(aside)
            folder.rename(target)
            if aside.exists():
                flush(target.parent)
        finally:
            if aside.exists() and not target.exists():
                aside.rename(target)
