"""The ways a run ends: exit statuses, signals, and the one line that explains an exception."""

import errno
import os
import signal
import sys
from types import FrameType

from tvtool._base.errors import FileError
from tvtool._base.extras import MissingExtra

DONE, FAILED, USAGE = 0, 1, 2
CLOSED_PIPE = 128 + signal.SIGPIPE

_VERBS = {signal.SIGINT: "interrupted", signal.SIGTERM: "terminated", signal.SIGHUP: "hung up"}
_REMEDIES = {
    errno.ENOENT: "check the name",
    errno.ENOSPC: "free some space, or write elsewhere with -o",
    errno.EDQUOT: "free some space, or write elsewhere with -o",
    errno.EFBIG: "raise the limit on file size, or write elsewhere with -o",
    errno.EROFS: "write elsewhere with -o",
    errno.EACCES: "check the permissions",
    errno.EPERM: "check the permissions",
    errno.ENAMETOOLONG: "choose a shorter name",
}
_received: list[int] = []


class Interrupted(BaseException):
    """A signal asked the process to stop. `unfinished` names the inputs that were under way."""

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.status = 128 + number
        self.verb = _VERBS[signal.Signals(number)]
        self.unfinished: list[str] = []

    def __str__(self) -> str:
        if not self.unfinished:
            return self.verb
        first, *others = self.unfinished
        more = f" and {len(others)} more" if others else ""
        return f"{self.verb} while working on {first}{more}"


def trap_signals() -> None:
    """Make the first signal raise `Interrupted` in the main thread, unless it is ignored."""
    sys.unraisablehook = _hide_interruption
    for number in _VERBS:
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, _interrupt)


def check_signals() -> None:
    """Raise `Interrupted` again, in case a finaliser or a library's import swallowed it."""
    if _received:
        raise Interrupted(_received[0])


def ignore_signals() -> None:
    for number in _VERBS:
        signal.signal(number, lambda *_: None)


def _interrupt(number: int, frame: FrameType | None) -> None:
    ignore_signals()  # A second Ctrl-C must not cut short the removal of temporary files.
    _received.append(number)
    raise Interrupted(number)


def _hide_interruption(unraisable: "sys.UnraisableHookArgs") -> None:
    if not _received:
        sys.__unraisablehook__(unraisable)


def explain(error: BaseException, name: str | None = None) -> str:
    """One line for `error`, which arose from the input called `name`."""
    if isinstance(error, FileError):
        text = str(error)
        return text if name in (None, error.path) or _same(name, error.path) else f"{name}: {text}"
    cause = " ".join(_cause(error, name).splitlines())
    return f"{name}: {cause}" if name else cause


def _same(name: str | None, path: str) -> bool:
    return name is not None and os.path.normpath(name) == os.path.normpath(path)


def _cause(error: BaseException, name: str | None) -> str:
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return "not enough memory; free some, or crop or split the data"
    if isinstance(error, OSError) and error.strerror:
        path = os.fsdecode(error.filename) if isinstance(error.filename, str | bytes) else ""
        where = f"{path}: " if path and not _same(name, path) else ""
        remedy = _REMEDIES.get(error.errno or 0, "check the file and its disk")
        return f"{where}{error.strerror.lower()}; {remedy}"
    if isinstance(error, ValueError | MissingExtra):
        return str(error)
    if isinstance(error, ImportError):
        return f"cannot load a library ({error}); free some memory, or reinstall tvtool"
    return f"unexpected {type(error).__name__}: {error}; please report this as a bug"
