"""Norms above 1 in N dimensions, against a conic solver."""

import functools
from pathlib import Path

import numpy as np
import pytest
from reference import conic, objective
from skimage.io import imread

from tvtool import ConvergenceWarning, solve

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")

SAMPLES = Path(__file__).resolve().parents[2] / "samples"
INF = np.inf
MODELS = {
    "euclidean": ((6, 7), {"lam": 0.5, "p": 2}),
    "general": ((6, 7), {"lam": (0.3, 0.6), "p": (1.5, 3)}),
    "extremes": ((6, 7), {"lam": (0.2, 1.0), "p": (1, INF)}),
    "largest jump": ((6, 7), {"lam": 0.8, "p": INF}),
    "repeated axis": ((15,), {"lam": (0.2, 0.7), "axes": (0, 0), "p": (1, 2)}),
    "independent axis": ((4, 3, 5), {"lam": (0.4, 0.3), "axes": (-1, 0), "p": (2, 1.5)}),
    "volume": ((3, 4, 5), {"lam": (0.1, 0.3, 0.5), "p": (1, 2, INF)}),
    "repeats": ((5, 6), {"lam": (0.1, 0.2, 0.3, 0.2), "axes": (1, 0, 1, 1), "p": (2, 4, 1, 2)}),
}
TWO_TERMS = [name for name in MODELS if name not in ("volume", "repeats")]


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


@functools.cache
def problem(name):
    shape, model = MODELS[name]
    y = noise(shape)
    return y, model, conic(y, **model)[1]


def assert_optimal(found, y, model, least, tol):
    assert found.converged
    assert found.gap <= tol
    assert found.objective == pytest.approx(objective(found.x, y, **model), rel=1e-10)
    assert -1e-7 <= 1 - least / found.objective <= found.gap + 1e-12


@pytest.mark.parametrize(
    ("name", "solver"),
    [(name, solver) for name in MODELS for solver in ("auto", "aam", "ppd", "admm")]
    + [(name, solver) for name in TWO_TERMS for solver in ("dr", "pd", "kolmogorov")],
)
def test_every_combiner_reaches_the_optimum(name, solver):
    y, model, least = problem(name)
    assert_optimal(solve(y, **model, solver=solver, tol=1e-6), y, model, least, 1e-6)


@pytest.mark.parametrize("name", MODELS)
def test_auto_reaches_a_tight_tolerance(name):
    y, model, least = problem(name)
    assert_optimal(solve(y, **model, tol=1e-10), y, model, least, 1e-10)


@pytest.mark.parametrize(
    ("name", "method"),
    [("euclidean", method) for method in ("msn", "gp", "msn-gp")]
    + [("general", method) for method in ("gp", "fw", "gp-fw")]
    + [("largest jump", "gp")],
)
def test_every_method_serves_a_combiner(name, method):
    y, model, least = problem(name)
    assert_optimal(solve(y, **model, method=method, tol=1e-6), y, model, least, 1e-6)


@pytest.mark.parametrize("p", [1.5, 2, INF])
@pytest.mark.parametrize("axes", [0, (0, 1)])
@pytest.mark.parametrize("extra", ["l1", "l1 loss", "data weights", "missing"])
def test_norms_combine_with_the_rest_of_the_model(p, axes, extra):
    y, model = noise((7, 4)), {"lam": 0.6, "p": p, "axes": axes}
    if extra == "missing":
        y[0, 0] = y[2:5, 1] = y[-1, -1] = np.nan
    model |= {
        "l1": {"l1": 0.2},
        "l1 loss": {"loss": "l1", "lam": 1.2},
        "data weights": {"data_weights": 0.2 + abs(noise(y.shape, 1))},
    }.get(extra, {})
    assert_optimal(solve(y, **model, tol=1e-5), y, model, conic(y, **model)[1], 1e-5)


@pytest.mark.parametrize("p", [1.2, 2, INF])
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_other_axes_are_independent_signals(p, axis):
    y = noise((5, 7, 3))
    each = np.apply_along_axis(lambda fibre: solve(fibre, 0.4, p=p, tol=1e-12).x, axis, y)
    np.testing.assert_allclose(solve(y, 0.4, axes=axis, p=p, tol=1e-12).x, each, atol=1e-5)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (5, 7, 11)])
def test_transposing_and_flipping_commute_with_solving(shape):
    y, p = noise(shape), (1.5, INF, 2)[: len(shape)]
    turned = solve(np.flip(y).T, 0.4, p=p[::-1], tol=1e-11).x
    np.testing.assert_allclose(np.flip(turned.T), solve(y, 0.4, p=p, tol=1e-11).x, atol=1e-4)


@pytest.mark.parametrize("p", [1.5, 2, INF])
@pytest.mark.parametrize("shape", [(6, 7), (3, 4, 5)])
@pytest.mark.parametrize("lam", [100, 1e12])
def test_a_huge_lambda_gives_the_mean(p, shape, lam):
    y = noise(shape)
    found = solve(y, lam, p=p)
    assert found.converged
    np.testing.assert_allclose(found.x, y.mean(), atol=1e-9)


@pytest.mark.parametrize(("scale", "offset"), [(1e-12, 0), (1e12, 0), (1, 1e9)])
def test_units_do_not_matter(scale, offset):
    y, model, least = problem("general")
    found = solve(scale * y + offset, scale * np.array(model["lam"]), p=model["p"], tol=1e-6)
    assert found.converged
    assert objective((found.x - offset) / scale, y, **model) == pytest.approx(least, rel=2e-6)


@pytest.mark.parametrize("name", MODELS)
def test_a_warm_start_saves_iterations_and_a_bad_one_does_no_harm(name):
    y, model, least = problem(name)
    cold = solve(y, **model, tol=1e-9)
    near = solve(y + 1e-6 * noise(y.shape, 1), **model, tol=1e-11)
    warm = solve(y, **model, tol=1e-9, start=near)
    assert_optimal(warm, y, model, least, 1e-9)
    assert warm.iterations < cold.iterations
    unrelated = solve(50 * noise(y.shape, 2), 30)
    assert_optimal(solve(y, **model, tol=1e-7, start=unrelated), y, model, least, 1e-7)


@pytest.mark.parametrize("name", MODELS)
def test_an_early_stop_warns_and_its_gap_covers_the_error(name):
    y, model, least = problem(name)
    with pytest.warns(ConvergenceWarning):
        found = solve(y, **model, tol=1e-12, max_iter=2)
    assert not found.converged
    assert found.gap >= 1 - least / objective(found.x, y, **model)


def test_the_thread_count_changes_no_bit():
    y = noise((150, 170))
    first, *rest = (solve(y, 2, p=(1.5, 2), threads=threads) for threads in (1, 2, 8))
    for other in rest:
        np.testing.assert_array_equal(other.x, first.x)
        assert other.gap == first.gap


@pytest.mark.parametrize("solver", ["cp", "condat"])
def test_a_pointwise_solver_is_refused_with_one_that_works(solver):
    with pytest.raises(ValueError, match="aam"):
        solve(noise((4, 5)), 0.3, p=2, solver=solver)


@pytest.mark.parametrize("p", [1.5, 2, 3, 10])
@pytest.mark.parametrize("strength", [0.5, 1, 1.5])
def test_inexact_inner_solves_do_not_stall_a_large_lambda(p, strength):
    y = imread(SAMPLES / "camera.png")[64:160:2, 64:160:2] / 255 + 0.1 * noise((48, 48))
    assert solve(y, strength * 48 ** (1 - 1 / p), p=p, max_iter=200).converged
