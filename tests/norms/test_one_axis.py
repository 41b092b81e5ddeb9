"""Every method for p > 1 on one signal, against a conic solver and known answers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import conic, objective

from tvtool import ConvergenceWarning, solve

INF = np.inf
NORMS = [1.001, 1.1, 1.5, 2, 2.5, 3, 10, 1000, INF]
NAMED = [
    *[(2, method) for method in ("msn", "gp", "msn-gp")],
    *[(p, method) for p in (1.25, 1.5, 4) for method in ("gp", "fw", "gp-fw")],
    (INF, "gp"),
]
every_method = pytest.mark.parametrize(("p", "method"), NAMED + [(p, "auto") for p in NORMS])

SHAPES = {
    "noise": lambda n, rng: rng.normal(size=n),
    "walk": lambda n, rng: rng.normal(size=n).cumsum(),
    "ties": lambda n, rng: rng.integers(3, size=n).astype(float),
    "sine": lambda n, rng: np.sin(7 * np.arange(n) / n),
    "ramp": lambda n, rng: np.arange(n, dtype=float),
    "spike": lambda n, rng: 1.0 * (np.arange(n) == n // 3),
    "zigzag": lambda n, rng: np.arange(n) % 2.0,
    "outliers": lambda n, rng: rng.normal(size=n) * np.exp(4 * rng.normal(size=n)),
}


def steps(n, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=4)[4 * np.arange(n) // n] + 0.3 * rng.normal(size=n)


def norm(values, p):
    """Scaled, so that a power of 1000 stays finite."""
    top = abs(values).max(initial=0)
    return top and top * np.linalg.norm(values / top, p)


def conjugate(p):
    return 1 + 1 / (p - 1)


def flattening(y, p):
    """The least lambda whose solution is the mean."""
    return norm((y - y.mean()).cumsum()[:-1], conjugate(p))


def proven_gap(found, y, lam, p):
    """The gap by weak duality, from the solution's arrays alone."""
    u = found._dual(0)[:-1]
    assert norm(u, conjugate(p)) <= lam * (1 + 1e-12)
    primal = ((found.x - y) ** 2).sum() / 2 + lam * norm(np.diff(found.x), p)
    dual = u @ np.diff(y) - (np.diff(u, prepend=0, append=0) ** 2).sum() / 2
    return (primal - dual) / primal


@pytest.mark.filterwarnings("ignore:.*(approximat|inaccurate)")
@pytest.mark.parametrize("share", [0.02, 0.5])
@pytest.mark.parametrize(
    ("p", "method"), NAMED + [(p, "auto") for p in (1.01, 1.1, 1.5, 2, 3, 10, 50, INF)]
)
def test_matches_the_conic_solver(p, method, share):
    y = steps(24)
    lam = share * flattening(y, p)
    best, least = conic(y, lam, p=p)
    found = solve(y, lam, p=p, method=method, tol=1e-9)
    assert found.converged
    assert found.objective == pytest.approx(objective(found.x, y, lam, p=p), rel=1e-11)
    assert found.objective == pytest.approx(least, rel=1e-7)
    np.testing.assert_allclose(found.x, best, atol=5e-4)


@every_method
def test_two_samples_move_together_by_lambda(p, method):
    found = solve([0, 1], 0.1, p=p, method=method, tol=1e-12)
    np.testing.assert_allclose(found.x, [0.1, 0.9], atol=1e-9)


@every_method
def test_every_short_length_is_optimal(p, method):
    assert solve([3.5], 1, p=p, method=method).x == [3.5]
    for n in range(2, 9):
        y = steps(n, seed=n)
        lam = 0.3 * flattening(y, p)
        assert proven_gap(solve(y, lam, p=p, method=method, tol=1e-8), y, lam, p) <= 1e-8


@every_method
def test_a_large_lambda_gives_the_mean_and_zero_gives_the_data(p, method):
    y = steps(30)
    for lam in (1.0001 * flattening(y, p), 1e9, 1e300):
        np.testing.assert_allclose(solve(y, lam, p=p, method=method).x, y.mean(), atol=1e-13)
    np.testing.assert_allclose(solve([-0.05, -0.03, 0.08], 1, p=p, method=method).x, 0, atol=1e-16)
    np.testing.assert_array_equal(solve(y, 0, p=p, method=method).x, y)
    np.testing.assert_array_equal(solve(np.full(9, 0.1), 1, p=p, method=method).x, 0.1)


