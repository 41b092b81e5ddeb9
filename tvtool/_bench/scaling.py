"""How a solve scales with threads, instruction sets and size."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from tvtool._base.resources import available_cpus
from tvtool._bench import data, timing
from tvtool._bench.context import Bench
from tvtool._bench.environment import variables
from tvtool._bench.results import Bars, Column, Row, Table, bars
from tvtool._solver.binding.library import isa
from tvtool._solver.names import ISAS
from tvtool._solver.solve import minimize, solve

CONTROL_NOTE = (
    "The control runs two separate one-thread solves at once, and gives the time for each. It "
    "shows what a second CPU is worth here, since two CPUs may share a core or the path to memory."
)


def thread_times(
    y: np.ndarray, lam: float, counts: list[int], runs: int
) -> tuple[dict[int, float], float]:
    """The time at each count of threads, and the time per solve of the control."""
    with ThreadPoolExecutor(1) as other:

        def both() -> None:
            second = other.submit(minimize, y, lam, threads=1)
            minimize(y, lam, threads=1)
            second.result()

        calls = {count: partial(solve, y, lam, threads=count) for count in counts}
        times = timing.in_turn({**calls, 0: both}, runs)
    control = times.pop(0) / 2
    return times, control


def threads(bench: Bench) -> Table:
    y, cpus = data.noisy(bench.picture(1200, 1700), 0.1), available_cpus()
    counts = sorted({1, 2, 16, cpus, *(2**k for k in range(cpus.bit_length()))})
    times, control = thread_times(y, 0.07, counts, 3)
    rows = [
        {"threads": str(name), "seconds": seconds, "ratio": times[1] / seconds}
        for name, seconds in [*times.items(), ("control", control)]
    ]
    columns = [
        Column("threads", "threads"),
        Column("seconds", "time", "seconds"),
        Column("ratio", "speed-up", "ratio"),
    ]
    title = f"Threads: {data.size_text(y.shape)}, noise 0.1, lambda 0.07"
    return Table(title, columns, rows, [CONTROL_NOTE], [bars(rows, "threads", "ratio", "speed-up")])


def isas(bench: Bench) -> Table:
    y = data.noisy(bench.picture(512, 512), 0.1)
    names = ISAS[: ISAS.index(isa()) + 1]
    calls = {
        "exact rows, lambda 0.1": partial(solve, y, 0.1, axes=1),
        "cp, lambda 0.07": partial(solve, y, 0.07, solver="cp"),
        "aam, lambda 0.3": partial(solve, y, 0.3, solver="aam"),
    }
    rows: list[Row] = [{"case": case} for case in calls]
    for name in names:
        with variables(TVTOOL_ISA=name):
            for row, call in zip(rows, calls.values(), strict=True):
                row[name] = timing.best(partial(call, threads=1), 2).seconds
    for row in rows:
        row["ratio"] = row[names[0]] / row[names[-1]]
    columns = [
        Column("case", "case"),
        *(Column(name, name, "seconds") for name in names),
        Column("ratio", "speed-up", "ratio"),
    ]
    gains = [(f"{r['case']}: {name}", r[names[0]] / r[name]) for r in rows for name in names]
    title = f"Instruction sets: {data.size_text(y.shape)}, one thread"
    return Table(title, columns, rows, charts=[Bars("speed-up over baseline", gains)])


def growth(bench: Bench) -> Table:
    rows: list[Row] = []
    for sides in ((400_000,), (400, 400), (16, 80, 80)):
        small = bench.shape(*sides)
        large = tuple(round(side * 10 ** (1 / len(small))) for side in small)
        before, after = (footprint(bench, shape, 0.07, 2) for shape in (small, large))
        after["time_growth"] = after["seconds"] / before["seconds"]
        after["memory_growth"] = after["bytes"] / before["bytes"] if before["bytes"] else None
        rows += [before, after]
    columns = [
        *FOOTPRINT_COLUMNS,
        Column("time_growth", "time grew", "ratio"),
        Column("memory_growth", "memory grew", "ratio"),
    ]
    chart = bars(rows, "case", "nanoseconds", "nanoseconds a sample")
    title = "Ten times the size: noise 0.1, lambda 0.07, float32"
    return Table(title, columns, rows, [FOOTPRINT_NOTE], [chart])


FOOTPRINT_COLUMNS = [
    Column("case", "size"),
    Column("seconds", "time", "seconds"),
    Column("nanoseconds", "ns a sample", "number"),
    Column("bytes", "memory", "bytes"),
    Column("arrays", "in arrays", "number"),
]
FOOTPRINT_NOTE = (
    "One thread, in a new process, on generated data. Memory is what the solve adds to the peak "
    "resident size, its result included; an array has the input's size."
)


def footprint(
    bench: Bench, shape: tuple[int, ...], lam: float, runs: int, dtype: str = "float32"
) -> Row:
    found = bench.host.isolated("footprint", [shape, lam, dtype, runs])
    each = 1e9 * found["seconds"] / math.prod(shape)
    case = data.size_text(shape)
    return {"case": case, "lambda": lam, "dtype": dtype, **found, "nanoseconds": each}
