"""Every instruction set against the scalar code, and every thread count against one thread."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tvtool
from tvtool._solver.names import SOLVERS
from tvtool._solver.prox import Prox
from tvtool._solver.solve import minimize


def noise(*shape, seed=0):
    return np.random.default_rng(seed).random(shape)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("axis", [0, 1])
def test_lanes_match_the_taut_string_around_every_vector_width(tier, dtype, weighted, axis):
    for length in (2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 31, 32, 33, 63, 64, 65, 200):
        for fibres, lam in (4, 0.02), (17, 0.25), (32, 1.0), (37, 0.125):
            shape = (length, fibres) if axis == 0 else (fibres, length)
            y = (np.round(noise(*shape) * 16) / 16).astype(dtype)  # with many ties
            edges = np.round(3 * noise(*np.delete(y, 0, axis).shape, seed=1))
            model = {"axes": axis, "weights": {axis: edges} if weighted else None}
            expected = tvtool.solve(y.astype(float), lam, method="taut-classic", **model).x
            found = tvtool.solve(y, lam, tol=0.5, **model)
            assert_allclose(found.x, expected, atol=8 * np.finfo(dtype).eps, rtol=0)


@pytest.mark.parametrize("lam", [0.05, 5, 300])
def test_long_fibres_are_exact_to_rounding(tier, lam):
    slow = np.sin(np.linspace(0, 9, 6000))
    y = (100 + slow + noise(9, 6000) * np.linspace(0, 1, 9)[:, None]).astype(np.float32)
    expected = tvtool.solve(y.astype(float), lam, axes=1, method="taut-classic").x
    assert_allclose(tvtool.solve(y, lam, axes=1).x, expected, rtol=4e-7)


def plain_chambolle_pock(y, lam, iterations, isotropic):
    """The iteration with the engine's constants, in numpy, a whole array at a time."""
    x, lead, u, tau = y, y, np.zeros((y.ndim, *y.shape)), 1.5
    convexity = 0.37 if isotropic or y.ndim > 2 else 0.27
    for theta in [0] * (iterations - 4) + [1] * 4:
        step, product = (0.35 * tau, 1.25) if theta else (2 * tau, 3.9 * (1 + tau))
        jumps = [np.diff(lead, axis=axis, append=lead.take([-1], axis)) for axis in range(y.ndim)]
        u += np.array(jumps) * product / (4 * y.ndim * step)
        u /= np.maximum(1, (np.linalg.norm(u, axis=0) if isotropic else abs(u)) / lam)
        force = sum(np.diff(u[axis], axis=axis, prepend=0) for axis in range(y.ndim))
        move = (x + step * (y + force)) / (1 + step) - x
        x, lead = x + move, x + (1 + theta) * move
        tau /= 1 if theta else np.sqrt(1 + 2 * convexity * tau)
    return x


@pytest.mark.parametrize("tv", ["anisotropic", "isotropic"])
@pytest.mark.parametrize(
    "shape", [(2, 2), (9, 17), (210, 333), (9, 5003), (12, 40, 700), (5, 4, 3, 33)]
)
def test_the_wavefront_equals_plain_sweeps(tier, shape, tv):
    y = noise(*shape)
    expected = plain_chambolle_pock(y, 0.05, 9, tv == "isotropic")
    for dtype, tol, error in (np.float32, 1e-5, 1e-5), (np.float64, 1e-12, 1e-12):
        found = minimize(y.astype(dtype), 0.05, tv=tv, solver="cp", tol=tol, max_iter=9, threads=3)
        assert_allclose(found.x, expected, atol=error)


@pytest.mark.parametrize("solver", ["dr", "pd", "ppd", "admm", "aam", "kolmogorov"])
def test_combiners_in_lanes_agree_with_scalar_code(tier, solver):
    y = noise(35, 131)
    scalar = tvtool.solve(y, 0.2, method="taut-classic", tol=1e-8)
    assert tvtool.solve(y, 0.2, solver=solver).objective == pytest.approx(scalar.objective, 1e-4)


