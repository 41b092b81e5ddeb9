"""The stand-in for proxTV: its signatures, its conventions and its method names."""

import inspect

import numpy as np
import pytest
from reference import conic, objective
from scipy.optimize import brentq, lsq_linear

from tvtool import ConvergenceWarning, solve
from tvtool.compat import prox_tv

pytestmark = pytest.mark.filterwarnings("error::tvtool.ConvergenceWarning")

RNG = np.random.default_rng(0)
SIGNAL, IMAGE, VOLUME = RNG.normal(size=24), RNG.normal(size=(6, 8)), RNG.normal(size=(3, 4, 5))
EDGES, DOWN, ACROSS = RNG.random(23), RNG.random((5, 8)), RNG.random((6, 7))

# Each function's arguments, and the same model in the terms of the reference.
CALLS = {
    "tv1_1d": (SIGNAL, (0.4,), {"lam": 0.4}),
    "tv1w_1d": (SIGNAL, (EDGES,), {"lam": 1, "weights": {0: EDGES}}),
    "tv2_1d": (SIGNAL, (1.5,), {"lam": 1.5, "p": 2}),
    "tvp_1d": (SIGNAL, (0.8, 1.5), {"lam": 0.8, "p": 1.5}),
    "tv1_2d": (IMAGE, (0.3,), {"lam": 0.3}),
    "tv1w_2d": (IMAGE, (DOWN, ACROSS), {"lam": 1, "weights": {0: DOWN, 1: ACROSS}}),
    "tvp_2d": (IMAGE, (0.2, 0.7, 1, 2), {"lam": (0.2, 0.7), "p": (1, 2)}),
    "tvgen": (
        VOLUME,
        ([0.1, 0.3, 0.2], [3, 1, 3], [1, 2, np.inf]),
        {"lam": (0.1, 0.3, 0.2), "axes": (2, 0, 2), "p": (1, 2, np.inf)},
    ),
}
METHODS = [
    ("tv1_1d", "classictautstring", "taut-classic"),
    ("tv1_1d", "condattautstring", "taut-classic"),
    ("tv1_1d", "linearizedtautstring", "taut-linear"),
    ("tv1_1d", "condat", "taut-linear"),
    ("tv1_1d", "hybridtautstring", "taut-hybrid"),
    ("tv1_1d", "pn", "pn"),
    ("tv1_1d", "dp", "dp"),
    ("tv1_1d", "kolmogorov", "dp"),
    ("tv1w_1d", "tautstring", "taut-hybrid"),
    ("tv1w_1d", "pn", "pn"),
    ("tv2_1d", "ms", "msn"),
    ("tv2_1d", "pg", "gp"),
    ("tv2_1d", "mspg", "msn-gp"),
    ("tvp_1d", "gp", "gp"),
    ("tvp_1d", "fw", "fw"),
    ("tvp_1d", "gpfw", "gp-fw"),
    ("tv1_2d", "dr", "dr"),
    ("tv1_2d", "pd", "pd"),
    ("tv1_2d", "yang", "admm"),
    ("tv1_2d", "condat", "condat"),
    ("tv1_2d", "chambolle-pock", "cp"),
    ("tv1_2d", "chambolle-pock-acc", "cp"),
    ("tv1_2d", "kolmogorov", "kolmogorov"),
]
CAPPED = ["tvp_1d", "tv1_2d", "tv1w_2d", "tvp_2d", "tvgen"]


def call(name, x=None, **options):
    data, arguments, _ = CALLS[name]
    return getattr(prox_tv, name)(data if x is None else x, *arguments, **options)


def error(name, result):
    data, _, model = CALLS[name]
    return objective(result, data, **model) / conic(data, **model)[1] - 1


def test_arguments_have_the_names_and_order_of_proxtv():
    found = {
        name: " ".join(inspect.signature(getattr(prox_tv, name)).parameters)
        for name in prox_tv.__all__
    }
    assert found == {
        "tv1_1d": "x w method sigma maxbacktracks",
        "tv1w_1d": "x w method sigma",
        "tv2_1d": "x w method",
        "tvp_1d": "x w p method max_iters",
        "tv1_2d": "x w n_threads max_iters method",
        "tv1w_2d": "x w_col w_row max_iters n_threads",
        "tvp_2d": "x w_col w_row p_col p_row n_threads max_iters",
        "tvgen": "x ws ds ps n_threads max_iters",
    }


