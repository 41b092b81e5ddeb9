"""The checks that every decoder of arrays shares."""

import errno
import math
import resource
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from tvtool._base.errors import FileError
from tvtool._base.extras import MissingExtra
from tvtool._base.limits import check_shape, shape_text
from tvtool._base.resources import available_memory
from tvtool.io.atomic import PathLike

_SURELY_FITS = 2**25  # bytes; asking the system costs more than decoding a small file


class Refusal(Exception):
    """A cause and a remedy, from code that does not know the file's name."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)


@contextmanager
def refusing(path: PathLike) -> Iterator[None]:
    """Turn a Refusal into a FileError that names `path`."""
    try:
        yield
    except Refusal as error:
        raise FileError(path, *error.args) from None


@contextmanager
def decoding(path: PathLike, kind: str) -> Iterator[None]:
    """Turn whatever a decoder raises into a FileError that names `path`.

    Libraries meet damaged data with every type of exception, so all are caught. The system's
    own errors pass, except EINVAL, which comes of seeking to a damaged offset.
    """
    try:
        yield
    except (FileError, MissingExtra):
        raise
    except Refusal as error:
        raise FileError(path, *error.args) from None
    except NotImplementedError as error:
        cause = f"this kind of {kind} file is not supported ({summary(error)})"
        raise FileError(path, cause, "export it as an ordinary TIFF or PNG") from error
    except MemoryError as error:
        cause = "there is not enough memory to read it"
        raise FileError(path, cause, "free some, or crop or split the file") from error
    except Exception as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise
        cause = f"the {kind} data is truncated or damaged ({summary(error)})"
        raise FileError(path, cause, "copy or export the file again") from error


def summary(error: BaseException) -> str:
    """A library's message as a short, printable line."""
    text = " ".join("".join(c if c.isprintable() else " " for c in str(error)).split())
    return text[:120].rstrip(".") or type(error).__name__


def check_size(shape: Sequence[int], bytes_per_sample: int) -> None:
    """Refuse the size that a header claims, before anything is allocated for it."""
    try:
        check_shape(shape)
    except ValueError as error:
        cause, _, remedy = str(error).rpartition("; ")
        raise Refusal(cause, remedy) from None
    needed = math.prod(map(int, shape)) * bytes_per_sample
    if needed > _SURELY_FITS and needed > (free := _free_memory()):
        size = shape_text(shape)
        raise Refusal(
            f"{size} samples need {needed / 1e9:,.1f} GB of memory, over the "
            f"limit of {free / 1e9:,.1f} GB that is free",
            "crop or split it",
        )


def _free_memory() -> int:
    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    return available_memory() if cap == resource.RLIM_INFINITY else min(available_memory(), cap)
