"""Standardising and cross-validation."""

import numpy as np
import pytest

from tvtool._models.fused_lasso.training import Trainer, Training, score


def blocks(rows, features, seed=0, noise=1.0):
    rng = np.random.default_rng(seed)
    A, truth = rng.standard_normal((rows, features)), np.zeros(features)
    truth[features // 4 : features // 2] = 1
    return A, A @ truth + noise * rng.standard_normal(rows), truth


@pytest.mark.parametrize("folds", [2, 3])
def test_a_held_out_row_has_no_say_in_the_model_that_predicts_it(folds):
    A, b, _ = blocks(18, 20)
    A[5, 2] = np.nan
    before = Trainer(A, b, Training(lam=1)).held_out(folds)
    A[0], b[0] = 50 * A[0] + 9, -300
    same = Trainer(A, b, Training(lam=1)).held_out(folds) == before
    # The rest of its fold is predicted as before, to the bit. Every other row was trained on it.
    assert same.sum() == 18 // folds - 1


def test_labels_that_are_noise_score_as_chance():
    rng = np.random.default_rng(0)
    A, labels = rng.standard_normal((60, 150)), np.tile([-1.0, 1.0], 30)
    trainer = Trainer(A, labels, Training(0.5, 0.1, loss="logistic", classes=True))
    assert score(labels, trainer.train().values(A), True) == 1
    assert score(labels, trainer.held_out(5), True) < 0.66


def test_cross_validation_finds_a_block_that_the_lasso_alone_cannot():
    A, b, truth = blocks(30, 80)
    fused, lasso = (Trainer(A, b, Training(lam=lam)).train(3) for lam in (None, 0))
    assert fused.lam > fused.l1
    assert np.linalg.norm(fused.coef - truth) < 0.4 * np.linalg.norm(lasso.coef - truth)


def test_coefficients_are_in_the_features_own_units():
    A, b, _ = blocks(30, 8)
    A[:, 7] = 0.1
    units = 10.0 ** np.arange(-4, 4)
    plain, scaled = (Trainer(X, b, Training(1, 1)).train() for X in (A, (A + 3) * units))
    np.testing.assert_allclose(scaled.coef * units, plain.coef, atol=1e-5)
    np.testing.assert_allclose(A @ plain.coef + plain.intercept, plain.values(A))
    assert scaled.coef[7] == 0


@pytest.mark.parametrize("folds", [2, 3, 6])
def test_the_fewest_rows_allowed_leave_both_classes_in_every_fit(folds):
    labels = np.repeat([-1.0, 1.0], 4)
    settings = Training(lam=0, loss="logistic", classes=True)
    trainer = Trainer(labels[:, None] + np.arange(8)[:, None] / 99, labels, settings)
    trainer.check(folds)
    assert score(labels, trainer.held_out(folds), True) == 1
