"""Work for a process of its own: to read its peak memory, or to be able to stop it.

Arguments and results are what JSON can hold.
"""

import resource
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tvtool._bench import data, prox_tv, timing
from tvtool._solver.solve import solve

MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024
_STRIP_SAMPLES = 1 << 15
_TILE = 200


def footprint(shape: list[int], lam: float, dtype: str, runs: int) -> dict[str, Any]:
    """The time of a solve on one thread, and what it adds to the peak of resident memory."""
    solve(_mosaic([8] * len(shape), dtype), lam, threads=1)
    y = _mosaic(shape, dtype)
    ballast = _fill_to_peak()
    before = _peak_bytes()

    def call() -> int:
        return solve(y, lam, threads=1).iterations

    first = timing.once(call)
    grown = _peak_bytes() - before
    ballast.clear()
    return {
        "seconds": timing.best(call, runs, first).seconds,
        "first_seconds": first.seconds,
        "iterations": first.value,
        "bytes": grown,
        "arrays": grown / y.nbytes,
    }


def prox_tv_norm(length: int, lam: float, p: float, method: str) -> dict[str, float]:
    """proxTV's general norm, which nothing can interrupt and which may take minutes."""
    peer, y = prox_tv.load(), data.signal("noise", length)
    assert peer is not None
    call = partial(peer.tvp_1d, y, lam, p, method=method)
    first = timing.once(call)
    seconds, x = timing.best(call, 3 if first.seconds < 0.2 else 1, first)
    value = ((x - y) ** 2).sum() / 2 + lam * np.linalg.norm(np.diff(x), p)
    return {"seconds": seconds, "objective": float(value)}


def _mosaic(shape: list[int], dtype: str) -> np.ndarray:
    """Shaded squares with noise 0.1, alike at any size, made without a large temporary."""
    y = np.empty(shape, dtype)
    rows = y.reshape(-1, shape[-1])
    width = min(shape[-1], _STRIP_SAMPLES)
    rng = np.random.default_rng(0)
    squares = np.kron(rng.random((8, 8)), np.ones((_TILE // 8, _TILE // 8)))
    wave = np.sin(np.linspace(0, 6 * np.pi, _TILE))
    tile = 0.2 + 0.6 * squares + 0.2 * np.outer(wave, wave)
    for index, row in enumerate(rows):
        clean = np.resize(tile[index % shape[-2] % _TILE if len(shape) > 1 else 0], width)
        for start in range(0, len(row), width):
            part = row[start : start + width]
            part[:] = clean[: len(part)] + 0.1 * rng.standard_normal(len(part), np.float32)
    return y


def _fill_to_peak() -> list[np.ndarray]:
    """Take up the room that earlier work has freed, in which a solve would raise no peak."""
    peak, ballast = _peak_bytes(), []
    while _peak_bytes() <= peak:
        ballast.append(np.ones(_STRIP_SAMPLES, np.uint8))
    return ballast


def _peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * MAXRSS_BYTES


TASKS: dict[str, Callable[..., Any]] = {"footprint": footprint, "prox_tv_norm": prox_tv_norm}
