"""Long calls into the C library, which Ctrl-C or a monitor must be able to stop."""

import contextlib
import threading
from collections.abc import Callable

_POLL_SECONDS = 0.05


def supervise(
    work: Callable[[], int], waiting: Callable[[], None], cancel: Callable[[], None]
) -> int:
    """The status of `work`, which runs on another thread while this one calls `waiting`.

    Python cannot take a signal inside a C call. Any exception here calls `cancel`, and is raised
    once the work has ended.
    """
    statuses: list[int] = []
    busy = threading.Lock()

    def run() -> None:
        with busy:
            statuses.append(work())

    thread = threading.Thread(target=run, name="tvtool-solve")
    try:
        thread.start()
    except RuntimeError:  # the process may start no more threads
        return work()
    try:
        while not statuses:
            thread.join(_POLL_SECONDS)
            waiting()
    except BaseException:
        cancel()
        with contextlib.suppress(KeyboardInterrupt), busy:
            pass
        raise
    return statuses[0]
