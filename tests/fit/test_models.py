"""`fused_lasso` against a conic solver and known answers."""

import cvxpy as cp
import numpy as np
import pytest

from tvtool import ConvergenceWarning, fused_lasso, solve
from tvtool._models.fused_lasso.terms import Design, FusedPenalty


def data(rows, features, loss, seed=0):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((rows, features)) + rng.uniform(-2, 2, features)
    truth = np.zeros(features)
    truth[:2], truth[features // 2 : features // 2 + 5] = -1, 1.5
    b = A @ truth + rng.standard_normal(rows)
    return A, np.where(b > np.quantile(b, 0.4), 1.0, -1.0) if loss == "logistic" else b + 7


def check_against_conic(A, b, *, l1, lam, p=1, loss="squared", intercept=True):
    x, c = cp.Variable(A.shape[1]), cp.Variable()
    values = A @ x + c * intercept
    squared = loss == "squared"
    fit = (
        cp.sum_squares(values - b) / 2 if squared else cp.sum(cp.logistic(-cp.multiply(b, values)))
    )
    total = fit + l1 * cp.norm1(x) + lam * cp.norm(cp.diff(x), p)
    least = cp.Problem(cp.Minimize(total)).solve(cp.CLARABEL)
    model = fused_lasso(A, b, l1=l1, lam=lam, p=p, loss=loss, intercept=intercept)
    np.testing.assert_allclose(model.coef, x.value, atol=5e-3)
    x.value, c.value = model.coef, model.intercept
    assert model.objective == pytest.approx(total.value, rel=1e-10)
    assert model.objective == pytest.approx(least, rel=2e-6)
    assert model.converged
    assert intercept or model.intercept == 0


@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize("p", [1, 1.5, 2, np.inf])
@pytest.mark.parametrize("intercept", [True, False])
def test_each_model_matches_a_conic_solver(loss, p, intercept):
    check_against_conic(*data(40, 25, loss), l1=0.7, lam=2, p=p, loss=loss, intercept=intercept)


@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize(
    ("p", "l1", "lam"), [(1, 2, 0), (1, 2, 1), (1, 0.5, 3), (1, 0, 9), (2, 2, 3), (np.inf, 2, 6)]
)
def test_a_working_set_finds_the_optimum_over_all_features(loss, p, l1, lam):
    A, b = data(20, 1200, loss, seed=1)
    scale = 1 if loss == "logistic" else 4
    check_against_conic(A, b, l1=scale * l1, lam=scale * lam, p=p, loss=loss)


@pytest.mark.parametrize("density", [0.1, 1])
def test_the_adjoint(density):
    rng = np.random.default_rng(0)
    design = Design(rng.standard_normal((50, 7)), 1.7)
    x, residual = rng.standard_normal(51) * (rng.random(51) < density), rng.standard_normal(7)
    x[-1] = 0.3
    assert design.forward(x) @ residual == pytest.approx(x @ design.adjoint(residual))


@pytest.mark.parametrize("p", [1, 2])
def test_repeated_proximal_steps_reach_the_engines_answer_and_spare_the_intercept(p):
    y, penalty = np.random.default_rng(0).standard_normal(31), FusedPenalty(0.6, 1.4, p)
    x = [penalty.prox(y.copy(), 0.5) for _ in range(6)][-1]
    np.testing.assert_allclose(x[:-1], solve(y[:-1], 0.7, l1=0.3, p=p, tol=1e-12).x, atol=1e-5)
    assert x[-1] == y[-1]


def test_no_penalty_is_least_squares():
    A, b = data(30, 8, "squared")
    expected = np.linalg.lstsq(np.c_[A, np.ones(30)], b, rcond=None)[0]
    model = fused_lasso(A, b, l1=0, lam=0)
    np.testing.assert_allclose([*model.coef, model.intercept], expected, atol=1e-3)
    np.testing.assert_allclose(model.predict(A), A @ model.coef + model.intercept)


@pytest.mark.parametrize("p", [1, 2])
@pytest.mark.parametrize("features", [1, 2, 500])
def test_a_huge_penalty_leaves_the_intercept(p, features):
    A, labels = data(30, features, "logistic")
    model = fused_lasso(A, labels, l1=1e6, lam=1, p=p, loss="logistic")
    assert not model.coef.any()
    assert model.intercept == pytest.approx(np.log(18 / 12))
    assert model.predict(A).tolist() == [1] * 30


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_units_do_not_matter_and_inputs_are_kept(scale):
    A, b = data(30, 12, "squared")
    scaled = np.asfortranarray(A * scale)
    scaled.flags.writeable = False
    coef = fused_lasso(scaled, b + 1e6, l1=scale, lam=scale).coef
    np.testing.assert_allclose(coef * scale, fused_lasso(A, b, l1=1, lam=1).coef, atol=1e-4)


@pytest.mark.parametrize("features", [20, 900])
def test_stopping_early_warns(features):
    with pytest.warns(ConvergenceWarning):
        model = fused_lasso(*data(20, features, "squared"), l1=1, lam=1, max_iter=3)
    assert (model.converged, model.iterations) == (False, 3)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"A": [1, 2]}, "rows by features"),
        ({"A": [[1, np.nan], [0, 1]]}, "NaN"),
        ({"A": [[1e200, 0], [0, 1]]}, "too large"),
        ({"b": [1, 2, 3]}, "give 2 values"),
        ({"b": [0, 1], "loss": "logistic"}, "-1 and 1"),
        ({"b": [1, 1], "loss": "logistic"}, "one class"),
        ({"loss": "hinge"}, "squared, logistic"),
        ({"l1": -1}, "l1 is -1"),
        ({"lam": np.nan}, "lam is nan"),
        ({"p": 0.5}, "1 to inf"),
    ],
)
def test_a_bad_argument_is_named(change, words):
    with pytest.raises(ValueError, match=words):
        fused_lasso(**{"A": np.eye(2), "b": [1, -1], "l1": 1, "lam": 1} | change)


@pytest.mark.parametrize("p", [1, 2])
@pytest.mark.parametrize(("loss", "intercept"), [("squared", 0.5), ("logistic", np.log(3))])
def test_a_penalty_that_leaves_no_coefficient_takes_no_step(loss, intercept, p):
    A = np.random.default_rng(0).normal(size=(4, 300))
    model = fused_lasso(A, [1, 1, -1, 1], l1=50, lam=1, p=p, loss=loss)
    assert (model.iterations, model.converged, model.coef.any()) == (0, True, False)
    assert model.intercept == pytest.approx(intercept)
