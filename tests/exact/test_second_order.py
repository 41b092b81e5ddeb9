"""Second-order TV, against a conic solver and the conditions of optimality."""

import cvxpy as cp
import numpy as np
import pytest

from tvtool import ConvergenceWarning, solve


def wave(size, seed=0):
    noise = np.random.default_rng(seed).standard_normal(size)
    return 10 * np.abs(np.linspace(0, 5, size) % 2 - 1) + noise


def conic(y, lam, data_weights=1.0, factors=1.0):
    x, w = cp.Variable(len(y)), np.where(np.isnan(y), 0, data_weights)
    bends = cp.multiply(factors, cp.diff(x, 2))
    total = w @ cp.square(x - np.nan_to_num(y)) / 2 + lam * cp.norm1(bends)
    best = cp.Problem(cp.Minimize(total)).solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    return x.value, best


def test_a_peak_sinks_by_twice_lambda():
    np.testing.assert_allclose(solve([0, 1, 0], 0.1, order=2).x, [0.1, 0.8, 0.1])


@pytest.mark.parametrize("lam", [0.03, 2, 300])
@pytest.mark.parametrize("size", [3, 4, 7, 200])
def test_it_agrees_with_a_conic_solver(size, lam):
    y = wave(size, size)
    found, (x, best) = solve(y, lam, order=2), conic(y, lam)
    np.testing.assert_allclose(found.x, x, atol=1e-5)
    assert found.objective == pytest.approx(best, rel=1e-7)
    assert found.converged
    assert found.gap < 1e-7


def test_weights_and_gaps():
    y, w = wave(120), np.random.default_rng(1).uniform(0.1, 5, 120)
    y[[0, 1, 30, 31, 32, 119]], w[60:70] = np.nan, 0
    found = solve(y, 4, order=2, data_weights=w)
    cost = np.nansum(w * (found.x - y) ** 2) / 2 + 4 * np.abs(np.diff(found.x, 2)).sum()
    assert cost == pytest.approx(conic(y, 4, w)[1], rel=1e-7)
    assert found.objective == pytest.approx(cost)


def test_weights_on_second_or_first_differences():
    y, edges = wave(80), np.random.default_rng(2).uniform(0.2, 3, 79)
    edges[40] = 0
    bends = np.minimum(edges[1:], edges[:-1])
    for weights in (edges, bends):
        x = solve(y, 5, order=2, weights={0: weights}).x
        np.testing.assert_allclose(x, conic(y, 5, factors=bends)[0], atol=1e-5)


def test_fibres_are_independent_at_any_thread_count():
    y = wave(6 * 50 * 7).reshape(6, 50, 7)
    x = solve(y, 3, axes=1, order=2, threads=1).x
    np.testing.assert_array_equal(solve(y, 3, axes=1, order=2, threads=5).x, x)
    np.testing.assert_allclose(x[4, :, 2], solve(y[4, :, 2], 3, order=2).x, atol=1e-12)
    assert solve(y.astype(np.float32), 3, axes=1, order=2).x.dtype == np.float32


@pytest.mark.parametrize("lam", [1e2, 1e6, 1e9])
def test_long_straight_pieces_are_optimal(lam):
    y = wave(200_000)
    found = solve(y, lam, order=2)
    dual = np.cumsum(np.cumsum(y - found.x, dtype=np.longdouble))
    assert found.gap <= 1e-4
    assert np.abs(dual).max() == pytest.approx(lam, rel=1e-3)
    bends = np.diff(found.x, 2)
    knots = np.abs(bends) > 1e-10
    np.testing.assert_allclose(dual[:-2][knots], lam * np.sign(bends[knots]), rtol=1e-3)


def test_a_huge_lambda_gives_the_least_squares_line():
    y, t = wave(5000), np.arange(5000)
    line = np.polyval(np.polyfit(t, y, 1), t)
    np.testing.assert_allclose(solve(y, 1e30, order=2).x, line, atol=1e-8)


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_units_do_not_matter(scale):
    x = solve(wave(300) * scale, 9 * scale, order=2).x
    np.testing.assert_allclose(x / scale, solve(wave(300), 9, order=2).x, atol=1e-9)


def test_stopping_early_warns_and_the_gap_covers_the_error():
    y = wave(400)
    with pytest.warns(ConvergenceWarning):
        rough = solve(y, 1, order=2, max_iter=2)
    best = solve(y, 1, order=2)
    assert 0 < rough.objective - best.objective <= rough.gap * rough.objective
    assert solve(y, 1, order=2, start=best).iterations == 1


@pytest.mark.parametrize(
    ("y", "options", "words"),
    [
        (np.ones((4, 4)), {}, "one axis"),
        (wave(9), {"order": 3}, "give 1 or 2"),
        (wave(9), {"loss": "l1"}, "order 1"),
        (wave(9), {"p": 2}, "order 1"),
        (wave(9), {"method": "pn"}, "at auto"),
        (wave(9), {"weights": {0: np.ones(4)}}, "give shape"),
        ([1, np.nan, 2, 5], {"weights": {0: [1, 2]}}, "gaps"),
        ([1, np.inf, 2], {}, "infinity"),
        ([np.nan] * 3, {}, "missing"),
    ],
)
def test_a_refusal_says_why(y, options, words):
    with pytest.raises(ValueError, match=words):
        solve(y, 1, **{"order": 2} | options)
