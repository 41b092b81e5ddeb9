"""PSNR and time. tvtool chooses its own lambda, and the peers are tuned against the clean data."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from types import ModuleType

import numpy as np

from tvtool._auto.search import search_lambda
from tvtool._base.errors import FileError
from tvtool._base.metrics import psnr
from tvtool._bench import data, filters, patch_peers, prox_tv, skimage_tv, timing
from tvtool._bench.context import Bench
from tvtool._bench.results import Column, Points, Row, Table
from tvtool._models.denoise.api import denoise
from tvtool._models.video import Frame, Record, VideoRequest, restore
from tvtool._picture.refinement.limits import PILOT_TOL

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
        _row("tvtool, refined", "automatic", clean, partial(ours, refine=True)),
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
        "One thread. The peers are tuned against the clean picture, outside the time; BM3D is told "
        "the true level of the noise."
    ]
    if peer := prox_tv.load():
        rivals["proxTV"] = partial(_by_channel, peer)
    else:
        notes.append(prox_tv.ABSENT)
    rows += [_tuned(name, rival, clean, noisy) for name, rival in rivals.items()]
    if peer := patch_peers.load("bm3d"):
        rows.append(patch_peers.bm3d(peer, clean, noisy, 255 * _SIGMA))
    else:
        notes.append(patch_peers.absent("BM3D"))
    _add_non_local_means(rows, notes, clean, noisy, clip=False)
    tune = partial(filters.tuned_on, clean=clean[np.newaxis], noisy=noisy[np.newaxis])
    _add_filters(rows, notes, bench, filters.FOR_PICTURES, tune)
    kind = "colour" if channels else "grey"
    title = f"Quality: a {kind} picture of {data.size_text(clean.shape[:2])}, noise of 25 levels"
    return _table(title, rows, notes)


def on_clip(bench: Bench) -> Table:
    clean, noisy = filters.clips(bench)

    def ours(request: VideoRequest) -> np.ndarray:
        frames = (Frame((plane,)) for plane in noisy)
        return np.stack([frame.planes[0] for frame in restore(frames, request, Record())])

    plain = VideoRequest("gray", 255)
    refined = replace(plain, refine=True, options=replace(plain.options, tol=PILOT_TOL))
    rows = [
        _untouched(clean, noisy),
        _row("tvtool video", "automatic", clean, partial(ours, plain)),
        _row("tvtool video, refined", "automatic", clean, partial(ours, refined)),
    ]
    notes = ["tvtool's time includes choosing its lambdas, which is much of it on a short clip."]
    _add_non_local_means(rows, notes, clean, noisy, clip=True)
    _add_filters(rows, notes, bench, filters.FOR_CLIPS + filters.FOR_PICTURES, filters.tuned)
    return _table(f"Quality: {filters.describe(clean)}", rows, notes)


def _add_non_local_means(
    rows: list[Row], notes: list[str], clean: np.ndarray, noisy: np.ndarray, *, clip: bool
) -> None:
    if cv2 := patch_peers.load("cv2"):
        rows.append(patch_peers.non_local_means(cv2, clean, noisy, clip=clip))
    else:
        notes.append(patch_peers.absent("OpenCV"))


def _add_filters(
    rows: list[Row],
    notes: list[str],
    bench: Bench,
    names: Sequence[str],
    tune: Callable[[Bench, str], filters.Tuned],
) -> None:
    if bench.host.ffmpeg_version() is None:
        notes.append(filters.ABSENT)
        return
    notes.append(filters.NOTE)
    for name in names:
        try:
            best = tune(bench, name)
        except FileError as error:  # Another build of ffmpeg may lack a filter or an option.
            notes.append(f"ffmpeg's {name} is left out: {error.cause}.")
        else:
            figures = {"psnr": best.psnr, "seconds": best.seconds}
            rows.append({"case": f"ffmpeg {name}", "setting": best.setting, **figures})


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
    points = [(row["case"], row["seconds"], row["psnr"]) for row in rows if "seconds" in row]
    return Table(title, _COLUMNS, rows, notes, [Points("seconds", "PSNR (dB)", points)])
