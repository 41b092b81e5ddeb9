"""ffmpeg's denoising filters, tuned against the clean version of a short clip or a picture."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tvtool._bench import data, timing
from tvtool._bench.context import Bench
from tvtool._bench.tuning import Family, best_setting

FOR_PICTURES = ("bm3d", "dctdnoiz", "fftdnoiz")
FOR_CLIPS = ("nlmeans", "hqdn3d")
ABSENT = "ffmpeg cannot be run, so it is left out; to add it, reinstall imageio-ffmpeg."
NOTE = (
    "ffmpeg's filters are tuned against the clean data, and run on one thread. The time to start "
    "ffmpeg and pass the frames through is taken off."
)
SIGMA = 20 / 255

_PATCHES = (3, 7)
# Groups of blocks, which are off by default, gain nothing over this and take ten times as long.
_TWO_STAGES = (
    "split[a][b];[a]bm3d=sigma={:g}:block=8:bstep=2[a];"
    "[b][a]bm3d=sigma={:g}:block=8:bstep=2:estim=final:ref=1"
)


class Tuned(NamedTuple):
    graph: str
    psnr: float
    seconds: float

    @property
    def setting(self) -> str:
        """The options of each of the filter's stages."""
        stages = (part.partition("=")[2] for part in self.graph.rpartition(",")[2].split(";"))
        return ", then ".join(stage.removesuffix("[a]") for stage in stages if stage)


def clips(bench: Bench) -> tuple[np.ndarray, np.ndarray]:
    """The clean and the noisy clip, in 8-bit grey."""
    clean = bench.clip(12, 96, 128)
    return data.eight_bit(clean), data.eight_bit(data.noisy(clean, SIGMA))


def describe(clip: np.ndarray) -> str:
    return f"{len(clip)} grey frames of {clip.shape[2]}x{clip.shape[1]}, noise of 20 levels"


def tuned(bench: Bench, name: str, patches: tuple[int, ...] = _PATCHES) -> Tuned:
    """On the benchmark's clip."""
    return bench.once((name, patches), lambda: tuned_on(bench, name, *clips(bench), patches))


def tuned_on(
    bench: Bench, name: str, clean: np.ndarray, noisy: np.ndarray, patches: Sequence[int] = _PATCHES
) -> Tuned:
    """On frames of grey or RGB."""
    # Only dctdnoiz parts brightness from colour by itself, and the others gain much by it.
    start = "format=yuvj444p," if noisy.ndim == 4 and name != "dctdnoiz" else ""

    def family(graph: str, *guesses: float, least: float = 0.1, most: float = 999) -> Family[str]:
        return Family((start + graph).format, guesses, (least, most))

    neighbours = ":prev=1:next=1" if len(noisy) > 1 else ""
    block_bits = (3, 4) if min(noisy.shape[1:3]) >= 64 else (3,)  # It refuses smaller frames.
    families = {
        "nlmeans": [
            family(f"nlmeans=s={{:g}}:p={patch}", 82 / patch**0.9, least=1, most=30)
            for patch in patches
        ],
        "hqdn3d": [family("hqdn3d={:g}:0:{:g}:0", 40, 40, most=250)],
        "bm3d": [family(_TWO_STAGES, 130, 160)],
        "dctdnoiz": [family(f"dctdnoiz=sigma={{:g}}:n={bits}", 22) for bits in block_bits],
        "fftdnoiz": [
            family(f"fftdnoiz=sigma={{:g}}:{block}:overlap=0.75{neighbours}", 70, most=100)
            for block in ("block=16", "block=32", "block=16:window=sine")
        ],
    }
    run = functools.partial(bench.host.filtered, noisy)
    graph, score = best_setting(families[name], run, clean)
    return Tuned(graph, score, _seconds(bench, noisy, graph))


def _seconds(bench: Bench, clip: np.ndarray, graph: str) -> float:
    """A quick filter is timed on many copies of the clip, to stand out from ffmpeg's own start."""
    copies = 1
    while True:
        frames = np.concatenate([clip] * copies)
        calls = {g: functools.partial(bench.host.filtered, frames, g) for g in (graph, "null")}
        times = timing.in_turn(calls, 2)
        if times[graph] > 1.5 * times["null"] or copies >= 64:
            return max(times[graph] - times["null"], 0.01 * times[graph]) / copies
        copies *= 8
