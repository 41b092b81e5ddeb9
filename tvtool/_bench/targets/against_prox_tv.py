"""Targets that are multiples of proxTV's speed."""

import statistics
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from types import ModuleType

from tvtool._bench import data, prox_tv, timing
from tvtool._bench.context import Bench
from tvtool._bench.results import Check, Column, Row, Table, ratios
from tvtool._solver.solve import solve

# The picture, its side, the noise and lambda.
Case = tuple[str, int, float, float]
_STANDARD: list[Case] = [
    ("camera", 512, 0.1, 0.07),
    ("camera", 512, 0.1, 0.3),
    ("blocks", 512, 0.45, 0.5),
    ("camera", 512, 0.1, 2),
]
_FURTHER: list[Case] = [
    ("gravel", 128, 0.1, 0.03),
    ("astronaut", 512, 0.05, 0.03),
    ("retina", 1024, 0.1, 0.05),
    ("coins", 300, 0.05, 0.1),
    ("brick", 256, 0.1, 0.15),
    ("shepp_logan_phantom", 400, 0.2, 0.2),
    ("chelsea", 256, 0.2, 0.6),
    ("coffee", 320, 0.05, 1),
]
_PICTURE_COLUMNS = [*prox_tv.PICTURE_COLUMNS, Column("ratio_at_tol", "at 1e-4", "ratio")]
_PICTURE_NOTES = [
    prox_tv.PICTURE_NOTE,
    "A certified answer is often closer than it claims. The last column is the ratio if proxTV "
    "need only come within 1e-4 of the optimum.",
]
_EXACT_NOTE = "One thread. proxTV gets float64, and the fastest of its exact methods for each case."
_NORM_METHODS = ("gpfw", "fw", "gp")
_NORM_PATIENCE = 4
# Starting Python and proxTV takes well under this long, and does not count against the peer.
_START_SECONDS = 2


def standard_pictures(bench: Bench) -> Table:
    rows = _rows(partial(_picture, bench), _STANDARD)
    checks = [Check("2D, the four standard cases: least ratio", _least(rows), 8)]
    return _table("2D, the standard cases", _PICTURE_COLUMNS, rows, _PICTURE_NOTES, checks)


def pictures(bench: Bench) -> Table:
    rows = _rows(partial(_picture, bench), _STANDARD + _FURTHER)
    mean = statistics.geometric_mean(row["ratio"] for row in rows) if rows else None
    checks = [Check("2D: least ratio", _least(rows), 10), Check("2D: geometric mean", mean, 16)]
    notes = [*_PICTURE_NOTES, *_spread(rows, "ratio_at_tol")]
    return _table("2D, lambda 0.03 to 2", _PICTURE_COLUMNS, rows, notes, checks)


def volumes(bench: Bench) -> Table:
    def measure(peer: ModuleType, name: str, sides: tuple[int, ...], lam: float) -> Row:
        y = data.sample(name, bench.shape(*sides), 0.1)
        return {"case": f"{name} {data.size_text(y.shape)}", **prox_tv.on_volume(peer, y, lam)}

    cases = [
        ("camera", (32, 96, 96), 0.05),
        ("camera", (32, 96, 96), 0.35),
        ("astronaut", (48, 128, 128), 0.1),
    ]
    rows = _rows(measure, cases)
    columns = [*prox_tv.PICTURE_COLUMNS, Column("certified_ratio", "certified", "ratio")]
    notes = [f"{prox_tv.VOLUME_NOTE} The last column is the ratio if tvtool goes on to 1e-4."]
    return _table(
        "3D, noise 0.1", columns, rows, notes, [Check("3D: least ratio", _least(rows), 40)]
    )


def rows(bench: Bench) -> Table:
    def measure(peer: ModuleType, name: str, side: int, lam: float) -> Row:
        y = data.sample(name, bench.shape(side, side), 0.1)
        return {"case": f"{name} {data.size_text(y.shape)}", **prox_tv.on_signals(peer, y, lam)}

    cases = [("camera", 512, lam) for lam in (0.03, 0.3, 2)] + [("retina", 1400, 0.1)]
    found = _rows(measure, cases)
    checks = [Check("All rows, exact: least ratio", _least(found), 2.5)]
    title = "All rows of a picture: exact, float32, noise 0.1"
    return _table(title, prox_tv.PICTURE_COLUMNS, found, [_EXACT_NOTE], checks)


