"""The hardware and versions that a benchmark's figures belong to."""

import platform
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from tvtool import __version__
from tvtool._base.extras import is_installed
from tvtool._base.resources import available_cpus, available_memory
from tvtool._bench import prox_tv
from tvtool._bench.context import Bench
from tvtool._solver.binding.library import isa


def describe(bench: Bench) -> dict[str, object]:
    """A peer that is absent has a version of None."""
    return {
        "cpu": _cpu_name(),
        "cpus": available_cpus(),
        "isa": isa(),
        "free_bytes": available_memory(),
        "system": f"{platform.system()} {platform.machine()}",
        "scale": bench.scale,
        "versions": {
            "tvtool": __version__,
            "Python": platform.python_version(),
            "numpy": _version("numpy"),
            "scikit-image": _version("scikit-image"),
            "proxTV": _version("prox-tv-sdist", "prox-tv") if prox_tv.load() else None,
            "bm3d": _version("bm3d") if is_installed("bm3d") else None,
            "OpenCV": _version("opencv-python-headless", "opencv-python")
            if is_installed("cv2")
            else None,
            "ffmpeg": bench.host.ffmpeg_version(),
        },
    }


def _cpu_name() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def _version(*distributions: str) -> str:
    for name in distributions:
        with suppress(metadata.PackageNotFoundError):
            return metadata.version(name)
    return "unknown"
