import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from tvtool import l1tv_path, solve
from tvtool._base import monitoring


def cost(x, y, lam, p=1):
    return np.nansum(abs(x - y)) + lam * np.sum(abs(np.diff(x)) ** p)


def lp_minimum(y, lam, boundary):
    """The variables are x, then bounds on |x - y| and on |diff(x)|."""
    n, seen = y.size, ~np.isnan(y)
    rows = np.vstack([np.eye(n), np.diff(np.eye(n), axis=0)])
    target, slack = np.r_[np.nan_to_num(y), np.zeros(n - 1)], np.eye(2 * n - 1)
    bounds = [(None, None)] * (3 * n - 1)
    if boundary == "fixed":
        bounds[0], bounds[n - 1] = (y[0], y[0]), (y[-1], y[-1])
    return linprog(
        np.r_[np.zeros(n), seen, np.full(n - 1, lam)],
        np.block([[rows, -slack], [-rows, -slack]]),
        np.r_[target, -target],
        bounds=bounds,
    ).fun


def signal(kind, n):
    rng = np.random.default_rng(n)
    return {
        "noise": rng.normal(size=n),
        "walk": rng.normal(size=n).cumsum(),
        "ties": rng.integers(0, 4, n).astype(float),
        "binary": rng.integers(0, 2, n).astype(float),
        "near ties": rng.integers(0, 4, n) * 0.1 + rng.integers(0, 4, n) * 0.1,
    }[kind]


KINDS = ["noise", "walk", "ties", "binary", "near ties"]
BOUNDARIES = ["free", "fixed"]


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("kind", KINDS)
def test_p1_solutions_are_global_minimisers(kind, boundary):
    for n in [*range(1, 9), 25, 90]:
        y = signal(kind, n)
        path = l1tv_path(y, boundary=boundary)
        for lam in [0.3, 0.5, 0.8, 1, 1.7, 2.5, 4.2, 9.9, 100]:
            x = path.at(lam)
            assert cost(x, y, lam) == pytest.approx(lp_minimum(y, lam, boundary), abs=1e-7)
            assert boundary == "free" or (x[0], x[-1]) == (y[0], y[-1])


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("p", [0.1, 0.5, 0.9])
@pytest.mark.parametrize("kind", ["noise", "walk", "ties"])
def test_no_small_shift_of_any_run_improves_a_concave_solution(kind, p, boundary):
    y = signal(kind, 24)
    path = l1tv_path(y, p=p, boundary=boundary)
    margin = int(boundary == "fixed")
    runs = itertools.combinations(range(margin, y.size + 1 - margin), 2)
    index = np.arange(y.size)
    shifts = np.array([1e-6 * ((a <= index) & (index < b)) for a, b in runs])
    for lam in [0.11, 0.43, 1.07, 2.9, 7.3, 31]:
        x = path.at(lam)
        nearby = np.vstack([x + shifts, x - shifts])
        costs = abs(nearby - y).sum(1) + lam * (abs(np.diff(nearby)) ** p).sum(1)
        assert costs.min() >= cost(x, y, lam, p) - 1e-13
        assert cost(x, y, lam, p) <= cost(y, y, lam, p)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("p", [1, 0.5])
@pytest.mark.parametrize("kind", KINDS)
def test_signature_describes_each_solution(kind, p, boundary):
    y = signal(kind, 300)
    path = l1tv_path(y, p=p, boundary=boundary)
    lam, scale, variation, loss = path.signature()
    solutions = np.array([path.at(value) for value in lam])
    assert lam[0] == 0
    assert (np.diff(lam) > 0).all()
    assert np.array_equal(scale, 2 * lam)
    assert np.array_equal(solutions[0], y)
    assert np.allclose(variation, (abs(np.diff(solutions)) ** p).sum(1), rtol=1e-11, atol=0)
    assert np.allclose(loss, abs(solutions - y).sum(1), rtol=1e-11, atol=0)
    for value, before in zip(lam[1:], solutions, strict=False):
        assert np.array_equal(path.at(np.nextafter(value, 0)), before)
    assert np.array_equal(path.at(1e300), solutions[-1])
    assert variation[-1] == pytest.approx(0 if boundary == "free" else abs(y[-1] - y[0]) ** p)


