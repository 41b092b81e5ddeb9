"""Free memory, on a made-up /proc and /sys."""

import pytest

from tvtool._base import resources

ONE, TWO = "/sys/fs/cgroup/memory", "/sys/fs/cgroup"


@pytest.mark.parametrize(
    ("files", "free"),
    [
        (
            {
                "/proc/self/cgroup": "5:cpu,cpuacct:/other\n4:memory:/job/step",
                f"{ONE}/job/memory.limit_in_bytes": "1000",
                f"{ONE}/job/memory.stat": "rss 0\ncache 500\ntotal_rss 300\ntotal_shmem 50",
                f"{ONE}/job/step/memory.limit_in_bytes": "9223372036854771712",
                f"{ONE}/job/step/memory.stat": "rss 100\ntotal_rss 100",
            },
            650,
        ),
        (
            {
                "/proc/self/cgroup": "0::/job/step",
                f"{TWO}/job/memory.max": "1000",
                f"{TWO}/job/memory.stat": "anon 300\nfile 600\nshmem 200",
                f"{TWO}/job/step/memory.max": "max",
            },
            500,
        ),
        ({"/proc/self/cgroup": "0::/", f"{TWO}/memory.max": "max"}, 8192),
    ],
    ids=["version 1", "version 2", "no limit"],
)
def test_a_cgroup_holds_what_its_children_and_shared_memory_do(monkeypatch, files, free):
    files = {"/proc/meminfo": "MemAvailable: 8 kB", **files}
    monkeypatch.setattr(resources, "_words", lambda path: files.get(str(path), "").split())
    assert resources.available_memory() == free