@pytest.mark.parametrize("name", CALLS)
def test_defaults_reach_the_optimum(name):
    assert error(name, call(name)) <= (1e-10 if name.endswith("1d") else 1e-5)


@pytest.mark.parametrize(("name", "method", "ours"), METHODS)
def test_each_method_name_runs_its_kind_and_reaches_the_optimum(name, method, ours, monkeypatch):
    assert error(name, call(name, method=method)) <= (1e-7 if name.endswith("1d") else 1e-5)
    ran = []

    def spy(*arguments, **options):
        ran.append(options.get("method") or options["solver"])
        return solve(*arguments, **options)

    monkeypatch.setattr(prox_tv, "minimize", spy)
    monkeypatch.setattr(prox_tv, "solve_short", lambda *arguments: None)
    call(name, method=method)
    assert ran == [ours]


@pytest.mark.parametrize("p", [1, 2, np.inf])
@pytest.mark.parametrize("method", ["auto", "gp", "fw", "gpfw"])
def test_tvp_1d_takes_every_norm_with_every_method(p, method):
    result = prox_tv.tvp_1d(SIGNAL, 0.7, p, method)
    np.testing.assert_allclose(result, conic(SIGNAL, 0.7, p=p)[0], atol=1e-3)


@pytest.mark.parametrize("name", CAPPED)
def test_a_generous_cap_gives_high_accuracy(name):
    assert error(name, call(name, max_iters=5000)) <= 1e-10


@pytest.mark.parametrize("seed", range(12))
def test_large_values_are_right_sample_by_sample(seed):
    """The references come from the duals, which are least squares within a box or a ball."""
    rng = np.random.default_rng(seed)
    x, w = 100 * rng.normal(size=rng.integers(10, 15, 2)), 20 * rng.random()
    down, across = (np.diff(np.eye(n), axis=0) for n in x.shape)
    both = np.vstack([np.kron(down, np.eye(x.shape[1])), np.kron(np.eye(len(x)), across)])
    dual = lsq_linear(both.T, x.ravel(), (-w, w), method="bvls", tol=1e-14).x
    exact = x - (both.T @ dual).reshape(x.shape)
    for method in (method for name, method, _ in METHODS if name == "tv1_2d"):
        found = prox_tv.tv1_2d(x, w, max_iters=5000, method=method)
        np.testing.assert_allclose(found, exact, rtol=0, atol=5e-4, err_msg=method)

    def ridge(shift):
        return np.linalg.solve(across @ across.T + shift * np.eye(len(across)), across @ x[0])

    exact = x[0] - across.T @ ridge(brentq(lambda s: np.linalg.norm(ridge(s)) - w, 0, 1e9))
    for method in ("auto", "ms", "pg", "mspg"):
        found = prox_tv.tv2_1d(x[0], w, method)
        np.testing.assert_allclose(found, exact, rtol=0, atol=5e-4, err_msg=method)


@pytest.mark.parametrize("name", CAPPED)
def test_a_small_cap_stops_early_and_warns_at_the_callers_line(name):
    slow = {"method": "gp"} if name == "tvp_1d" else {}
    with pytest.warns(ConvergenceWarning, match="after 1 iter.*max_iters") as caught:
        result = call(name, max_iters=1, **slow)
    assert caught[0].filename == __file__
    assert error(name, result) > 1e-5


def test_a_cap_that_leaves_a_good_answer_is_silent():
    with pytest.warns(ConvergenceWarning):
        assert solve(IMAGE, 0.3, solver="cp", tol=1e-10, max_iter=100).gap < 1e-4
    assert error("tv1_2d", call("tv1_2d", max_iters=100, method="chambolle-pock")) < 1e-4


@pytest.mark.parametrize("name", CALLS)
def test_any_input_gives_a_new_float64_array(name):
    x = np.round(3 * CALLS[name][0])
    x.flags.writeable = False
    expected = call(name, x)
    unaligned = np.frombuffer(b"\0" + x.tobytes(), offset=1).reshape(x.shape)
    copies = [x.astype(kind) for kind in ("f4", "i2", ">f8")]
    for same in (*copies, x.tolist(), np.asfortranarray(x), x.repeat(2, 0)[::2], unaligned):
        result = call(name, same)
        assert result.dtype == np.float64
        np.testing.assert_array_equal(result, expected)


@pytest.mark.parametrize("name", ["tv1_1d", "tv1w_1d", "tv2_1d", "tvp_1d"])
@pytest.mark.parametrize("shape", [(24, 1), (1, 24), (4, 6)])
def test_1d_functions_flatten(name, shape):
    np.testing.assert_array_equal(call(name, SIGNAL.reshape(shape)), call(name), strict=True)


