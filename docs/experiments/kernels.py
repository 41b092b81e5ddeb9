"""How far each kernel is from this machine's memory and arithmetic limits.

Usage: python docs/experiments/kernels.py GHZ PORTS

GHZ is the CPU's clock, and PORTS the vector operations that it can start in a cycle. Operations are
counted in the kernels' source. The memory limit is the rate at which numpy copies a large array.
"""

import sys
from functools import partial

import numpy as np
from skimage import data

from tvtool._bench.timing import best, once
from tvtool._solver.binding.library import isa
from tvtool._solver.binding.solver import Solver
from tvtool._solver.engine.model import read_model
from tvtool._solver.engine.prepare import prepare
from tvtool._solver.engine.tuning import choose

LANES = {"baseline": 4, "avx2": 8, "avx512": 16}
SMALL, LARGE, VOLUME = (192, 192), (3000, 4000), (50, 250, 330)
# The solver, its shapes, and an iteration's vector operations and bytes to and from memory for each
# sample. The wavefront makes one trip through memory in 32 iterations, and cp's samples have 16
# bits, so that an operation does two vectors' work.
KERNELS = [
    ("cp", (SMALL, LARGE), 22 / 2, 14 / 32),
    ("cp", (VOLUME,), 31 / 2, 18 / 32),
    ("aam", (SMALL, LARGE), 90, 28),
    ("aam", (VOLUME,), 130, 64),
]
CERTIFICATE_OPERATIONS, CERTIFICATE_BYTES = 56, 16


def solver(name, shape):
    noise = np.random.default_rng(0).standard_normal(shape, np.float32)
    y = np.resize(data.camera(), shape).astype(np.float32) / 255 + 0.1 * noise
    problem = prepare(read_model(y, 0.1)).problem
    options = choose(problem, name, "auto", 1, 1e-4, None)[0]

    def started():
        state = Solver(problem, options)
        state.step(4)
        return state

    return started


def nanoseconds(started, iterations, certify=False):
    """Each run has a solver of its own, since the iterations of cp are lean only early on."""
    times = []
    while len(times) < 5 or (sum(times) < 0.1 and len(times) < 50):
        state = started()
        times.append(once(partial(state.step, iterations, certify=certify)).seconds)
    return 1e9 * min(times) / state.x.size


def main():
    operations_per_ns = float(sys.argv[1]) * int(sys.argv[2]) * LANES[isa()]
    source, target = np.ones(2**25), np.ones(2**25)
    bytes_per_ns = 2e-9 * source.nbytes / best(lambda: np.copyto(target, source), 5).seconds
    print(f"Copying moves {bytes_per_ns:.1f} GB/s. Times are in ns a sample.\n")
    print("| Kernel | Shape | Measured | Arithmetic limit | Memory limit |\n|---|---|---|---|---|")

    def row(kernel, shape, measured, operations, moved):
        memory = "in cache" if shape == SMALL else f"{moved / bytes_per_ns:.2f}"
        cells = (kernel, " x ".join(map(str, shape)), f"{measured:.2f}")
        print("|", " | ".join(cells), f"| {operations / operations_per_ns:.2f} | {memory} |")

    for name, shapes, operations, moved in KERNELS:
        for shape in shapes:
            started, count = solver(name, shape), 32 if name == "cp" else 4
            each = (nanoseconds(started, 2 * count) - nanoseconds(started, count)) / count
            row(f"`{name}` iteration", shape, each, operations, moved)
    for shape in SMALL, LARGE:
        started = solver("cp", shape)
        extra = nanoseconds(started, 1, certify=True) - nanoseconds(started, 1)
        row("Certificate", shape, extra, CERTIFICATE_OPERATIONS, CERTIFICATE_BYTES)


if __name__ == "__main__":
    main()
