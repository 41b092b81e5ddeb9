"""The 1D methods, as in Barbero and Sra's experiments."""

import math
from functools import partial
from typing import Any

import numpy as np

from tvtool._bench import data, timing
from tvtool._bench.context import Bench
from tvtool._bench.results import Column, Lines, Row, Table
from tvtool._solver.engine.support import methods_for
from tvtool._solver.solve import solve

_P1 = ("auto", *methods_for(1))
_SAMPLES, _LAMBDA = Column("samples", "samples", "count"), Column("lambda", "lambda", "number")
_PATIENCE = 0.25
_NOTE = "float64, one thread. A dash is a method that was too slow, or missed a gap of 1e-4."


def by_size(bench: Bench) -> Table:
    rows = []
    for length in _lengths(bench, 100, 1000, 10_000, 100_000, 1_000_000):
        rows.append({"samples": length, **_times(bench, _P1, _uniform(length, 25), 25)})
    return _table("1D methods by size: uniform noise within 50, lambda 25", _SAMPLES, rows)


def by_lambda(bench: Bench) -> Table:
    y = _uniform(bench.length(20_000), 1)
    rows = [{"lambda": lam, **_times(bench, _P1, y, lam)} for lam in (1e-3, 0.1, 1, 10, 100, 1000)]
    return _table(f"1D methods by lambda: {len(y):,} samples of noise within 2", _LAMBDA, rows)


def worst_case(bench: Bench) -> Table:
    rows = []
    for length in _lengths(bench, 300, 1000, 3000, 10_000):
        rows.append({"samples": length, **_times(bench, _P1, data.worst_case(length), 1)})
    return _table("1D methods on the linearised taut string's worst case", _SAMPLES, rows)


def weighted(bench: Bench) -> Table:
    rows = []
    for length in _lengths(bench, 100, 1000, 10_000, 100_000):
        weights = {-1: np.random.default_rng(1).uniform(0.5, 1.5, length - 1)}
        times = _times(bench, _P1, _uniform(length, 25), 25, weights=weights)
        rows.append({"samples": length, **times})
    return _table("Weighted 1D methods: lambda 25, times 0.5 to 1.5 on each edge", _SAMPLES, rows)


def norms(bench: Bench) -> Table:
    y = data.signal("noise", bench.length(1000))
    rows, charts = [], []
    for p in (1.5, 2, 3, math.inf):
        names = ("auto", *methods_for(p))
        # Lambda as a share of the least one that makes the answer constant.
        flat = np.linalg.norm(np.cumsum(y - y.mean())[:-1], 1 / (1 - 1 / p))
        own = [
            {"p": f"{p:g}", "lambda": lam, **_times(bench, names, y, lam, p=p)}
            for lam in (float(f"{share * flat:.2g}") for share in (0.003, 0.03, 0.3))
        ]
        rows += own
        charts.append(_chart(own, _LAMBDA, names, f"seconds at p = {p:g}"))
    columns = [Column("p", "p"), _LAMBDA, *_time_columns(("auto", *methods_for(2)))]
    notes = [f"{_NOTE} A blank is one that is not for that norm."]
    return Table(f"Other norms: {len(y):,} samples of noise", columns, rows, notes, [*charts])


def _lengths(bench: Bench, *lengths: int) -> list[int]:
    return sorted({bench.length(length) for length in lengths})


def _uniform(length: int, lam: float) -> np.ndarray:
    return np.random.default_rng(0).uniform(-2 * lam, 2 * lam, length)


def _times(bench: Bench, names: tuple[str, ...], y: np.ndarray, lam: float, **model: Any) -> Row:
    """As a row of a 2D array, so that `auto` pays for the same set-up as the others."""
    times: Row = {}
    for name in names:
        call = partial(solve, y[np.newaxis], lam, axes=-1, method=name, threads=1, **model)
        run = timing.within(math.inf if name == "auto" else bench.patience(_PATIENCE), call, 2)
        times[name] = run.seconds if run and run.value.converged else None
    return times


def _time_columns(names: tuple[str, ...]) -> list[Column]:
    return [Column(name, name, "seconds") for name in names]


def _chart(rows: list[Row], x: Column, names: tuple[str, ...], y: str = "seconds") -> Lines:
    series = {name: [(row[x.key], row[name]) for row in rows if row[name]] for name in names}
    return Lines(x.heading, y, series)


def _table(title: str, x: Column, rows: list[Row]) -> Table:
    return Table(title, [x, *_time_columns(_P1)], rows, [_NOTE], [_chart(rows, x, _P1)])
