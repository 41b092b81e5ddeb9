"""The figures of docs/signals.md, on generated signals: python docs/experiments/signals.py"""

import numpy as np

from tvtool._models.signal.fitting import SignalOptions
from tvtool._models.signal.restore import Columns, restore, segments

SIZE, SEEDS, SEARCHES = 2000, 10, 100
TIME = np.linspace(0, 1, SIZE)
STEPS = np.repeat([0.0, 4, 7, 2, 5, 1], [400, 250, 200, 500, 150, 500])
SHAPES = {
    "Steps": STEPS,
    "Sine": 4 * np.sin(6 * np.pi * TIME),
    "Random walk": np.cumsum(np.random.default_rng(99).normal(0, 0.3, SIZE)),
    "Narrow peaks": sum(8 * np.exp(-(((TIME - at) / 0.004) ** 2)) for at in (0.2, 0.45, 0.8)),
}


def noise(seed: int, size: int = SIZE) -> np.ndarray:
    return np.random.default_rng(seed).standard_normal(size)


def isnr(clean: np.ndarray, y: np.ndarray, lam: str) -> float:
    fit = restore(Columns(y[:, None], ["y"]), lam, SignalOptions(), clean=clean[:, None]).values[
        :, 0
    ]
    return float(10 * np.log10(np.sum((y - clean) ** 2) / np.sum((fit - clean) ** 2)))


def breaks(y: np.ndarray) -> np.ndarray:
    fit = restore(Columns(y[:, None], ["y"]), "auto", SignalOptions(), steps=True).values
    return segments(Columns(fit, ["y"]))["start"][1:]


def main() -> None:
    print("| Signal | ISNR, auto | ISNR, best |\n|---|---|---|")
    cases = {name: (x, [x + noise(s) for s in range(SEEDS)]) for name, x in SHAPES.items()}
    cases["Steps, rounded to 2 sigma"] = STEPS, [2 * np.rint(y / 2) for y in cases["Steps"][1]]
    for name, (clean, copies) in cases.items():
        auto, best = (np.mean([isnr(clean, y, lam) for y in copies]) for lam in ("auto", "best"))
        print(f"| {name} | {auto:.1f} dB | {best:.1f} dB |")

    print(f"\n| Signal | Right, of {SEARCHES} |\n|---|---|")
    for size in (50, 500, 5000):
        right = sum(not breaks(noise(seed, size)).size for seed in range(SEARCHES))
        print(f"| Pure noise, {size:,} samples | {right} |")
    truth = np.arange(200, 1000, 200)
    for height in (3, 2, 1):
        clean = height * (np.arange(1000) // 200 % 2)
        found = [breaks(clean + noise(seed, 1000)) for seed in range(SEARCHES)]
        right = sum(len(at) == len(truth) and np.abs(at - truth).max() <= 20 for at in found)
        print(f"| Four steps of {height} sigma in 1,000 samples | {right} |")


if __name__ == "__main__":
    main()