def test_a_feature_vanishes_at_the_scale_of_its_width():
    y = np.repeat([0, 3, 0, -2, 0], [100, 7, 100, 30, 100])
    signature = l1tv_path(y).signature()
    assert signature.scale.tolist() == [0, 7, 30]
    assert signature.variation.tolist() == [10, 4, 0]


def test_binary_data_stays_binary_and_ignores_p():
    y = signal("binary", 500).astype(bool)
    convex, concave = l1tv_path(y), l1tv_path(y, p=0.3)
    for lam in [0.7, 1.2, 3.3]:
        assert set(convex.at(lam)) <= {0, 1}
        assert np.array_equal(convex.at(lam), concave.at(lam))


def test_concave_penalty_turns_a_ramp_into_one_step():
    y = np.repeat([0, 1, 2, 3], [20, 1, 1, 20])
    assert np.array_equal(l1tv_path(y).at(5), y)
    assert set(l1tv_path(y, p=0.5).at(5)) == {0, 3}


def test_missing_samples_are_filled_at_no_cost():
    y = signal("walk", 40)
    y[[0, 1, 7, 20, 21, 22, 39]] = np.nan
    for lam in [0, 0.7, 2.2]:
        assert cost(l1tv_path(y).at(lam), y, lam) == pytest.approx(lp_minimum(y, lam, "free"))
    assert l1tv_path([np.nan, 1, np.nan, np.nan, 4]).at(0).tolist() == [1, 1, 1, 4, 4]
    assert l1tv_path(np.ma.masked_equal([1, -1, 1], -1)).at(0).tolist() == [1, 1, 1]


def test_any_layout_is_read_and_copied():
    y = signal("ties", 60)
    expected = l1tv_path(y).at(1.2)
    for variant in [y.tolist(), y.astype(">i2"), np.repeat(y, 2)[::2], y.astype(np.float32)]:
        assert np.array_equal(l1tv_path(variant).at(1.2), expected)
    assert l1tv_path(y.astype(np.float32)).at(1).dtype == np.float32
    path = l1tv_path(y)
    y[:] = 0
    assert np.array_equal(path.at(1.2), expected)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([], {}, "empty"),
        ([[1, 2]], {}, "one axis"),
        (["a"], {}, "real numbers"),
        ([1j], {}, "real numbers"),
        ([1, np.inf], {}, "infinity"),
        ([np.nan], {}, "missing"),
        ([-1e308, 1e308], {}, "scale them down"),
        ([1], {"p": 0}, "0 < p <= 1"),
        ([1], {"p": 2}, "0 < p <= 1"),
        ([1], {"p": "1"}, "0 < p <= 1"),
        ([1], {"boundary": "periodic"}, "'free' or 'fixed'"),
    ],
)
def test_bad_input_is_explained(y, options, message):
    with pytest.raises(ValueError, match=message):
        l1tv_path(y, **options)


@pytest.mark.parametrize("lam", [-1, np.nan, np.inf, "auto", [1, 2]])
def test_bad_lambda_is_explained(lam):
    with pytest.raises(ValueError, match="finite number"):
        l1tv_path([0, 1]).at(lam)


def test_a_monitor_can_interrupt_a_long_path():
    class Interrupting(monitoring.Monitor):
        def alive(self):
            raise KeyboardInterrupt

    with monitoring.watching(Interrupting()), pytest.raises(KeyboardInterrupt):
        l1tv_path(signal("noise", 100_000))


def test_the_sunspot_path_agrees_with_dynamic_programming(public_data):
    y = np.loadtxt(public_data / "sunspots" / "SN_d_tot_V2.0.csv", delimiter=";", usecols=4)
    y[y < 0] = np.nan
    path = l1tv_path(y)
    for lam in [0.7, 6.5, 600, 5500]:
        assert cost(path.at(lam), y, lam) == pytest.approx(solve(y, lam, loss="l1").objective)