def test_trivial_problems_return_a_copy():
    for x, result in [
        (SIGNAL, prox_tv.tv1_1d(SIGNAL, 0)),
        (SIGNAL, prox_tv.tv1w_1d(SIGNAL, 0 * EDGES)),
        (SIGNAL[:1], prox_tv.tv1w_1d(SIGNAL[:1], [])),
        (SIGNAL[:1], prox_tv.tv2_1d(SIGNAL[:1], 1)),
        (SIGNAL[:0], prox_tv.tv1_1d([], 1)),
        (IMAGE, prox_tv.tv1_2d(IMAGE, 0)),
        (VOLUME, prox_tv.tvgen(VOLUME, [], [], [])),
    ]:
        np.testing.assert_array_equal(result, x, strict=True)
        assert not np.shares_memory(result, x)


@pytest.mark.parametrize("p", [1, 1.5, 2, np.inf])
@pytest.mark.parametrize("scale", [1e-300, 1e-99, 1e99, 1e300])
def test_scale_does_not_matter(p, scale):
    result = prox_tv.tvp_1d(scale * SIGNAL, scale * 0.5, p) / scale
    np.testing.assert_allclose(result, prox_tv.tvp_1d(SIGNAL, 0.5, p), atol=1e-4)


@pytest.mark.parametrize("p", [1, 1.5, 2, np.inf])
def test_an_offset_or_a_huge_weight_loses_no_digits(p):
    shifted = prox_tv.tvp_1d(SIGNAL + 1e9, 0.5, p) - 1e9
    np.testing.assert_allclose(shifted, prox_tv.tvp_1d(SIGNAL, 0.5, p), atol=1e-5)
    np.testing.assert_allclose(prox_tv.tvp_1d(SIGNAL, 1e90, p), SIGNAL.mean(), atol=1e-14)


@pytest.mark.parametrize("n", [2**16, 2**16 + 1])
def test_long_signals_match_solve(n):
    x = np.random.default_rng(n).normal(size=n)
    np.testing.assert_allclose(prox_tv.tv1_1d(x, 2), solve(x, 2).x, atol=1e-12)


def test_nan_is_filled_in():
    x = prox_tv.tv1_1d([0, np.nan, 0, 1], 0.1)
    np.testing.assert_allclose(x, [0.05, 0.05, 0.05, 0.9])


@pytest.mark.parametrize("name", ["tv1_2d", "tv1w_2d", "tvp_2d", "tvgen"])
def test_threads_change_nothing(name):
    for n_threads in (0, 3):
        np.testing.assert_array_equal(call(name, n_threads=n_threads), call(name))


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("tv1_1d", (SIGNAL, -1), "w is -1"),
        ("tv1_1d", (SIGNAL, np.nan), "w is nan"),
        ("tv1_1d", (SIGNAL, 1, "taut"), "hybridtautstring"),
        ("tv1_1d", (SIGNAL * 1j, 1), "real numbers"),
        ("tv1_1d", (["1", "2"], 1), "real numbers"),
        ("tv2_1d", ([0, np.inf], 1), "infinity"),
        ("tv1w_1d", (SIGNAL, SIGNAL**2), r"give shape \(23,\)"),
        ("tv1w_1d", (SIGNAL, -EDGES), "negative"),
        ("tv1w_1d", (SIGNAL, np.nan * EDGES), "non-finite"),
        ("tvp_1d", (SIGNAL, 1, 0.5), "p is 0.5"),
        ("tvp_1d", (SIGNAL, 1, 2, "gp", 2.5), "max_iters is 2.5"),
        ("tv1_2d", (VOLUME, 1), "tvgen"),
        ("tv1w_2d", (IMAGE, ACROSS, DOWN), r"w_col .* give shape \(5, 8\)"),
        ("tvp_2d", (IMAGE, 1, 1, 1, 0), "p_row is 0"),
        ("tvgen", (VOLUME, [1], [0], [1]), "give 1 to 3"),
        ("tvgen", (VOLUME, [1], [1, 2], [1, 1]), "1, 2 and 2 entries"),
        ("tvgen", (VOLUME, 1, 1, 1), "three lists"),
    ],
)
def test_bad_arguments_are_named(name, arguments, message):
    with pytest.raises(ValueError, match=message):
        getattr(prox_tv, name)(*arguments)
