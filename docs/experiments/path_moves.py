"""The moves a sample of docs/l1-path.md: python docs/experiments/path_moves.py"""

import numpy as np

from tvtool._solver.binding import path


def moves_per_sample(y: np.ndarray, p: float) -> float:
    """To 0.01. Before its moves, a traversal spends as much again on planning each sample."""
    path._MOVES_PER_STEP = y.size // 100
    traversal, steps = path.Traversal(y, p, False), 1
    while not traversal.step():
        steps += 1
    return steps / 100 - 1


def main() -> None:
    print("| Samples | Noise | Random walk | Ramp |\n|--:|--:|--:|--:|")
    for n in (1_000, 10_000, 100_000):
        noise = np.random.default_rng(0).normal(size=n)
        counts = (moves_per_sample(y, 0.5) for y in (noise, noise.cumsum(), np.arange(n)))
        print(f"| {n:,} |", " | ".join(f"{count:.1f}" for count in counts), "|")


if __name__ == "__main__":
    main()
