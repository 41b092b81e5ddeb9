"""Every combiner and model against an independent conic solver."""

import functools

import numpy as np
import pytest
from reference import conic, objective

import tvtool

pytestmark = pytest.mark.filterwarnings("error::tvtool.ConvergenceWarning")

ANY_AXES = ["auto", "ppd", "admm", "aam", "cp", "condat"]
TWO_AXES = [*ANY_AXES, "dr", "pd", "kolmogorov"]
SPLITTING = ["auto", "dr", "pd", "ppd", "admm", "aam", "kolmogorov"]


def picture(shape, seed=0):
    step = np.indices(shape).sum(axis=0) > sum(shape) / 2
    return (np.random.default_rng(seed).random(shape) + step).astype(np.float32).astype(float)


def factors(shape, seed):
    rng = np.random.default_rng(seed)
    return 2 * rng.random(shape) * (rng.random(shape) > 0.1)


def holed(shape):
    return np.where(np.random.default_rng(1).random(shape) < 0.3, np.nan, picture(shape))


EDGES = {0: factors((18, 37), 1), 1: factors((19, 36), 2)}
CASES = {
    "signal": (picture((40,)), 0.3, {}, TWO_AXES),
    "image": (picture((19, 37)), 0.3, {}, TWO_AXES),
    "tiled": (picture((33, 130)), (0.1, 0.4), {}, TWO_AXES),
    "weak": (picture((19, 37)), 0.01, {}, TWO_AXES),
    "volume": (picture((5, 7, 11)), (0.1, 0.2, 0.3), {}, ANY_AXES),
    "rank 4": (picture((3, 4, 5, 6)), 0.1, {}, ANY_AXES),
    "independent axis": (picture((9, 3, 8)), 0.2, {"axes": (2, 0)}, TWO_AXES),
    "channels last": (picture((9, 12, 3)), 0.2, {"axes": (0, 1)}, TWO_AXES),
    "repeated axis": (picture((8, 9)), (0.1, 0.2, 0.05), {"axes": (0, 1, 0)}, ANY_AXES),
    "edge weights": (picture((19, 37)), 0.3, {"weights": EDGES}, TWO_AXES),
    "weighted columns": (picture((19, 37)), 0.3, {"axes": 0, "weights": {0: EDGES[0]}}, ANY_AXES),
    "weighted rows": (picture((19, 37)), 0.3, {"axes": 1, "weights": {1: EDGES[1]}}, ANY_AXES),
    "weighted volume": (picture((4, 6, 9)), 0.2, {"weights": {1: factors((4, 5, 9), 3)}}, ANY_AXES),
    "l1 term": (picture((12, 17)) - 0.8, 0.2, {"l1": 0.3}, TWO_AXES),
    "isotropic": (picture((12, 19)), 0.3, {"tv": "isotropic"}, ["auto", "cp", "condat"]),
    "isotropic volume": (picture((4, 6, 9)), (0.1, 0.2, 0.3), {"tv": "isotropic"}, ["cp"]),
    "isotropic weights": (picture((19, 37)), 0.3, {"tv": "isotropic", "weights": EDGES}, ["cp"]),
    "isotropic l1 term": (picture((9, 11)) - 1, 0.2, {"tv": "isotropic", "l1": 0.2}, ["cp"]),
    "isotropic holes": (holed((9, 11)), 0.2, {"tv": "isotropic"}, ["auto"]),
    "holes": (holed((12, 19)), 0.3, {}, ["auto", "cp", "admm", "condat"]),
    "holes in a volume": (holed((4, 5, 6)), 0.1, {}, ["cp", "admm"]),
    "holes in rows": (holed((5, 30)), 0.3, {"axes": 1}, ["auto", "cp", "admm"]),
    "data weights": (
        picture((12, 19)),
        0.3,
        {"data_weights": 5 * factors((12, 19), 4), "l1": 0.1},
        ["auto", "cp", "admm", "condat"],
    ),
    "l1 loss": (picture((12, 19)), 0.6, {"loss": "l1"}, ["auto", "cp", "admm"]),
    "l1 loss and term": (holed((9, 11)) - 1, 0.4, {"loss": "l1", "l1": 0.2}, ["cp", "admm"]),
    "isotropic l1 loss": (picture((9, 11)), 0.6, {"loss": "l1", "tv": "isotropic"}, ["cp"]),
    "two norms": (picture((8, 9)), 0.5, {"p": (2, 1)}, SPLITTING),
    "norm and l1 term": (picture((20,)) - 1, 0.5, {"p": 2, "l1": 0.2}, ["auto", "admm"]),
    "norm and holes": (holed((8, 9)), 0.5, {"p": (np.inf, 1.5)}, ["auto"]),
    "one flat axis": (picture((9, 12)), (1e9, 0.1), {}, TWO_AXES),
}
RUNS = [(name, solver) for name, case in CASES.items() for solver in case[3]]


