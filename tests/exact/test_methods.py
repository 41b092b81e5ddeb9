"""Every p = 1 method on one signal, against the optimality conditions and a conic solver."""

import numpy as np
import pytest
from reference import conic, objective

import tvtool

TAUT = ["taut-classic", "taut-linear", "taut-hybrid"]
DIRECT = ["auto", *TAUT, "dp"]
METHODS = [*DIRECT, "pn"]
LINEAR_TIME = ["auto", "taut-classic", "taut-hybrid", "dp"]
KINDS = ["noise", "steps", "walk", "ties", "ramp", "sine", "noisy sine", "spikes"]


def signal(kind, n):
    rng = np.random.default_rng(n)
    noise, t = rng.normal(size=n), np.linspace(0, 1, n)
    return {
        "noise": noise,
        "steps": 3 * rng.normal(size=8)[(7 * t).astype(int)] + noise,
        "walk": noise.cumsum(),
        "ties": np.rint(noise),
        "ramp": t,
        "sine": np.sin(20 * t),
        "noisy sine": np.sin(20 * t) + 0.1 * noise,
        "spikes": 100 * noise * (rng.random(n) < 0.02),
    }[kind]


def factors(n, seed, zeros=0.2):
    rng = np.random.default_rng([seed, n])
    return np.exp(rng.normal(size=n)) * (rng.random(n) >= zeros)


def solved(y, lam, method, edges=None, **model):
    weights = None if edges is None else {0: edges}
    return tvtool.solve(y, lam, method=method, weights=weights, tol=1e-12, **model).x


