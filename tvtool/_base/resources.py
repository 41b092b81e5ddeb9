"""The CPUs and memory that this process may use."""

import functools
import math
import operator
import os
from collections.abc import Iterator
from pathlib import Path

from tvtool._base.limits import MAX_THREADS

_CGROUP = Path("/sys/fs/cgroup")


def resolve_threads(threads: int | None) -> int:
    """`threads`, else TVTOOL_THREADS, else the CPUs that affinity and cgroup allow."""
    name, value = "threads", threads
    if threads is None:
        name, value = "TVTOOL_THREADS", os.environ.get("TVTOOL_THREADS", "").strip()  # type: ignore[assignment]
        if not value:
            return available_cpus()
    try:
        count = int(value) if isinstance(value, str) else operator.index(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        count = 0
    if not 1 <= count <= MAX_THREADS:
        raise ValueError(f"{name} is {value!r}; give a whole number from 1 to {MAX_THREADS}")
    return count


def available_cpus() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    cpus = len(affinity(0)) if affinity else os.cpu_count() or 1
    return min(cpus, _cpu_quota(), MAX_THREADS)


def available_memory() -> int:
    """Bytes that can be allocated without swapping or breaking a cgroup's limit."""
    info = _words(Path("/proc/meminfo"))
    if "MemAvailable:" in info:
        free = int(info[info.index("MemAvailable:") + 1]) * 1024
    else:
        free = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2
    for folder in _cgroups("memory"):
        limit = _words(folder / "memory.max") or _words(folder / "memory.limit_in_bytes")
        if limit and limit[0].isdigit():
            free = min(free, max(int(limit[0]) - _held(folder), 0))
    return free


def _held(cgroup: Path) -> int:
    """The bytes that a cgroup and those below it cannot give up, as they can the page cache."""
    words = _words(cgroup / "memory.stat")
    stat = dict(zip(words[::2], words[1::2], strict=False))
    # Version 1 leaves the children out of its plain keys. Both count shared memory as cache.
    own = "anon" if "anon" in stat else "rss"
    return sum(int(stat.get(f"total_{key}", stat.get(key, 0))) for key in (own, "shmem"))


@functools.cache
def _cpu_quota() -> int:
    cpus = MAX_THREADS
    for folder in _cgroups("cpu"):
        quota = _words(folder / "cpu.max") or (
            _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        )
        if len(quota) == 2 and quota[0].isdigit():
            cpus = min(cpus, math.ceil(int(quota[0]) / int(quota[1])))
    return cpus


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup and its ancestors, in version 1 or 2."""
    for line in _words(Path("/proc/self/cgroup")):
        controllers, _, name = line.partition(":")[2].partition(":")
        if name and (not controllers or controller in controllers.split(",")):
            root = _CGROUP / controller if controllers else _CGROUP
            own = Path(name.lstrip("/"))
            yield from (root / part for part in (own, *own.parents))


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []
