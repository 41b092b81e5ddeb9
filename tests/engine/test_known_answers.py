"""Inputs whose answers are known, of the kinds that other tools have got wrong."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import objective

import tvtool
from tvtool._solver.names import SOLVERS

pytestmark = pytest.mark.filterwarnings("error::tvtool.ConvergenceWarning")


def noise(*shape, seed=0):
    return np.random.default_rng(seed).random(shape)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("shape", [(2,), (1, 2), (2, 1)])
def test_two_samples_move_by_lambda(solver, shape):
    found = tvtool.solve(np.reshape([0, 1], shape), 0.1, solver=solver, tol=1e-12)
    assert_allclose(found.x, np.reshape([0.1, 0.9], shape), atol=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("lam", [50, 1e6, 1e300])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", [(30,), (9, 14), (4, 5, 6)])
def test_a_huge_lambda_gives_the_mean(solver, lam, dtype, shape):
    if len(shape) == 3 and solver in ("dr", "pd", "kolmogorov"):
        with pytest.raises(ValueError, match="use aam"):
            tvtool.solve(noise(*shape), lam, solver=solver)
        return
    y = noise(*shape).astype(dtype)
    found = tvtool.solve(y, lam, solver=solver)
    assert np.ptp(found.x) == 0
    assert_allclose(found.x, y.mean(dtype=float), atol=1e-5)


@pytest.mark.parametrize(
    "model", [{"tv": "isotropic"}, {"p": 2}, {"p": np.inf}, {"weights": {0: 0.1 + noise(8, 11)}}]
)
def test_a_huge_lambda_gives_the_mean_in_every_model(model):
    y = noise(9, 11)
    assert_allclose(tvtool.solve(y, 1e12, **model).x, y.mean(), atol=1e-5)


def test_a_huge_lambda_gives_the_median_under_the_l1_loss():
    y = noise(5, 7)
    assert_allclose(tvtool.solve(y, 1e12, loss="l1", tol=1e-9).x, np.median(y), atol=1e-6)


def test_a_huge_lambda_does_not_cross_an_edge_of_weight_zero():
    y, wall = noise(8, 10), np.ones((8, 9))
    wall[:, 3] = 0
    x = tvtool.solve(y, 1e6, weights={1: wall}).x
    assert_allclose(x[:, :4], y[:, :4].mean(), atol=1e-3)
    assert_allclose(x[:, 4:], y[:, 4:].mean(), atol=1e-3)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("shape", [(50,), (20, 40)])
def test_an_offset_moves_the_answer_with_it(solver, shape):
    y = np.round(noise(*shape) * 1024) / 1024
    plain = tvtool.solve(y, 0.2, tol=1e-9).x
    shifted = tvtool.solve(y + 1e9, 0.2, solver=solver, tol=1e-5)
    assert np.sum((shifted.x - 1e9 - plain) ** 2) / 2 <= 1.1e-5 * shifted.objective


@pytest.mark.parametrize("model", [{}, {"axes": 0}, {"tv": "isotropic"}, {"p": 2}, {"l1": 0.1}])
@pytest.mark.parametrize(
    ("dtype", "scale"),
    [(np.float32, 2.0**e) for e in (-100, -35, 35, 100)] + [(float, 2.0**e) for e in (-900, 900)],
)
def test_scaling_data_and_lambda_scales_the_answer(model, dtype, scale):
    y = noise(12, 20).astype(dtype)
    scaled = {key: value * scale if key == "l1" else value for key, value in model.items()}
    found = tvtool.solve(y * dtype(scale), 0.2 * scale, **scaled)
    assert_allclose(found.x / dtype(scale), tvtool.solve(y, 0.2, **model).x, atol=1e-5)


@pytest.mark.parametrize("lam", [1e-7, 1e-12, 1e-40, 1e-310])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("model", [{}, {"axes": 1}, {"tv": "isotropic"}])
def test_a_tiny_lambda_is_certified(lam, dtype, model):
    y = noise(12, 20).astype(dtype)
    assert_allclose(tvtool.solve(y, lam, **model).x, y, atol=4 * lam + 2e-7, rtol=0)


def test_lambda_zero_returns_a_copy():
    y = np.array([[1, np.nan], [3, 1e-300]])
    found = tvtool.solve(y, 0)
    assert_array_equal(found.x, y)
    assert not np.shares_memory(found.x, y)
    assert (found.objective, found.gap, found.converged) == (0, 0, True)


def test_an_l1_term_alone_is_soft_thresholding():
    assert_allclose(tvtool.solve([-3, 0.5, 2, np.nan], 0, l1=1).x, [-2, 0, 1, 0])
    assert_allclose(tvtool.solve([4, 4], 0, l1=1, data_weights=[2, 0.1]).x, [3.5, 0])
    assert_allclose(tvtool.solve([4, 4], 0, l1=1, data_weights=[2, 0.1], loss="l1").x, [4, 0])


@pytest.mark.parametrize("solver", SOLVERS)
def test_data_with_no_variation_is_its_own_answer(solver):
    for y in np.full((3, 9, 40), 0.1), np.broadcast_to(noise(3, 1, 1), (3, 9, 40)):
        found = tvtool.solve(y, 0.3, axes=(1, 2), solver=solver)
        assert_array_equal(found.x, y)
        assert (found.objective, found.gap) == (0, 0)


@pytest.mark.parametrize("y", [3.5, [3.5], [[3.5]]])
def test_one_sample_keeps_its_shape(y):
    assert_array_equal(tvtool.solve(y, 1).x, np.array(y), strict=True)


def read_only(y):
    y = y.copy()
    y.flags.writeable = False
    return y


def unaligned(y):
    copy = np.zeros(y.nbytes + 1, np.uint8)[1:].view(y.dtype).reshape(y.shape)
    copy[:] = y
    return copy


@pytest.mark.parametrize(
    "form",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        read_only,
        unaligned,
        lambda y: y.astype(">f8"),
        lambda y: y.astype(np.uint8),
        lambda y: y.astype(np.float16),
        lambda y: np.repeat(y, 2, axis=1)[:, ::2],
        lambda y: y[::-1, ::-1].copy()[::-1, ::-1],
    ],
)
def test_type_and_layout_do_not_change_the_answer(form):
    y, w = np.floor(noise(9, 21) * 9), np.floor(noise(8, 21, seed=1) * 3)
    expected = tvtool.solve(y, 1.5, weights={0: w}, data_weights=y + 1).x
    given_y, given_w = form(y), form(w)
    for _ in range(2):
        x = tvtool.solve(given_y, 1.5, weights={0: given_w}, data_weights=form(y + 1)).x
        assert_array_equal(x, expected, strict=True)
    assert_array_equal(given_y, y)
    assert_array_equal(given_w, w)


def test_big_endian_float32_stays_float32():
    assert tvtool.solve(noise(4, 5).astype(">f4"), 0.1).x.dtype == np.float32


@pytest.mark.parametrize("missing", [[3], [2, 3, 4], [0, 7], [0, 1, 6, 7]])
@pytest.mark.parametrize("rows", [1, 5])
def test_missing_samples_are_filled_in(missing, rows):
    y = np.tile(np.linspace(1, 2, 8), (rows, 1))
    y[:, missing] = np.nan
    x = tvtool.solve(y, 0.01, tol=1e-8).x
    assert np.all(np.diff(x) > -1e-5)
    assert_allclose(x[~np.isnan(y)], y[~np.isnan(y)], atol=0.0101)
    assert_array_equal(tvtool.solve(np.ma.masked_invalid(y), 0.01, tol=1e-8).x, x)


def test_the_value_under_a_weight_of_zero_is_ignored():
    y, w = noise(6, 7), np.ones((6, 7))
    w[2, 3] = 0
    expected = tvtool.solve(y, 0.1, data_weights=w).x
    y[2, 3] = 1e30
    assert_array_equal(tvtool.solve(y, 0.1, data_weights=w).x, expected)


def test_p_below_one_follows_the_path_along_any_axis():
    y = noise(12, 2)
    found = tvtool.solve(y, 0.7, axes=0, p=0.5, loss="l1")
    assert_array_equal(found.x[:, 1], tvtool.l1tv_path(y[:, 1], p=0.5).at(0.7))
    assert found.gap is None


@settings(max_examples=120)
@given(
    shape=st.lists(st.sampled_from([1, 2, 3, 5, 7, 8, 15, 16, 17, 31, 33]), min_size=1, max_size=3),
    dtype=st.sampled_from([np.float32, np.float64]),
    scale=st.sampled_from([1e-12, 1e-3, 1.0, 255.0, 1e12]),
    lam=st.sampled_from([0.003, 0.1, 0.5, 4.0]),
    weighted=st.booleans(),
    data=st.data(),
)
def test_transposing_and_flipping_commute_with_solving(shape, dtype, scale, lam, weighted, data):
    y = (scale * np.round(noise(*shape) * 8) / 8).astype(dtype)
    order = data.draw(st.permutations(range(y.ndim)))
    axes = data.draw(st.lists(st.integers(0, y.ndim - 1), min_size=1, max_size=3))
    w = {a: np.round(noise(*np.delete(y, 0, a).shape, seed=1) * 3) for a in axes if weighted}
    found = tvtool.solve(y, lam * scale, axes=axes, weights=w)
    turned = tvtool.solve(
        np.flip(y).transpose(order),
        lam * scale,
        axes=[order.index(axis) for axis in axes],
        weights={order.index(a): np.flip(values).transpose(order) for a, values in w.items()},
    )
    back = np.flip(turned.x.transpose(np.argsort(order)))
    reached = objective(back, y, lam * scale, axes=axes, weights=w)
    assert turned.objective == pytest.approx(reached, rel=1e-9, abs=0)
    # The objective is strongly convex, so each gap bounds a distance from the one optimum.
    radius = sum(np.sqrt(2 * (each.gap + 1e-14) * each.objective) for each in (found, turned))
    assert np.linalg.norm(back.astype(float) - found.x) <= radius
