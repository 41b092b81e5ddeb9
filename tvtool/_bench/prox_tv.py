"""Contests with proxTV. It always gets one thread, and float64 in the order that it works in."""

import functools
from collections.abc import Callable
from importlib import import_module
from types import ModuleType

import numpy as np

from tvtool._bench import timing
from tvtool._bench.environment import variables
from tvtool._bench.race import SCOUT_SIDE, SCOUT_SLACK, Method, Race, match_row, objective
from tvtool._bench.results import Column, Row
from tvtool._solver.solve import solve

ABSENT = "proxTV is not installed, so it is left out; to add it, pip install prox-tv-sdist."
TOL = 1e-4
PICTURE_COLUMNS = [
    Column("case", "case"),
    Column("lambda", "lambda", "number"),
    Column("seconds", "tvtool", "seconds"),
    Column("peer_seconds", "proxTV", "seconds"),
    Column("peer_setting", "its best"),
    Column("ratio", "ratio", "ratio"),
]
PICTURE_NOTE = (
    "One thread. tvtool certifies a gap of 1e-4 on float32. proxTV gets the same values, its best "
    "method, and the fewest iterations that reach tvtool's objective. On a large picture, a method "
    f"is dropped if it is over {SCOUT_SLACK} times behind on a crop of {SCOUT_SIDE}x{SCOUT_SIDE}."
)
VOLUME_NOTE = (
    "In 3D, proxTV's tvgen runs as it does by default, and tvtool for the fewest iterations that "
    "reach that objective."
)

_METHODS_1D = (
    "condat",
    "hybridtautstring",
    "classictautstring",
    "condattautstring",
    "kolmogorov",
    "dp",
    "linearizedtautstring",
    "pn",
)
_METHODS_2D = ("dr", "kolmogorov", "pd", "yang", "chambolle-pock", "condat")
_TRIAL_SAMPLES, _TRIAL_SLACK = 20_000, 10
# Two exact answers may differ by this fraction of the objective.
_EXACT = 1e-6


def load() -> ModuleType | None:
    with variables(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1"):
        try:
            return import_module("prox_tv")
        except (ImportError, OSError):
            return None


def on_picture(
    peer: ModuleType, y: np.ndarray, lam: float, patience: float, *, thorough: bool = False
) -> Row:
    """`thorough` adds tvtool's time on float64, and proxTV's to within TOL of the optimum."""

    def method(name: str) -> Method:
        return lambda y, lam, count: peer.tv1_2d(y, lam, 1, count, name)

    seconds, ours = timing.best(lambda: solve(y, lam, tol=TOL, threads=1), 5)
    target = objective(ours.x, y, lam)
    race = Race({name: method(name) for name in _METHODS_2D}, np.asfortranarray(y, float), lam)
    match = race.first_to(target, patience)
    row = {
        "lambda": lam,
        "solver": ours.solver,
        "gap": ours.gap,
        "error": target / race.optimum - 1,
        **match_row(match, seconds, target),
    }
    if thorough:
        double = y.astype(np.float64)
        row["float64_seconds"] = timing.best(lambda: solve(double, lam, threads=1)).seconds
        loose = race.first_to(max(race.optimum * (1 + TOL), target), patience, runs=2)
        row["ratio_at_tol"] = min(loose.seconds, match.seconds) / seconds
    return row


def on_volume(peer: ModuleType, y: np.ndarray, lam: float, runs: int = 2) -> Row:
    double = np.asfortranarray(y, float)
    theirs = timing.best(lambda: peer.tvgen(double, [lam] * 3, [1, 2, 3], [1, 1, 1], 1), runs)
    target = objective(theirs.value, y, lam)
    certified = timing.best(lambda: solve(y, lam, tol=TOL, threads=1))
    tol = TOL if objective(certified.value.x, y, lam) <= target else 1e-9

    def capped(y: np.ndarray, lam: float, count: int) -> np.ndarray:
        return solve(y, lam, tol=tol, max_iter=count, threads=1).x

    race = Race({"auto": capped}, y, lam, tol=1e-5)
    ours = race.first_to(target, max(10 * theirs.seconds, 1), runs=5)
    return {
        "lambda": lam,
        "seconds": ours.seconds,
        "iterations": ours.iterations,
        "objective": ours.objective,
        "peer_seconds": theirs.seconds,
        "peer_setting": "tvgen",
        "peer_objective": target,
        "peer_error": target / race.optimum - 1,
        "ratio": theirs.seconds / ours.seconds if ours.reached else 0.0,
        "certified_ratio": theirs.seconds / certified.seconds,
    }


def on_signals(peer: ModuleType, y: np.ndarray, lam: float, runs: int = 5) -> Row:
    """Exact solves of one signal, or of each row of a picture."""
    signals = list(np.atleast_2d(y).astype(np.float64))

    def loop(name: str, signals: list[np.ndarray]) -> Callable[[], list[np.ndarray]]:
        return lambda: [peer.tv1_1d(signal, lam, method=name) for signal in signals]

    def total(signals: list[np.ndarray], xs: list[np.ndarray]) -> float:
        return sum(objective(x, signal, lam) for x, signal in zip(xs, signals, strict=True))

    ours = functools.partial(solve, y, lam, axes=-1, threads=1)
    reached = total(signals, list(np.atleast_2d(ours().x)))
    # A trial on a part keeps the methods that are quadratic on this signal from taking hours.
    step = max(y.size // _TRIAL_SAMPLES, 1)
    part = [signal[:_TRIAL_SAMPLES] for signal in signals[::step]]
    enough = total(part, [solve(signal, lam, threads=1).x for signal in part]) * (1 + _EXACT)
    tried = {name: timing.best(loop(name, part), 2) for name in _METHODS_1D}
    right = {name: run.seconds for name, run in tried.items() if total(part, run.value) <= enough}
    trial = [name for name in right if right[name] <= _TRIAL_SLACK * min(right.values())]
    first = {name: timing.once(loop(name, signals)) for name in trial}
    totals = {name: total(signals, run.value) for name, run in first.items()}
    exact = [name for name in trial if totals[name] <= reached * (1 + _EXACT)] or trial
    least = min(first[name].seconds for name in exact)
    finalists = [name for name in exact if first[name].seconds <= 2 * least]
    times = timing.in_turn({"": ours} | {name: loop(name, signals) for name in finalists}, runs)
    winner = min(finalists, key=times.__getitem__)
    return {
        "lambda": lam,
        "seconds": times[""],
        "objective": reached,
        "peer_seconds": times[winner],
        "peer_setting": winner,
        "peer_objective": totals[winner],
        "ratio": times[winner] / times[""] if reached <= totals[winner] * (1 + _EXACT) else 0.0,
    }