MODELS = [{"solver": solver} for solver in SOLVERS] + [
    {"axes": 0},
    {"axes": 1, "method": "dp"},
    {"tv": "isotropic"},
    {"loss": "l1"},
    {"p": (2, 1)},
    {"data_weights": noise(300, 290, seed=2)},
    {"weights": {1: noise(300, 289, seed=3)}},
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: "-".join(map(str, model.values()))[:20])
def test_the_thread_count_changes_no_bit(model):
    y = noise(300, 290).astype(np.float32)
    one, *others = (minimize(y, 0.2, threads=n, max_iter=40, **model) for n in (1, 2, 16))
    for other in others:
        assert_array_equal(other.x, one.x)
        assert (other.objective, other.gap) == (one.objective, one.gap)


@pytest.mark.parametrize("model", [{"solver": "cp"}, {"solver": "aam"}, {"axes": (1, 2)}])
def test_the_thread_count_changes_no_bit_of_a_volume(model):
    y = noise(7, 150, 140)
    one, *others = (minimize(y, 0.05, threads=n, **model) for n in (1, 2, 16))
    for other in others:
        assert_array_equal(other.x, one.x)


def test_a_tight_tolerance_continues_in_float64():
    y = noise(40, 50)
    assert tvtool.solve(y, 2.0, tol=1e-11).gap <= 1e-11
    # The jump makes one rounding of a float32 far larger than the noise allows.
    y[:, 25:] += 3e4
    found = tvtool.solve(y, (1, 1e-3), tol=1e-5)
    assert found.converged


def test_a_tolerance_below_float32_rounding_ends_with_a_warning():
    with pytest.warns(tvtool.ConvergenceWarning, match="float64"):
        found = tvtool.solve(noise(20, 30).astype(np.float32), 0.1, tol=1e-18)
    assert found.iterations < 5000
    assert found.gap < 1e-7


@pytest.mark.parametrize("solver", ["aam", "cp", "admm"])
def test_a_warm_start_saves_iterations(solver):
    y = noise(64, 64)
    first = tvtool.solve(y, 0.2, solver=solver, tol=1e-6)
    again = tvtool.solve(y, 0.2, solver=solver, start=first)
    assert again.iterations == 0
    assert_array_equal(again.x, first.x)
    nearby = y + 1e-4 * noise(64, 64, seed=1)
    cold, warm = (tvtool.solve(nearby, 0.2, solver=solver, start=s) for s in (None, first))
    assert warm.iterations < cold.iterations


def test_the_duals_explain_the_solution():
    y = 1e20 * noise(12, 40, 3)
    found = tvtool.solve(y, 1e19, axes=(0, 1), tol=1e-12)
    forces = sum(np.diff(found._dual(axis), axis=axis, prepend=0) for axis in range(3))
    assert_allclose(found.x, y + forces, atol=1e15)


@pytest.mark.parametrize(
    "model", [{"solver": s} for s in SOLVERS] + [{"tv": "isotropic"}, {"axes": 1}, {"p": 2}]
)
def test_a_warm_operator_follows_its_data(model):
    prox, y = Prox(**model), noise(20, 40)
    prox(np.zeros_like(y), 0.1, iterations=1)
    prox(y[::-1], 0.3, iterations=3)
    expected = tvtool.solve(y, 0.1, tol=1e-8, **{k: v for k, v in model.items() if k != "solver"})
    for _ in range(150):
        x = prox(y, 0.1, iterations=4)
    assert_allclose(x, expected.x, atol=2e-3)
    assert_allclose(prox(y + 1, 0.1), expected.x + 1, atol=0.03)


@pytest.mark.parametrize("p", [1, 1.5, 2, 7, np.inf])
@pytest.mark.parametrize("lam", [0.01, 0.4, 30])
@pytest.mark.parametrize("length", [2, 17, 1500])
def test_a_short_signal_gets_the_answer_and_proof_of_the_full_solver(length, lam, p):
    y = np.random.default_rng(length).random(length)
    short, full = (tvtool.solve(data, lam, p=p, tol=1e-8) for data in (y, y[np.newaxis]))
    assert (short.solver, short.converged) == (full.solver, True)
    value = np.sum((short.x - y) ** 2) / 2 + lam * np.linalg.norm(np.diff(short.x), p)
    assert short.objective == pytest.approx(value, rel=1e-12)
    assert short.objective * (1 - short.gap) <= full.objective * (1 + 1e-12)
    assert short.objective <= full.objective * (1 + 2e-8)
    assert_allclose(y + np.diff(short._dual(0), prepend=0), short.x, atol=1e-3)
