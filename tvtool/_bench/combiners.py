"""The combiners: how the gap and the ISNR move with time."""

from functools import partial

import numpy as np

from tvtool._base.metrics import isnr
from tvtool._bench import data, timing
from tvtool._bench.context import Bench
from tvtool._bench.results import Column, Lines, Row, Table
from tvtool._solver.engine.support import TWO_TERMS
from tvtool._solver.names import SOLVERS
from tvtool._solver.solve import solve

_COLUMNS = [
    Column("solver", "solver"),
    Column("iterations", "iterations", "count"),
    Column("seconds", "time", "seconds"),
    Column("gap", "gap", "gap"),
    Column("isnr", "ISNR", "dB"),
]
_PATIENCE = 0.25
# A point on the way is run only once if it takes longer than this.
_NOISY_SECONDS = 0.05


def on_picture(bench: Bench) -> Table:
    return _table(bench, bench.picture(256, 256), 0.2, 0.15)


def on_clip(bench: Bench) -> Table:
    return _table(bench, bench.clip(16, 64, 64), 0.2, 0.1)


def solvers_for(rank: int) -> list[str]:
    return [name for name in SOLVERS if rank == 2 or name not in TWO_TERMS]


def _table(bench: Bench, clean: np.ndarray, sigma: float, lam: float) -> Table:
    y = data.noisy(clean, sigma)
    curves = {name: _curve(bench, clean, y, lam, name) for name in solvers_for(y.ndim)}
    gaps, isnrs = (
        {name: [(at["seconds"], at[key]) for at in curve] for name, curve in curves.items()}
        for key in ("gap", "isnr")
    )
    return Table(
        f"Combiners in {y.ndim}D: {data.size_text(y.shape)}, noise {sigma:g}, lambda {lam:g}",
        _COLUMNS,
        [{"solver": name, **curve[-1]} for name, curve in curves.items()],
        ["One thread, to a gap of 1e-4. A solver above that gap ran out of time."],
        [Lines("seconds", "gap", gaps), Lines("seconds", "ISNR (dB)", isnrs, log_y=False)],
    )


def _curve(bench: Bench, clean: np.ndarray, y: np.ndarray, lam: float, solver: str) -> list[Row]:
    """Whole solves with twice the iterations each time, until one converges or is too slow."""
    points: list[Row] = []
    while True:
        call = partial(solve, y, lam, solver=solver, max_iter=2 ** len(points), threads=1)
        seconds, found = timing.once(call)
        if found.converged or seconds < _NOISY_SECONDS:
            seconds = min(seconds, timing.once(call).seconds, timing.once(call).seconds)
        gain = isnr(clean, y, found.x)
        points.append(
            {"iterations": found.iterations, "seconds": seconds, "gap": found.gap, "isnr": gain}
        )
        stalled = found.iterations < 2 ** (len(points) - 1)
        if found.converged or stalled or (seconds > bench.patience(_PATIENCE) and len(points) > 1):
            return points
