"""Other tools, each at its best settings and at the same accuracy as tvtool."""

from functools import partial

import numpy as np

from tvtool._auto.search import search_lambda
from tvtool._base.metrics import psnr
from tvtool._bench import data, filters, skimage_tv, timing
from tvtool._bench import prox_tv as contests
from tvtool._bench.context import Bench
from tvtool._bench.race import Race, match_row, objective
from tvtool._bench.results import Column, Row, Table, ratios
from tvtool._solver.solve import minimize, solve

_SHORT = "A peer that is still short ran out of time or stopped, so its ratio is a lower bound."


def prox_tv(bench: Bench) -> Table:
    title = "proxTV at equal accuracy, noise 0.1"
    if (peer := contests.load()) is None:
        return Table(title, contests.PICTURE_COLUMNS, [], [contests.ABSENT])
    y = data.noisy(bench.picture(224, 224), 0.1)
    clip, signal = (
        data.noisy(bench.clip(16, 64, 64), 0.1),
        data.signal("steps", bench.length(10**5)),
    )
    size, wait = data.size_text(y.shape), bench.patience(1.5)
    rows = [
        {"case": f"steps, {len(signal):,}", **contests.on_signals(peer, signal, 10)},
        {"case": f"rows of {size}", **contests.on_signals(peer, y, 0.1)},
        *({"case": size, **contests.on_picture(peer, y, lam, wait)} for lam in (0.07, 0.3)),
        {"case": data.size_text(clip.shape), **contests.on_volume(peer, clip, 0.1)},
    ]
    notes = ["1D solves are exact on both sides.", contests.PICTURE_NOTE, contests.VOLUME_NOTE]
    return _table(title, "proxTV", contests.PICTURE_COLUMNS, rows, notes)


def scikit_image(bench: Bench) -> Table:
    y, lam = data.noisy(bench.picture(160, 160), 0.1), 0.07
    rivals = {
        "isotropic": skimage_tv.isotropic_methods(),
        "anisotropic": skimage_tv.anisotropic_methods(),
    }
    rows = []
    for tv, methods in rivals.items():
        race = Race(methods, y, lam, tv)
        for tol in (1e-2, 1e-4):
            seconds, ours = timing.best(partial(solve, y, lam, tv=tv, tol=tol, threads=1))
            target = objective(ours.x, y, lam, tv)
            match = race.first_to(target, bench.patience(0.7), runs=2)
            rows.append({"case": f"{tv}, {tol:.0e}", **match_row(match, seconds, target)})
    title = f"scikit-image at equal accuracy: {data.size_text(y.shape)}, noise 0.1, lambda {lam:g}"
    notes = [
        "One thread, float32. tvtool certifies the gap shown, and scikit-image gets the fewest "
        "iterations that reach its objective. Split Bregman needs a mirrored margin to do so."
    ]
    return _table(title, "scikit-image", _columns("scikit-image"), rows, notes)


def ffmpeg(bench: Bench) -> Table:
    clean, noisy = filters.clips(bench)
    title = f"ffmpeg at equal PSNR: {filters.describe(clean)}"
    columns = [*_columns("ffmpeg"), Column("peer_psnr", "PSNR", "dB")]
    if bench.host.ffmpeg_version() is None:
        return Table(title, columns, [], [filters.ABSENT])
    lambdas = _best_lambdas(clean, noisy)
    rows = [_level_with(bench, name, clean, noisy, lambdas) for name in filters.FOR_CLIPS]
    notes = [
        "These filters have no objective, so tvtool, with tuned lambdas, runs until its PSNR is as "
        "high as their best. A dash means that it never is.",
        filters.NOTE,
    ]
    return _table(title, "ffmpeg", columns, rows, notes)


def _best_lambdas(clean: np.ndarray, noisy: np.ndarray) -> list[float]:
    y = noisy.astype(np.float32)

    def cost(time: float, space: float) -> float:
        return -psnr(clean, minimize(y, [time, space, space], tol=1e-3).x, 255)

    time, space = 15.0, 6.0
    for _ in range(2):
        space = search_lambda(partial(cost, time), space, span=10)
        time = search_lambda(partial(cost, space=space), time, span=10)
    return [time, space, space]


def _level_with(
    bench: Bench, name: str, clean: np.ndarray, noisy: np.ndarray, lambdas: list[float]
) -> Row:
    theirs = filters.tuned(bench, name)
    row = {
        "case": name,
        "peer_seconds": theirs.seconds,
        "peer_setting": theirs.setting,
        "peer_psnr": theirs.psnr,
    }

    def restore(count: int) -> np.ndarray:
        x = solve(noisy.astype(np.float32), lambdas, max_iter=count, threads=1).x
        return np.rint(x).clip(0, 255).astype(np.uint8)

    for count in (*range(1, 17), 24, 32, 64, 128):
        first = timing.once(partial(restore, count))
        if (score := psnr(clean, first.value, 255)) >= theirs.psnr:
            seconds = timing.best(partial(restore, count), first=first).seconds
            ratio = theirs.seconds / seconds
            return row | {"seconds": seconds, "iterations": count, "psnr": score, "ratio": ratio}
    return row | {"seconds": None, "psnr": score, "ratio": None}


def _columns(peer: str) -> list[Column]:
    return [
        column._replace(heading=peer) if column.key == "peer_seconds" else column
        for column in contests.PICTURE_COLUMNS
        if column.key != "lambda"
    ]


def _table(
    title: str, peer: str, columns: list[Column], rows: list[Row], notes: list[str]
) -> Table:
    if not all(row.get("reached", True) for row in rows):
        notes = [*notes, _SHORT]
    return Table(title, columns, rows, notes, [ratios(rows, f"times as fast as {peer}", 1)])