def long_signals(bench: Bench) -> Table:
    length = bench.length(1_000_000)

    def measure(peer: ModuleType, kind: str, lam: float) -> Row:
        return {"case": kind, **prox_tv.on_signals(peer, data.signal(kind, length), lam)}

    rows = _rows(measure, zip(data.SIGNALS, (1, 10, 10, 1), strict=True))
    checks = [Check("One long signal: least ratio", _least(rows), 1)]
    title = f"One signal of {length:,} samples: exact, float64"
    return _table(title, prox_tv.PICTURE_COLUMNS, rows, [_EXACT_NOTE], checks)


def general_norm(bench: Bench) -> Table:
    rows = _rows(lambda _, lam: _norm(bench, lam), [(0.1,), (1,), (10,), (50,)])
    checks = [
        Check("p = 1.5: ratio at the largest lambda", _least(rows[-1:]), 10),
        Check("p = 1.5: least ratio", _least(rows), 1),
    ]
    notes = [
        "proxTV stops by its own rule here, so tvtool gets the loosest tolerance, from 1e-4, at "
        "which its objective is as low, to a part in 1e9. Where every method of proxTV had to be "
        "stopped, the ratio is a lower bound."
    ]
    return _table("p = 1.5 on noise", prox_tv.PICTURE_COLUMNS, rows, notes, checks)


def _norm(bench: Bench, lam: float) -> Row:
    y = data.signal("noise", bench.length(1000))
    certified = solve(y, lam, p=1.5, threads=1).objective
    name, theirs = _best_at_norm(bench, len(y), lam, certified * (1 + prox_tv.TOL))
    for tol in (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9):
        seconds, ours = timing.best(partial(solve, y, lam, p=1.5, tol=tol, threads=1))
        if level := ours.objective <= (theirs["objective"] or certified) * (1 + 1e-9):
            break
    return {
        "case": f"{len(y):,} samples",
        "lambda": lam,
        "seconds": seconds,
        "tol": tol,
        "objective": ours.objective,
        "peer_seconds": theirs["seconds"],
        "peer_setting": name,
        "peer_objective": theirs["objective"],
        "reached": theirs["objective"] is not None,
        "ratio": theirs["seconds"] / seconds if level else 0.0,
    }


def _best_at_norm(bench: Bench, length: int, lam: float, target: float) -> tuple[str, Row]:
    """The quickest of proxTV's methods to reach `target`, or else a lower bound on its time."""
    limit, runs = bench.patience(_NORM_PATIENCE), {}
    for name in _NORM_METHODS:
        run = bench.host.isolated("prox_tv_norm", [length, lam, 1.5, name], limit + _START_SECONDS)
        if run:
            runs[name] = run
            limit = min(limit, 3 * run["seconds"]) if run["objective"] <= target else limit
    if good := [name for name in runs if runs[name]["objective"] <= target]:
        name = min(good, key=lambda name: runs[name]["seconds"])
        return name, runs[name]
    if len(runs) < len(_NORM_METHODS):
        return "stopped", {"seconds": limit, "objective": None}
    return min(runs.items(), key=lambda item: item[1]["objective"])


def _picture(bench: Bench, peer: ModuleType, name: str, side: int, sigma: float, lam: float) -> Row:
    def measure() -> Row:
        y = data.sample(name, bench.shape(side, side), sigma)
        row = prox_tv.on_picture(peer, y, lam, bench.patience(20), thorough=True)
        return {"case": f"{name.split('_')[-1]} {len(y)}, noise {sigma:g}", **row}

    return bench.once((name, side, sigma, lam), measure)


def _rows(measure: Callable[..., Row], cases: Iterable[tuple]) -> list[Row]:
    peer = prox_tv.load()
    return [measure(peer, *case) for case in cases] if peer else []


def _spread(rows: list[Row], key: str) -> list[str]:
    if not (values := [row[key] for row in rows if row.get(key)]):
        return []
    span, mean = f"{min(values):.1f}x to {max(values):.1f}x", statistics.geometric_mean(values)
    return [f"It runs from {span}, with a geometric mean of {mean:.1f}x."]


def _least(rows: list[Row]) -> float | None:
    return min((row["ratio"] for row in rows), default=None)


def _table(
    title: str, columns: Sequence[Column], rows: list[Row], notes: list[str], checks: list[Check]
) -> Table:
    if not rows:
        return Table(title, columns, [], [prox_tv.ABSENT], checks=checks)
    chart = ratios(rows, "times as fast as proxTV", checks[0].bound)
    return Table(title, columns, rows, notes, [chart], checks)