@functools.cache
def optimum(name):
    y, lam, model, _ = CASES[name]
    if name == "one flat axis":  # too stiff for the conic solver, but the same as its column means
        x = np.broadcast_to(conic(y.mean(axis=0), lam[1])[0], y.shape)
        return x, objective(x, y, lam)
    return conic(y, lam, **model)


@pytest.mark.parametrize(("dtype", "tol"), [(np.float32, 1e-4), (np.float64, 1e-6)])
@pytest.mark.parametrize(("name", "solver"), RUNS)
def test_reaches_the_optimum_within_its_gap(name, solver, dtype, tol):
    y, lam, model, _ = CASES[name]
    found = tvtool.solve(y.astype(dtype), lam, solver=solver, tol=tol, **model)
    reached = objective(found.x, y.astype(dtype), lam, **model)
    assert found.x.dtype == dtype
    assert found.converged
    assert found.gap <= tol
    assert found.objective == pytest.approx(reached, rel=1e-11)
    # Shifted data is not quite a float32, and the conic solver has a tolerance of its own.
    slack = 1e-8 if np.array_equal(y.astype(dtype), y, equal_nan=True) else 1e-6
    assert abs(reached - optimum(name)[1]) <= (found.gap + slack) * reached
    assert solver in ("auto", found.solver)


@pytest.mark.parametrize("max_iter", [1, 2, 7])
@pytest.mark.parametrize(("name", "solver"), [run for run in RUNS if CASES[run[0]][0].ndim > 1])
def test_the_gap_covers_the_error_when_stopped_early(name, solver, max_iter, recwarn):
    y, lam, model, _ = CASES[name]
    found = tvtool.solve(y, lam, solver=solver, max_iter=max_iter, tol=1e-9, **model)
    reached = objective(found.x, y, lam, **model)
    assert found.iterations <= max_iter
    assert (reached - optimum(name)[1]) / reached <= found.gap + 1e-9
    warned = [w for w in recwarn if w.category is tvtool.ConvergenceWarning]
    assert len(warned) == (not found.converged) == (found.gap > 1e-9)


@pytest.mark.parametrize("method", ["taut-classic", "taut-linear", "taut-hybrid", "pn", "dp"])
@pytest.mark.parametrize("solver", SPLITTING)
@pytest.mark.parametrize("name", ["image", "edge weights"])
def test_each_combiner_runs_over_each_scalar_method(name, solver, method):
    y, lam, model, _ = CASES[name]
    found = tvtool.solve(y, lam, solver=solver, method=method, **model)
    assert 0 <= found.objective / optimum(name)[1] - 1 + 1e-9 <= 1.01e-4


def test_named_solvers_are_distinct_algorithms():
    y, lam, *_ = CASES["image"]
    with pytest.warns(tvtool.ConvergenceWarning):
        paths = {tvtool.solve(y, lam, solver=s, max_iter=5).objective for s in TWO_AXES[1:]}
    assert len(paths) == len(TWO_AXES) - 1


@pytest.mark.parametrize(("name", "solver"), RUNS)
def test_a_warm_start_reaches_the_same_optimum(name, solver):
    y, lam, model, _ = CASES[name]
    earlier = tvtool.solve(y + 0.05 * picture(y.shape, 9), 1.3 * np.array(lam), **model)
    found = tvtool.solve(y, lam, solver=solver, start=earlier, **model)
    assert found.objective == pytest.approx(optimum(name)[1], rel=1.01e-4)
