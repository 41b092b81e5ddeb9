"""Threads: bounded queues that let reading and writing run beside the solve, and a parallel map."""

import contextvars
import queue
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from tvtool._base import monitoring

T = TypeVar("T")

_POLL_SECONDS = 0.05
# A thread that waits on a stalled pipe cannot be woken, so it is left behind after this long.
_GRACE_SECONDS = 0.5
_END: Any = object()


def in_parallel(tasks: Sequence[Callable[[int], T]], threads: int, most: int) -> list[T]:
    """Run at most `most` tasks at once, each called with its share of the threads."""
    workers = max(min(threads, most, len(tasks)), 1)
    share = -(-threads // workers)
    if workers == 1:
        return [task(share) for task in tasks]
    context = contextvars.copy_context()

    def run(index: int) -> T:
        # The last tasks take over the threads that the others are about to leave idle.
        last = index >= len(tasks) - workers
        return context.copy().run(tasks[index], threads if last else share)

    with ThreadPoolExecutor(workers) as pool:
        return list(pool.map(run, range(len(tasks))))


@contextmanager
def read_ahead(items: Iterable[T], depth: int) -> Iterator[Iterator[T]]:
    """Iterate over `items` in another thread, at most `depth` ahead of the caller."""

    def produce(channel: _Channel) -> None:
        for item in items:
            channel.put(item)
        channel.put(_END)

    with _running(produce, depth) as channel:
        yield iter(channel)


@contextmanager
def write_behind(write: Callable[[T], None], depth: int) -> Iterator[Callable[[T], None]]:
    """Call `write` in another thread, at most `depth` items behind the caller."""

    def consume(channel: _Channel) -> None:
        for item in channel:
            write(item)

    with _running(consume, depth) as channel:
        yield channel.put
        channel.put(_END)
        while not channel.done.wait(_POLL_SECONDS):
            monitoring.current().alive()
        channel.check()


class _Abandoned(Exception):
    """The caller has left, so the thread should."""


class _Channel:
    """A queue on which either side learns that the other has failed."""

    def __init__(self, depth: int) -> None:
        self._queue: queue.Queue[Any] = queue.Queue(depth)
        self.error: BaseException | None = None
        self.done = threading.Event()

    def check(self) -> None:
        if self.error:
            raise self.error
        monitoring.current().alive()

    def put(self, item: Any) -> None:
        while True:
            self.check()
            with suppress(queue.Full):
                return self._queue.put(item, timeout=_POLL_SECONDS)

    def __iter__(self) -> Iterator[Any]:
        while True:
            self.check()
            try:
                item = self._queue.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            if item is _END:
                return
            yield item


@contextmanager
def _running(work: Callable[[_Channel], None], depth: int) -> Iterator[_Channel]:
    channel = _Channel(depth)

    def run() -> None:
        try:
            work(channel)
        except BaseException as error:
            channel.error = error
        finally:
            channel.done.set()

    threading.Thread(target=contextvars.copy_context().run, args=(run,), daemon=True).start()
    try:
        yield channel
    finally:
        channel.error = _Abandoned()
        channel.done.wait(_GRACE_SECONDS)
