"""Outputs that appear whole or not at all, and the system's file errors as one clear line."""

import errno
import os
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from tvtool._base import monitoring
from tvtool._base.errors import FileError

PathLike = str | os.PathLike[str]

_READ_FAULTS = {
    errno.ENOENT: ("no such file", "check the name"),
    errno.ENOTDIR: ("no such file", "check the name"),
    errno.EISDIR: ("it is a folder", "name a file"),
    errno.EACCES: ("permission to read it is denied", "check its permissions"),
}
_WRITE_FAULTS = {
    errno.ENOENT: ("its folder does not exist", "create the folder or write elsewhere"),
    errno.ENOTDIR: ("its folder does not exist", "create the folder or write elsewhere"),
    errno.EISDIR: ("it is a folder", "name a file"),
    errno.EACCES: ("permission to write there is denied", "check permissions or write elsewhere"),
    errno.EPERM: ("permission to write there is denied", "check permissions or write elsewhere"),
    errno.EROFS: ("the disk is read-only", "write elsewhere"),
    errno.ENOSPC: ("the disk is full", "free some space or write elsewhere"),
    errno.EDQUOT: ("the disk quota is used up", "free some space or write elsewhere"),
    errno.EFBIG: ("it would exceed the limit on file size", "raise the limit or write elsewhere"),
    errno.ENAMETOOLONG: ("the name is too long", "choose a shorter one"),
}

# Changed only by single set operations, which need no lock and are safe in a signal handler.
_pending: set[Path] = set()
_label: ContextVar[str] = ContextVar("label", default="")


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Turn an OSError raised in the block into a FileError that names `path`."""
    try:
        yield
    except OSError as error:
        other = (f"cannot be read ({_reason(error)})", "check the file and its disk")
        raise FileError(path, *_READ_FAULTS.get(error.errno or 0, other)) from error


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Like `reading`, for an output. A closed pipe is no fault, and stays a BrokenPipeError."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        other = (f"cannot be written ({_reason(error)})", "check the disk or write elsewhere")
        raise FileError(path, *_WRITE_FAULTS.get(error.errno or 0, other)) from error


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield an empty temporary file, which takes the place of `path` if the block succeeds.

    The file is beside the target, under an absolute path, with a plain name and the same suffix.
    A link is followed, and a replaced file keeps its permissions. The new file is on the disk
    before an older one goes. A device or pipe is not replaced: the finished file is copied into
    it. An OSError becomes a FileError naming `path`.
    """
    with writing(path):
        old = _status(path)
        if old and stat.S_ISDIR(old.st_mode):
            raise IsADirectoryError(errno.EISDIR, "")
        if old and (not stat.S_ISREG(old.st_mode) or names_a_descriptor(path)):
            with _temporary(Path(tempfile.gettempdir()), path, private=True) as temporary:
                yield temporary
                monitoring.current().alive()
                with temporary.open("rb") as source, Path(path).open("ab") as sink:
                    shutil.copyfileobj(source, sink)
            return
        target = Path(os.path.realpath(path))
        with _temporary(target.parent, path, private=old is not None) as temporary:
            yield temporary
            if old:
                flush(temporary)
                _inherit(temporary, old)
            monitoring.current().alive()  # a cancelled run must leave the older file
            temporary.replace(target)


def flush(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on the disk.

    A rename may reach the disk before the data does, so a power cut could lose both versions.
    """
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # a file system that cannot
            raise
    finally:
        os.close(descriptor)


def read_file(path: Path) -> bytes:
    with reading(path):
        return path.read_bytes()


def write_file(path: Path, data: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(data)


def discard_pending() -> None:
    """Remove the temporary files of every thread, for a process that is about to exit."""
    for temporary in _pending.copy():
        _discard(temporary)


@contextmanager
def labelled(label: str) -> Iterator[None]:
    """Mark the block's temporary files, for another process to remove if this one dies."""
    token = _label.set(f"{label}-")
    try:
        yield
    finally:
        _label.reset(token)


def discard_labelled(folder: Path, label: str) -> None:
    for temporary in folder.glob(f".tvtool-{label}-*"):
        _discard(temporary)


@contextmanager
def _temporary(folder: Path, target: PathLike, *, private: bool) -> Iterator[Path]:
    suffix = Path(target).suffix
    if not (suffix.isascii() and suffix[1:].isalnum() and len(suffix) <= 16):
        suffix = ""
    with pending_name(folder, suffix) as temporary:
        temporary.touch(0o600 if private else 0o666, exist_ok=False)
        yield temporary


@contextmanager
def pending_name(folder: Path, suffix: str = "") -> Iterator[Path]:
    """An unused name in `folder`. The file or folder that has it after the block is removed."""
    temporary = folder / f".tvtool-{_label.get()}{os.urandom(8).hex()}{suffix}"
    try:
        _pending.add(temporary)
        monitoring.current().alive()
        yield temporary
    finally:
        _discard(temporary)


def _discard(temporary: Path) -> None:
    with suppress(OSError):
        if temporary.is_dir():
            shutil.rmtree(temporary, ignore_errors=True)
        else:
            temporary.unlink()
    _pending.discard(temporary)


def _inherit(temporary: Path, old: os.stat_result) -> None:
    """Pass on group, owner and mode, as far as this user and file system allow."""
    for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
        with suppress(OSError):
            os.chown(temporary, owner, group)
    with suppress(OSError):
        temporary.chmod(stat.S_IMODE(old.st_mode))


def _status(path: PathLike) -> os.stat_result | None:
    try:
        return Path(path).stat()
    except FileNotFoundError:
        return None


def names_a_descriptor(path: PathLike) -> bool:
    """Whether this is /dev/stdout or its like, which may lead to a file the shell holds open."""
    name = Path(path).absolute().as_posix()
    standard = ("/dev/stdin", "/dev/stdout", "/dev/stderr")
    return name in standard or name.startswith(("/dev/fd/", "/proc/self/fd/"))


def _reason(error: OSError) -> str:
    return " ".join((error.strerror or str(error)).split())