def assert_optimal(x, y, lam, edges=1.0, data_weights=1.0):
    """The residual's running sum stays in the tube, touches it at each step, and ends at 0."""
    dual, jumps = np.cumsum(data_weights * (x - y)), np.diff(x)
    bound = np.broadcast_to(lam * edges, jumps.shape)
    slack = 1e-13 * np.sum(data_weights * (abs(y) + abs(x)))
    steps = abs(jumps) > 1e-12 * abs(y).max()
    assert abs(dual[-1]) <= slack
    assert (abs(dual[:-1]) <= bound + slack).all()
    assert (abs(dual[:-1] - np.sign(jumps) * bound)[steps] <= slack).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("y", "lam", "expected"),
    [
        ([0, 1], 0.1, [0.1, 0.9]),
        ([-0.05, -0.03, 0.08], 1, [0, 0, 0]),
        ([0] * 7 + [1] * 6, 0.42, [0.06] * 7 + [0.93] * 6),
        ([1, 7, -2, 6], 1e300, [3] * 4),
    ],
)
def test_known_answers(method, y, lam, expected):
    x = solved(y, lam, method)
    assert x == pytest.approx(expected, abs=1e-14)
    assert np.array_equal(np.diff(x) != 0, np.diff(expected) != 0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_known_answer_with_edge_weights(method, scale):
    x = solved(np.array([2, 2.3, 9.8]) * scale, 1, method, np.array([0.5, 0.2]) * scale)
    assert x / scale == pytest.approx([2.25, 2.25, 9.6], rel=1e-13)


@pytest.mark.parametrize("method", DIRECT)
def test_known_answer_with_data_weights(method):
    assert solved([0, 1], 0.3, method, data_weights=[1, 3]) == pytest.approx([0.3, 0.9])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", KINDS)
def test_optimality(method, kind):
    for n in [*range(1, 9), 33, 300]:
        y, edges, w = signal(kind, n), factors(n - 1, 0), factors(n, 1, zeros=0)
        for lam in [0.01, 0.5, 3, 40]:
            assert_optimal(solved(y, lam, method), y, lam)
            assert_optimal(solved(y, lam, method, edges), y, lam, edges)
            if method != "pn":
                assert_optimal(solved(y, lam, method, data_weights=w), y, lam, 1, w)
                assert_optimal(solved(y, lam, method, edges, data_weights=w), y, lam, edges, w)


@pytest.mark.parametrize("method", LINEAR_TIME)
@pytest.mark.parametrize("kind", KINDS)
def test_optimality_where_long_signals_change_strategy(method, kind):
    for n in [2048, 5003, 40_001]:
        y, edges = signal(kind, n), factors(n - 1, 0, zeros=0.001)
        for lam in [0.003, 0.3, 3, 10, 100, 3000]:
            assert_optimal(solved(y, lam, method), y, lam)
            assert_optimal(solved(y, lam, method, edges), y, lam, edges)


@pytest.mark.parametrize("method", ["auto", "taut-hybrid"])
@pytest.mark.parametrize("kind", ["ramp", "sine"])
def test_a_million_slow_samples(method, kind):
    """Rereading, as the linearised string does here, would take minutes."""
    y = signal(kind, 1_000_000)
    assert_optimal(solved(y, 1000, method), y, 1000)


@pytest.mark.parametrize("loss", ["l2", "l1"])
@pytest.mark.parametrize("l1", [0, 0.3])
@pytest.mark.parametrize("with_data_weights", [False, True])
@pytest.mark.parametrize("with_edges", [False, True])
@pytest.mark.parametrize("kind", ["steps", "ties"])
def test_against_the_conic_solver(kind, with_edges, with_data_weights, l1, loss):
    y = signal(kind, 50)
    model = {
        "weights": {0: factors(49, 0)} if with_edges else None,
        "data_weights": factors(50, 1) if with_data_weights else None,
        "l1": l1,
        "loss": loss,
    }
    if loss == "l1" or (l1 and with_data_weights):
        methods = ["auto", "dp"]
    else:
        methods = DIRECT if with_data_weights else METHODS
    for lam in [0.4, 2.5]:
        _, best = conic(y, lam, **model)
        for method in methods:
            found = tvtool.solve(y, lam, method=method, tol=1e-12, **model)
            value = objective(found.x, y, lam, **model)
            assert value == pytest.approx(best, rel=1e-8)
            assert found.objective == pytest.approx(value, rel=1e-12)
            assert found.gap <= 1e-12


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("n", "lam"), [(200, 1), (6000, 100)])
def test_an_offset_of_1e9_moves_the_answer_with_it(method, n, lam):
    y = np.rint(1024 * signal("steps", n)) / 1024
    shifted = tvtool.solve(y + 1e9, lam, method=method, tol=1e-8).x
    assert shifted - 1e9 == pytest.approx(solved(y, lam, method), abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_layouts_agree_and_inputs_are_kept(method):
    y, edges = signal("ties", 17), np.arange(16) % 3
    expected = solved(y, 0.5, method, edges.astype(float))
    frozen = y.copy()
    frozen.flags.writeable = False
    for form in [y.tolist(), y.astype(">f8"), y.astype(int), np.repeat(y, 2)[::2], frozen]:
        assert np.array_equal(solved(form, 0.5, method, edges), expected)
    assert solved(y[::-1], 0.5, method, edges[::-1])[::-1] == pytest.approx(expected)
    assert np.array_equal(edges, np.arange(16) % 3)
    assert np.array_equal(y, frozen)


@pytest.mark.parametrize("method", DIRECT)
@pytest.mark.parametrize("missing", [[9], [5, 6, 7, 8], [0, 1, 19]])
def test_missing_samples_are_filled_in(method, missing):
    y = signal("walk", 20)
    holed = y.copy()
    holed[missing] = np.nan
    assert_optimal(solved(holed, 0.7, method), y, 0.7, data_weights=~np.isnan(holed))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("y", "message"), [([np.nan] * 2, "missing"), ([0, np.inf], "infinit")])
def test_unusable_data_is_refused(method, y, message):
    with pytest.raises(ValueError, match=message):
        solved(y, 1, method)


@pytest.mark.parametrize("method", METHODS)
def test_the_ends_of_lambda_range(method):
    y = signal("noise", 30)
    low, high = tvtool.lambda_range(y)
    assert np.array_equal(np.diff(solved(y, 0.99 * low, method)) > 0, np.diff(y) > 0)
    assert solved(y, high, method) == pytest.approx(y.mean())
    assert np.ptp(solved(y, 0.99 * high, method)) > 1e-4


def test_newton_cut_short_warns_with_a_gap_that_covers_its_error():
    y = signal("walk", 500)
    with pytest.warns(tvtool.ConvergenceWarning):
        found = tvtool.solve(y, 20, method="pn", max_iter=2)
    assert 0 < found.objective - tvtool.solve(y, 20).objective <= found.gap * found.objective
