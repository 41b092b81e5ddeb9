"""The choice of lambda, groups, gaps and change points."""

import numpy as np
import pytest
from reference import conic, objective

from tvtool import solve
from tvtool._models.signal.breaks import BreakRules
from tvtool._models.signal.columns import Columns
from tvtool._models.signal.fitting import SignalOptions
from tvtool._models.signal.noise import estimate_noise
from tvtool._models.signal.pieces import segments
from tvtool._models.signal.restore import restore
from tvtool._models.signal.series import Series

CLEAN = np.repeat([0.0, 4, 7, 2, 5, 1], [300, 200, 150, 350, 100, 400])
STARTS = [0, 300, 500, 650, 1000, 1100]


def noisy(seed=0, sd=1.0):
    return CLEAN + sd * np.random.default_rng(seed).standard_normal(len(CLEAN))


def run(y, lam="auto", *, groups=None, weights=None, steps=False, clean=None, **settings):
    columns = Columns(y[:, None], ["y"], groups, weights)
    clean = None if clean is None else clean[:, None]
    return restore(
        columns, lam, SignalOptions(**settings), breaks=BreakRules() if steps else None, clean=clean
    )


def starts(y, **options):
    fit = run(y, steps=True, **options).values
    return segments(Columns(fit, ["y"], options.get("groups")))["start"]


def loss_to_best(y, **options):
    errors = [
        np.sum((run(y, lam, clean=CLEAN, **options).values[:, 0] - CLEAN) ** 2)
        for lam in ("auto", "best")
    ]
    return 10 * np.log10(errors[0] / errors[1])


@pytest.mark.parametrize("p", [1, 1.5, 2, np.inf])
def test_automatic_lambda_is_near_the_best(p):
    assert 0 <= np.mean([loss_to_best(noisy(seed), p=p) for seed in range(3)]) < 0.7


def test_automatic_lambda_with_weights_and_gaps():
    rng = np.random.default_rng(1)
    sd = rng.choice([0.3, 2.0], len(CLEAN))
    y = noisy(2, sd)
    assert estimate_noise(Series(y, np.zeros(len(y)), sd**-2)).sigma == pytest.approx(1, rel=0.1)
    y[rng.choice(len(y), 200)] = np.nan
    assert loss_to_best(y, weights=sd**-2) < 0.7


@pytest.mark.parametrize("settings", [{}, {"p": 0.5}, {"boundary": "fixed"}], ids=str)
def test_the_l1_loss_ignores_spikes(settings):
    y = noisy(sd=0.2)
    y[7::31] += 50
    fit = run(y, loss="l1", **settings).values[:, 0]
    assert np.abs(fit - CLEAN).mean() < 0.05


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_choice_does_not_depend_on_units(scale):
    assert run((noisy() + 1e3) * scale).lams[0] == pytest.approx(run(noisy()).lams[0] * scale, 1e-3)
    np.testing.assert_array_equal(starts(noisy() * scale), starts(noisy()))


def test_clean_data_is_left_alone_and_its_gaps_are_filled():
    y = CLEAN.copy()
    y[[0, 40, 41]] = np.nan
    np.testing.assert_array_equal(run(y).values[:, 0], CLEAN)
    assert starts(y).tolist() == STARTS


def test_coarse_rounding_is_not_mistaken_for_no_noise():
    y = np.rint(noisy(sd=0.3))
    assert np.abs(run(y).values[:, 0] - CLEAN).mean() < 0.5 * np.abs(y - CLEAN).mean()
    assert starts(y).tolist() == STARTS


@pytest.mark.parametrize("p", [1, 2])
def test_interleaved_groups_are_fitted_apart(p):
    groups = np.arange(60) % 3
    y = noisy()[:60] + 10 * groups
    fit = run(y, 0.8, groups=groups, p=p, tol=1e-10).values[:, 0]
    for group in range(3):
        expected = solve(y[groups == group], 0.8, p=p, tol=1e-10).x
        np.testing.assert_allclose(fit[groups == group], expected, atol=1e-4)


@pytest.mark.parametrize("settings", [{}, {"p": 2}, {"l1": 0.3}, {"loss": "l1"}], ids=str)
def test_a_fit_with_gaps_and_weights_is_optimal(settings):
    y, weights = noisy()[280:320], np.random.default_rng(3).uniform(0.5, 2, 40)
    y[[0, 10, 19, 20, 39]] = np.nan
    fit = run(y, 1.1, weights=weights, tol=1e-7, **settings).values[:, 0]
    model = {"data_weights": weights, **settings}
    best = conic(y, 1.1, **model)[1]
    assert objective(fit, y, 1.1, **model) == pytest.approx(best, rel=1e-5)


def test_a_group_without_samples_stays_missing():
    y = np.array([1, np.nan, np.nan, np.nan, np.nan, 5])
    with pytest.warns(UserWarning, match="stays missing"):
        fit = run(y, 1.0, groups=np.repeat([0, 1, 2], 2)).values[:, 0]
    np.testing.assert_array_equal(fit, [1, 1, np.nan, np.nan, 5, 5])


@pytest.mark.parametrize("size", [50, 2000])
def test_pure_noise_usually_has_no_break(size):
    rng = np.random.default_rng(size)
    assert sum(len(starts(rng.standard_normal(size))) > 1 for _ in range(60)) <= 4


def test_true_steps_are_found_once_each_at_the_segment_means():
    for seed in range(10):
        y = noisy(seed)
        found = starts(y)
        assert len(found) == len(STARTS)
        assert np.abs(found - STARTS).max() <= 3
    means = [part.mean() for part in np.split(y, found[1:])]
    np.testing.assert_allclose(run(y, steps=True).values[found, 0], means)


def test_spikes_are_not_steps_under_the_l1_loss():
    y = noisy(sd=0.3)
    y[9::31] += 50  # None is beside a step, where it could belong to either side.
    assert starts(y, loss="l1").tolist() == STARTS


@pytest.mark.parametrize("y", [[3.0], [1.0, 2.0], [1.0, 5.0, 2.0], [2.0] * 9])
@pytest.mark.parametrize("options", [{}, {"steps": True}, {"loss": "l1"}, {"p": 2}], ids=str)
def test_the_shortest_signals_stay_within_their_range(y, options):
    fit = run(np.array(y), **options).values
    assert min(y) - 1e-9 <= fit.min() <= fit.max() <= max(y) + 1e-9
