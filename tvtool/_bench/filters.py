"""ffmpeg's denoising filters, tuned against the clean version of one short clip."""

import functools
from typing import NamedTuple

import numpy as np

from tvtool._auto.search import search_lambda
from tvtool._base.metrics import psnr
from tvtool._bench import data, timing
from tvtool._bench.context import Bench

NAMES = ("nlmeans", "hqdn3d")
ABSENT = "ffmpeg cannot be run, so it is left out; to add it, reinstall imageio-ffmpeg."
NOTE = (
    "ffmpeg's filters are tuned against the clean clip, and run on one thread. The time to start "
    "ffmpeg and pass the frames through is taken off."
)
SIGMA = 20 / 255


class Tuned(NamedTuple):
    graph: str
    psnr: float
    seconds: float


def clips(bench: Bench) -> tuple[np.ndarray, np.ndarray]:
    """The clean and the noisy clip, in 8-bit grey."""
    clean = bench.clip(12, 96, 128)
    return data.eight_bit(clean), data.eight_bit(data.noisy(clean, SIGMA))


def describe(clip: np.ndarray) -> str:
    return f"{len(clip)} grey frames of {clip.shape[2]}x{clip.shape[1]}, noise of 20 levels"


def tuned(bench: Bench, name: str, patches: tuple[int, ...] = (3, 7)) -> Tuned:
    return bench.once((name, patches), lambda: _tune(bench, name, patches))


def _tune(bench: Bench, name: str, patches: tuple[int, ...]) -> Tuned:
    clean, noisy = clips(bench)
    scores: dict[str, float] = {}

    def cost(graph: str) -> float:
        if graph not in scores:
            scores[graph] = psnr(clean, bench.host.filtered(noisy, graph), 255)
        return -scores[graph]

    def nlmeans(patch: int, strength: float) -> float:
        return cost(f"nlmeans=s={min(max(strength, 1), 30):.3g}:p={patch}")

    def hqdn3d(space: float, time: float) -> float:
        return cost(f"hqdn3d={min(space, 250):.3g}:0:{min(time, 250):.3g}:0")

    if name == "nlmeans":
        for patch in patches:
            guess = 90 / patch**0.9
            cost_of = functools.partial(nlmeans, patch)
            nlmeans(patch, search_lambda(cost_of, guess / 1.1, step=1.25, precision=0.04, span=3))
    else:
        space = time = 40.0
        for _ in range(2):
            space = search_lambda(functools.partial(hqdn3d, time=time), space, span=6)
            time = search_lambda(functools.partial(hqdn3d, space), time, span=6)
        hqdn3d(space, time)
    graph = max(scores, key=scores.__getitem__)
    return Tuned(graph, scores[graph], _seconds(bench, noisy, graph))


def _seconds(bench: Bench, clip: np.ndarray, graph: str) -> float:
    """A quick filter is timed on many copies of the clip, to stand out from ffmpeg's own start."""
    copies = 1
    while True:
        frames = np.tile(clip, (copies, 1, 1))
        calls = {g: functools.partial(bench.host.filtered, frames, g) for g in (graph, "null")}
        times = timing.in_turn(calls, 2)
        if times[graph] > 1.5 * times["null"] or copies >= 64:
            return max(times[graph] - times["null"], 0.01 * times[graph]) / copies
        copies *= 8
