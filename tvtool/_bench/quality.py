"""PSNR and time. tvtool chooses its own lambda, and the peers are tuned against the clean data."""

from collections.abc import Callable
from functools import partial
from types import ModuleType

import numpy as np

from tvtool._auto.search import search_lambda
from tvtool._base.metrics import psnr
from tvtool._bench import data, filters, prox_tv, skimage_tv, timing
from tvtool._bench.context import Bench
from tvtool._bench.results import Column, Row, Table, bars
from tvtool._models.denoise.api import denoise
from tvtool._models.video import Frame, Record, VideoRequest, restore

_COLUMNS = [
    Column("case", "tool"),
    Column("setting", "setting"),
    Column("psnr", "PSNR", "dB"),
    Column("seconds", "time", "seconds"),
]
_SIGMA = 25 / 255
# Its default of 35 takes longer for the same PSNR.
_PROX_TV_ITERATIONS = 8

Denoiser = Callable[[np.ndarray, float], np.ndarray]


def on_picture(bench: Bench) -> Table:
    picture = bench.picture(256, 256, color=True)
    clean, noisy = data.eight_bit(picture), data.eight_bit(data.noisy(picture, _SIGMA))
    channels = -1 if clean.ndim == 3 else None
    ours = partial(denoise, noisy, channel_axis=channels, threads=1)
    rows = [
        _untouched(clean, noisy),
        _row("tvtool", "automatic", clean, ours),
        _row("tvtool, isotropic", "automatic", clean, partial(ours, tv="isotropic")),
    ]
    rivals: dict[str, Denoiser] = {
        "scikit-image Chambolle": partial(skimage_tv.chambolle, channel_axis=channels),
        "scikit-image Bregman": partial(skimage_tv.bregman, channel_axis=channels),
        "scikit-image Bregman, anisotropic": partial(
            skimage_tv.bregman, channel_axis=channels, isotropic=False
        ),
    }
    notes = [
        "One thread. The peers' lambdas are tuned against the clean picture, outside the time."
    ]
    if peer := prox_tv.load():
        rivals["proxTV"] = partial(_by_channel, peer)
    else:
        notes.append(prox_tv.ABSENT)
    rows += [_tuned(name, rival, clean, noisy) for name, rival in rivals.items()]
    kind = "colour" if channels else "grey"
    title = f"Quality: a {kind} picture of {data.size_text(clean.shape[:2])}, noise of 25 levels"
    return _table(title, rows, notes)


def on_clip(bench: Bench) -> Table:
    clean, noisy = filters.clips(bench)

    def ours() -> np.ndarray:
        frames = (Frame((plane,)) for plane in noisy)
        restored = restore(frames, VideoRequest("gray", 255), Record())
        return np.stack([frame.planes[0] for frame in restored])

    rows = [_untouched(clean, noisy), _row("tvtool video", "automatic", clean, ours)]
    present = bench.host.ffmpeg_version() is not None
    for name in filters.NAMES if present else ():
        graph, score, seconds = filters.tuned(bench, name)
        setting = graph.removeprefix(f"{name}=")
        rows.append({"case": name, "setting": setting, "psnr": score, "seconds": seconds})
    notes = ["tvtool's time includes its search for lambdas, which is most of it on a short clip."]
    notes.append(filters.NOTE if present else filters.ABSENT)
    return _table(f"Quality: {filters.describe(clean)}", rows, notes)


def _by_channel(peer: ModuleType, y: np.ndarray, lam: float) -> np.ndarray:
    planes = [np.asfortranarray(plane, float) for plane in np.moveaxis(np.atleast_3d(y), 2, 0)]
    solved = [peer.tv1_2d(plane, lam, max_iters=_PROX_TV_ITERATIONS) for plane in planes]
    return np.dstack(solved).reshape(y.shape)


def _untouched(clean: np.ndarray, noisy: np.ndarray) -> Row:
    return {"case": "the noisy input", "psnr": psnr(clean, noisy, 255)}


def _row(case: str, setting: str, clean: np.ndarray, call: Callable[[], np.ndarray]) -> Row:
    seconds, restored = timing.best(call, 2)
    return {
        "case": case,
        "setting": setting,
        "psnr": psnr(clean, restored, 255),
        "seconds": seconds,
    }


def _tuned(name: str, rival: Denoiser, clean: np.ndarray, noisy: np.ndarray) -> Row:
    def run(lam: float) -> np.ndarray:
        return data.eight_bit(rival(noisy / np.float32(255), lam))

    lam = search_lambda(lambda lam: -psnr(clean, run(lam), 255), 0.06, precision=0.05, span=20)
    return _row(name, f"lambda {lam:.2g}", clean, partial(run, lam))


def _table(title: str, rows: list[Row], notes: list[str]) -> Table:
    charts = [bars(rows, "case", "psnr", "PSNR (dB)"), bars(rows, "case", "seconds", "seconds")]
    return Table(title, _COLUMNS, rows, notes, [*charts])
