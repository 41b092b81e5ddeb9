"""The figures of docs/signals.md: python docs/experiments/signals.py [TABLE...] [--data FOLDER]

The tables are noise, ideal, varied, trend and time. FOLDER has series of the Turing Change Point
Dataset as NAME.csv, one column under a header, and annotations.json, which maps each NAME to a list
of each annotator's breaks. With it, their scores are printed, and only the tables that are named.
"""

import argparse
import json
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.signal import savgol_filter
from series import KINDS, autoregressive, averaged, binary_segmentation, f1, marked_series
from tables import row

import tvtool
from tvtool._models.signal.breaks import BreakRules
from tvtool._models.signal.columns import Columns
from tvtool._models.signal.fitting import SignalOptions
from tvtool._models.signal.restore import restore

SIZE, SEEDS, SEARCHES, DRAWS = 2000, range(10), range(100), range(1000, 1040)
TIME = np.linspace(0, 1, SIZE)
STEPS = np.repeat([0.0, 4, 7, 2, 5, 1], [400, 250, 200, 500, 150, 500])
SINE = 4 * np.sin(6 * np.pi * TIME)
Spoil = Callable[[np.ndarray, np.random.Generator], np.ndarray]


def white(clean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return clean + rng.standard_normal(len(clean))


def isnr(clean: np.ndarray, y: np.ndarray, lam: str, order: int = 1) -> float:
    options = SignalOptions(order=order)
    fit = restore(Columns(y[:, None], ["y"]), lam, options, clean=clean[:, None]).values[:, 0]
    return tvtool.isnr(clean, y, fit)


def breaks(y: np.ndarray, order: int = 1) -> np.ndarray:
    options = SignalOptions(order=order)
    begins = restore(Columns(y[:, None], ["y"]), "auto", options, breaks=BreakRules()).begins
    assert begins is not None
    return np.flatnonzero(begins)[1:]


def decibels(values: list[float]) -> str:
    return f"{np.mean(values):.1f} dB"


def noise_table() -> None:
    peaks = sum(8 * np.exp(-(((TIME - at) / 0.004) ** 2)) for at in (0.2, 0.45, 0.8))
    cases: dict[str, tuple[np.ndarray, Spoil]] = {
        "Steps": (STEPS, white),
        "Sine": (SINE, white),
        "Random walk": (np.cumsum(np.random.default_rng(99).normal(0, 0.3, SIZE)), white),
        "Narrow peaks": (np.asarray(peaks), white),
        "Steps, rounded to 2 sigma": (STEPS, lambda x, r: 2 * np.rint(white(x, r) / 2)),
        "Steps, each reading logged twice": (STEPS, lambda x, r: white(x[::2], r).repeat(2)),
        "Steps, autoregressive noise of 0.7": (
            STEPS,
            lambda x, r: x + autoregressive(r, SIZE, 0.7),
        ),
        "Steps, noise averaged over 8 samples, then rounded to 2 sigma": (
            STEPS,
            lambda x, r: 2 * np.rint((x + averaged(r, SIZE, 8)) / 2),
        ),
        "Steps as photon counts, 2 to 200": (2 + 4 * STEPS**2, lambda x, r: 1.0 * r.poisson(x)),
    }
    for name, (clean, spoil) in cases.items():
        copies = [spoil(clean, np.random.default_rng(seed)) for seed in SEEDS]
        row(name, *(decibels([isnr(clean, y, lam) for y in copies]) for lam in ("auto", "best")))


def ideal_table() -> None:
    for size in (50, 500, 5000):
        found = [breaks(np.random.default_rng(seed).standard_normal(size)) for seed in SEARCHES]
        row(f"Pure noise, {size:,} samples", sum(not at.size for at in found))
    truth = np.arange(200, 1000, 200)
    for height in (3, 2, 1):
        clean = height * (np.arange(1000) // 200 % 2)
        found = [breaks(white(clean, np.random.default_rng(seed))) for seed in SEARCHES]
        right = sum(len(at) == len(truth) and np.abs(at - truth).max() <= 20 for at in found)
        row(f"Four steps of {height} sigma in 1,000 samples", right)


def compare(name: str, cases: list[tuple[np.ndarray, list]]) -> None:
    methods = (breaks, binary_segmentation, lambda y: [])
    row(name, *(f"{np.mean([f1(find(y), marks) for y, marks in cases]):.2f}" for find in methods))


def varied_table() -> None:
    for kind in KINDS:
        compare(kind, [(y, [at]) for y, at in (marked_series(kind, seed) for seed in DRAWS)])


def trend_table() -> None:
    shapes = {"Ramp": 20 * TIME, "Triangle wave": 10 * np.abs(8 * TIME % 2 - 1), "Sine": SINE}
    windows = np.unique(np.geomspace(5, SIZE - 1, 40).astype(int) | 1).clip(max=SIZE - 1)
    for name, clean in shapes.items():
        copies = [white(clean, np.random.default_rng(seed)) for seed in SEEDS]
        ours = [("auto", 1), ("auto", 2), ("best", 2)]
        gains = [[isnr(clean, y, *how) for y in copies] for how in ours]
        filtered = [
            max(tvtool.isnr(clean, y, savgol_filter(y, window, 2)) for window in windows)
            for y in copies
        ]
        row(name, *map(decibels, [*gains, filtered]))


def time_table() -> None:
    t, rng = np.linspace(0, 1, 1_000_000), np.random.default_rng(0)
    wave, steps = white(5 * np.sin(20 * t), rng), white(3 * (100 * t // 1 % 2), rng)
    work = {f"solve, lambda {lam:g}": (tvtool.solve, wave, lam) for lam in (1, 1e3, 1e6, 1e9)}
    for name, (solve, *arguments) in work.items():
        timed(f"Order 2, {name}", solve, *arguments, order=2)
    for order, y in ((1, steps), (2, wave)):
        columns, options = Columns(y[:, None], ["y"]), SignalOptions(order=order)
        timed(f"Order {order}, auto", restore, columns, "auto", options)
        timed(f"Order {order}, breaks", restore, columns, "auto", options, breaks=BreakRules())


def timed(name: str, work: Callable[..., object], *arguments: object, **keywords: object) -> None:
    start = time.process_time()
    work(*arguments, **keywords)
    row(name, f"{time.process_time() - start:.1f} s")


def main() -> None:
    tables = {
        "noise": noise_table,
        "ideal": ideal_table,
        "varied": varied_table,
        "trend": trend_table,
        "time": time_table,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*")
    parser.add_argument("--data", type=Path)
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    if given.data:
        marks = json.loads((given.data / "annotations.json").read_text())
        real = [(np.loadtxt(given.data / f"{name}.csv", skiprows=1), marks[name]) for name in marks]
        for name, case in zip(marks, real, strict=True):
            compare(name, [case])
        compare(f"All {len(real)}", real)
    for name in given.tables or ([] if given.data else tables):
        print(f"\n{name}")
        tables[name]()


if __name__ == "__main__":
    main()
