"""The C library's l1 trend filter."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tvtool._solver.binding.library import check, ffi, lib, pointer, type_code
from tvtool._solver.binding.solver import Certificate
from tvtool._solver.binding.supervise import supervise

# Up to this many samples, a solve ends too soon for Ctrl-C to matter.
_QUICK = 1 << 16


class Fibers(NamedTuple):
    """Signals laid end to end, as in tv_trend of csrc/tv_trend.h.

    Fibre k is the samples from `bounds[k]` to before `bounds[k + 1]`. Every other array is flat,
    with a value for each sample.
    """

    y: np.ndarray
    bounds: np.ndarray
    data_weights: np.ndarray | None = None
    positions: np.ndarray | None = None
    factors: np.ndarray | None = None


def filter_trend(
    fibers: Fibers,
    lam: float,
    bends: np.ndarray,
    *,
    tol: float,
    max_iter: int,
    threads: int,
    waiting: Callable[[], None],
) -> tuple[np.ndarray, Certificate, bool]:
    """The fit in y's type, its certificate, and whether it is exact to rounding.

    `bends` is contiguous int8: a guess at the sign of each bend, which the answer overwrites.
    """
    arrays = {
        name: np.require(array, np.uintp if name == "bounds" else np.float64, ["C", "A"])
        for name, array in fibers._asdict().items()
        if array is not None
    }
    arrays |= {"x": np.empty(len(fibers.y)), "bends": bends}
    settings = {
        "fibers": len(fibers.bounds) - 1,
        "lam": lam,
        "precision": type_code(fibers.y.dtype),
        "tol": tol,
        "max_iter": max_iter,
        "threads": threads,
    }
    problem = ffi.new("tv_trend *", settings | {k: pointer(a) for k, a in arrays.items()})
    found, exact = ffi.new("tv_certificate *"), ffi.new("bool *")

    def work() -> int:
        return lib.tv_trend_solve(problem, found, exact)

    waiting()
    quick = len(fibers.y) <= _QUICK
    check(work() if quick else supervise(work, waiting, lambda: lib.tv_trend_cancel(problem)))
    certificate = Certificate(found.objective, found.excess, found.iterations)
    return arrays["x"].astype(fibers.y.dtype, copy=False), certificate, bool(exact[0])