@every_method
def test_scaling_shifting_and_flipping_commute_with_solving(p, method):
    y, options = steps(20), {"p": p, "method": method}
    lam = 0.05 * flattening(y, p)
    x = solve(y, lam, tol=1e-11, **options).x
    for scale in (1e-200, 1e-12, 1e12, 1e200):
        scaled = solve(scale * y, scale * lam, tol=1e-11, **options).x
        np.testing.assert_allclose(scaled / scale, x, atol=2e-5)
    np.testing.assert_allclose(-solve(-y[::-1], lam, tol=1e-11, **options).x[::-1], x, atol=2e-5)
    shifted = solve(y + 1e9, lam, tol=1e-6, **options).x - 1e9
    np.testing.assert_allclose(shifted, solve(y, lam, tol=1e-6, **options).x, atol=1e-5)


@pytest.mark.parametrize("p", [1.5, 2, INF])
def test_any_layout_is_solved_as_its_float64_copy(p):
    y = np.random.default_rng(0).integers(100, size=17).astype(float)
    frozen = y.copy()
    frozen.flags.writeable = False
    expected = solve(y, 20, p=p).x
    for same in (y.tolist(), y.astype("u1"), y.astype(">f8"), y.repeat(3)[::3], frozen):
        np.testing.assert_array_equal(solve(same, 20, p=p).x, expected)
    single = solve(y.astype("f4"), 20, p=p)
    assert single.x.dtype == np.float32
    assert single.converged
    np.testing.assert_allclose(single.x, expected, rtol=1e-6)


@every_method
def test_an_early_stop_warns_and_its_gap_covers_the_error(p, method):
    y = steps(200)
    lam = 0.1 * flattening(y, p)
    least = solve(y, lam, p=p, tol=1e-10).objective
    with pytest.warns(ConvergenceWarning):
        found = solve(y, lam, p=p, method=method, tol=1e-14, max_iter=2)
    assert not found.converged
    assert found.iterations <= 2
    assert found.gap >= (found.objective - least) / found.objective
    assert found.gap == pytest.approx(min(proven_gap(found, y, lam, p), 1), rel=1e-4, abs=1e-12)


@settings(max_examples=400)
@given(
    shape=st.sampled_from(list(SHAPES)),
    n=st.integers(3, 400),
    p=st.sampled_from([1 + 1e-9, 1.01, 1.999, 2.001, 100, 1e9, *NORMS]),
    share=st.floats(-8, 0).map(lambda e: 10**e) | st.floats(-9, -1).map(lambda e: 1 - 10**e),
    warm=st.booleans(),
)
def test_auto_converges_for_any_norm_and_lambda(shape, n, p, share, warm):
    rng = np.random.default_rng(n)
    y = SHAPES[shape](n, rng)
    lam = share * flattening(y, p) or 1.0
    start = solve(y + rng.normal(size=n), lam, p=3) if warm else None
    found = solve(y, lam, p=p, tol=1e-7, start=start)
    assert found.converged
    assert found.iterations <= 60
    assert not np.ptp(y) or proven_gap(found, y, lam, p) <= 1e-7


@pytest.mark.parametrize("p", NORMS)
@pytest.mark.parametrize("n", [1000, 30_000])
def test_auto_needs_few_iterations_for_a_long_signal_and_a_large_lambda(p, n):
    y = steps(n)
    lam = 0.3 * flattening(y, p)
    found = solve(y, lam, p=p, tol=1e-6)
    assert found.iterations <= (8 if 1.5 <= p <= 3 else 60)
    assert proven_gap(found, y, lam, p) <= 1e-6


@every_method
def test_a_warm_start_from_the_answer_needs_almost_no_work(p, method):
    y = steps(60)
    lam = 0.05 * flattening(y, p)
    start = solve(y, lam, p=p, tol=1e-12)
    cold = solve(y, lam, p=p, method=method, tol=1e-7)
    warm = solve(y, lam, p=p, method=method, tol=1e-7, start=start)
    assert warm.converged
    assert warm.iterations < cold.iterations


def test_named_methods_are_different_algorithms():
    y = steps(60)
    for p, methods in [(2, ["msn", "gp", "msn-gp"]), (1.5, ["auto", "gp", "fw", "gp-fw"])]:
        lam = (0.003 if p == 2 else 0.05) * flattening(y, p)
        answers = {solve(y, lam, p=p, method=method, tol=1e-9).x.tobytes() for method in methods}
        assert len(answers) == len(methods)


@pytest.mark.parametrize(
    ("p", "method"),
    [(1.5, "msn"), (3, "msn-gp"), (INF, "fw"), (INF, "gp-fw"), (2, "dp"), (1, "gp")],
)
def test_a_method_for_another_norm_is_refused_with_one_that_works(p, method):
    with pytest.raises(ValueError, match=r"use \S+") as refusal:
        solve(steps(9), 0.1, p=p, method=method)
    suggested = str(refusal.value).partition("use ")[2].split()[0].rstrip(",")
    assert solve(steps(9), 0.1, p=p, method=suggested).converged
