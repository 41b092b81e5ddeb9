"""Targets that compare tvtool with itself: its choice of solver, threads, memory and size."""

import math
from functools import partial

from tvtool._base.resources import available_cpus, available_memory
from tvtool._bench import data, scaling, timing
from tvtool._bench.combiners import solvers_for
from tvtool._bench.context import Bench
from tvtool._bench.results import Bars, Check, Column, Row, Table, ratios
from tvtool._solver.solve import solve

_CASE, _LAMBDA = Column("case", "case"), Column("lambda", "lambda", "number")
# The picture, its shape, the noise and the lambdas.
_SPREAD = [
    ("text", (64, 64), 0.1, (0.05, 0.5)),
    ("gravel", (200, 300), 0.05, (0.03, 0.1, 0.4)),
    ("camera", (512, 512), 0.1, (0.03, 0.07, 0.15, 0.3, 2)),
    ("blocks", (512, 512), 0.45, (0.2, 0.5)),
    ("astronaut", (512, 512), 0.0, (0.01, 0.1)),
    ("retina", (1200, 1400), 0.05, (0.03, 0.1)),
    ("camera", (32, 96, 96), 0.1, (0.02, 0.05, 0.1, 0.35)),
    ("coffee", (16, 256, 320), 0.05, (0.03, 0.15)),
]
# A named solver that needs this multiple of auto's time cannot be the best, and is stopped.
_HOPELESS = 1.5
_ARRAYS_NEEDED = 12
_LARGE_NOTE = (
    "The ratios compare the best of two runs, and the first runs, which also wait for the system "
    "to find the memory. The target is checked against the worse."
)


def automatic(bench: Bench) -> Table:
    rows = [
        _choice(name, bench.shape(*sides), sigma, lam)
        for name, sides, sigma, lambdas in _SPREAD
        for lam in lambdas
    ]
    columns = [
        _CASE,
        _LAMBDA,
        Column("solver", "auto chose"),
        Column("seconds", "time", "seconds"),
        Column("best", "best named"),
        Column("best_seconds", "time", "seconds"),
        Column("ratio", "ratio", "ratio"),
    ]
    worst = max(row["ratio"] for row in rows)
    check = Check("auto over the best named solver: worst ratio", worst, 1.3, "at most")
    chart = ratios(rows, "auto's time over the best solver's", check.bound)
    notes = ["One thread, to a certified gap of 1e-4."]
    return Table("auto against the named solvers", columns, rows, notes, [chart], [check])


def _choice(name: str, shape: tuple[int, ...], sigma: float, lam: float) -> Row:
    y = data.sample(name, shape, sigma)
    calls = {s: partial(solve, y, lam, solver=s, threads=1) for s in solvers_for(y.ndim)}
    seconds, chosen = timing.best(calls["auto"], 2)
    finalists = {solver: calls.pop(solver) for solver in ("auto", chosen.solver)}
    for solver, call in calls.items():
        run = timing.within(_HOPELESS * seconds, call, 1)
        if run and run.value.converged and run.seconds < _HOPELESS * seconds:
            finalists[solver] = call
    times = timing.in_turn(finalists, 3 if seconds > 0.05 else 9)
    seconds = times.pop("auto")
    best = min(times, key=times.__getitem__)
    return {
        "case": f"{name} {data.size_text(shape)}, noise {sigma:g}",
        "lambda": lam,
        "solver": chosen.solver,
        "seconds": seconds,
        "best": best,
        "best_seconds": times[best],
        "ratio": seconds / times[best],
        "finalists": times,
    }


def threads(bench: Bench) -> Table:
    rows: list[Row] = []
    for sides, lam in (((1200, 1700), 0.07), ((1200, 1700), 0.3), ((1800, 2500), 0.07)):
        y = data.sample("camera", bench.shape(*sides), 0.1)
        times, control = scaling.thread_times(y, lam, [1, 2, 16], 3)
        rows.append(
            {
                "case": data.size_text(y.shape),
                "lambda": lam,
                "seconds": times[1],
                "ratio": times[1] / times[2],
                "control": times[1] / control,
                "crowded": times[16] / times[2],
            }
        )
    columns = [
        _CASE,
        _LAMBDA,
        Column("seconds", "one thread", "seconds"),
        Column("ratio", "gain of two", "ratio"),
        Column("control", "control's gain", "ratio"),
        Column("crowded", "time of 16 over 2", "ratio"),
    ]
    notes, cpus = [scaling.CONTROL_NOTE], available_cpus()
    if cpus != 2:
        notes.append(f"The bounds are set for two CPUs, and this process may use {cpus}.")
    checks = [
        Check("Two threads: least gain", min(row["ratio"] for row in rows), 1.7),
        Check("16 threads over two: worst time", max(r["crowded"] for r in rows), 1.15, "at most"),
    ]
    chart = ratios(rows, "the gain of two threads", checks[0].bound)
    return Table("Threads, noise 0.1", columns, rows, notes, [chart], checks)


def memory(bench: Bench) -> Table:
    rows = [
        scaling.footprint(bench, bench.shape(1500, 1500), lam, 1, dtype)
        for dtype in ("float32", "float64")
        for lam in (0.07, 2)
    ]
    check = Check("2D working memory, in arrays", max(r["arrays"] for r in rows), 10, "at most")
    columns = [Column("dtype", "type"), _LAMBDA, *scaling.FOOTPRINT_COLUMNS]
    sizes = [(f"{row['dtype']}, lambda {row['lambda']:g}", row["arrays"]) for row in rows]
    chart = Bars("arrays of the input's size", sizes, check.bound)
    return Table("Working memory in 2D", columns, rows, [scaling.FOOTPRINT_NOTE], [chart], [check])


def large(bench: Bench) -> Table:
    small, big = bench.shape(2000, 2000), bench.shape(11_000, 11_000)
    rows, notes = [], [scaling.FOOTPRINT_NOTE, _LARGE_NOTE]
    needed = _ARRAYS_NEEDED * 4 * big[0] * big[1]
    if needed > available_memory():
        notes = [f"This needs {needed / 1e9:.1f} GB of free memory, so it is left out."]
    else:
        for lam in (0.07, 0.3):
            before, after = (scaling.footprint(bench, shape, lam, 2) for shape in (small, big))
            best, first = (
                after[key] / before[key] * math.prod(small) / math.prod(big)
                for key in ("seconds", "first_seconds")
            )
            rows += [before, after | {"ratio": best, "first_ratio": first}]
    worst = max((row[key] for row in rows[1::2] for key in ("ratio", "first_ratio")), default=None)
    check = Check("Time a pixel, 11,000 over 2,000 square", worst, 1.5, "at most")
    columns = [
        _LAMBDA,
        *scaling.FOOTPRINT_COLUMNS,
        Column("ratio", "ratio", "ratio"),
        Column("first_ratio", "first runs", "ratio"),
    ]
    chart = ratios(rows, "time a pixel, over that of the small size", check.bound)
    return Table("The largest picture, noise 0.1", columns, rows, notes, [chart], [check])
