"""The benchmarks of ``tvtool bench``.

A suite has parts. A part is a function from a `context.Bench` to a `results.Table`, listed in
`SUITES`. What needs files or other processes goes through the `context.Host`. This module loads no
numpy, so that the command line can list the suites.
"""

from collections.abc import Iterable
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tvtool._bench.context import Bench
    from tvtool._bench.results import Table

SUITES = {
    "1d": {
        "size": "methods.by_size",
        "lambda": "methods.by_lambda",
        "worst": "methods.worst_case",
        "weighted": "methods.weighted",
        "norms": "methods.norms",
    },
    "combiners": {"2d": "combiners.on_picture", "3d": "combiners.on_clip"},
    "scaling": {"threads": "scaling.threads", "isa": "scaling.isas", "growth": "scaling.growth"},
    "peers": {
        "proxtv": "peers.prox_tv",
        "skimage": "peers.scikit_image",
        "ffmpeg": "peers.ffmpeg",
    },
    "quality": {"image": "quality.on_picture", "video": "quality.on_clip"},
    "targets": {
        "512": "targets.against_prox_tv.standard_pictures",
        "2d": "targets.against_prox_tv.pictures",
        "3d": "targets.against_prox_tv.volumes",
        "rows": "targets.against_prox_tv.rows",
        "signal": "targets.against_prox_tv.long_signals",
        "p1.5": "targets.against_prox_tv.general_norm",
        "auto": "targets.against_itself.automatic",
        "threads": "targets.against_itself.threads",
        "memory": "targets.against_itself.memory",
        "large": "targets.against_itself.large",
        "png": "targets.commands.photograph",
        "video": "targets.commands.video",
    },
}
PARTS = {
    f"{suite}:{part}": place for suite, parts in SUITES.items() for part, place in parts.items()
}
DEFAULT = tuple(suite for suite in SUITES if suite != "targets")


def parts_named(name: str) -> list[str]:
    """The parts that a suite or SUITE:PART stands for. Outside `targets`, PART alone will do."""
    if name in SUITES:
        return [f"{name}:{part}" for part in SUITES[name]]
    if name in PARTS:
        return [name]
    return [f"{suite}:{name}" for suite in DEFAULT if name in SUITES[suite]]


def select(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(part for name in names for part in parts_named(name)))


def measure(part: str, bench: "Bench") -> "Table":
    module, _, function = PARTS[part].rpartition(".")
    return getattr(import_module(f"{__name__}.{module}"), function)(bench)
