"""One short signal through the C library, at the least cost per call."""

from typing import Any

import numpy as np

from tvtool._solver.binding.library import check, ffi, isa_code, lib
from tvtool._solver.binding.solver import Certificate

# These always reach their tolerance, and at this length do so too soon for Ctrl-C to matter.
_METHOD_CODES = {
    name: getattr(lib, f"TV_METHOD_{name.upper().replace('-', '_')}")
    for name in ("auto", "taut-classic", "taut-hybrid", "dp", "msn", "msn-gp")
}
_LONGEST = 1 << 16

_DOUBLES, _SIGNAL = ffi.typeof("double[]"), ffi.typeof("tv_signal *")
_PROOF = ffi.typeof("tv_proof *")


def solve_short(
    y: np.ndarray,
    lam: float,
    p: float,
    weights: np.ndarray | None,
    method: str,
    tol: float,
    proof: Any = ffi.NULL,
) -> np.ndarray | None:
    """The minimiser, or None if the problem needs the full solver, as any bad one does.

    The arrays are flat, contiguous, aligned float64, and `weights` is one shorter than `y`.
    """
    code = _METHOD_CODES.get(method)
    if code is None or y.size > _LONGEST:
        return None
    x = np.empty(y.size)
    factors = ffi.NULL if weights is None else ffi.from_buffer(_DOUBLES, weights)
    signal = ffi.new(_SIGNAL, (ffi.from_buffer(_DOUBLES, y), y.size, lam, p, factors, code, tol))
    status = lib.tv_solve_signal(signal, ffi.from_buffer(_DOUBLES, x), proof)
    if status == lib.TV_INVALID:
        return None
    check(status)
    return x


def certify_short(
    y: np.ndarray, lam: float, p: float, tol: float
) -> tuple[np.ndarray, np.ndarray, Certificate] | None:
    """As `solve_short`, with the dual and a certificate."""
    u = np.empty(y.size)
    proof = ffi.new(_PROOF, (ffi.from_buffer(_DOUBLES, u), isa_code()))
    x, found = solve_short(y, lam, p, None, "auto", tol, proof), proof.certificate
    return (
        None if x is None else (x, u, Certificate(found.objective, found.excess, found.iterations))
    )
