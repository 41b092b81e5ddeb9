"""Iterations in 16 bits against the same iterations in float32."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tvtool
from tvtool._solver.binding.library import isa
from tvtool._solver.binding.solver import Solver
from tvtool._solver.engine.model import read_model
from tvtool._solver.engine.prepare import prepare
from tvtool._solver.engine.tuning import choose

pytestmark = pytest.mark.skipif(isa() == "baseline", reason="fixed point needs AVX2")


def noise(*shape, seed=0):
    return np.random.default_rng(seed).random(shape, np.float32)


def iterated(y, lam, step, runs, threads=1, **model):
    problem = prepare(read_model(y, lam, **model)).problem
    options = choose(problem, "cp", "auto", threads, 1e-4, None)[0]
    solver = Solver(problem, options._replace(fixed_step=step))
    return solver.x, [solver.step(count) for count in runs][-1]


@pytest.mark.parametrize("runs", [(30,), (14, 20)], ids=["cold", "resumed"])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    "shape", [(2, 16), (9, 17), (16, 31), (300, 333), (9, 5003), (12, 40, 710), (3, 20, 47)]
)
def test_fixed_point_follows_floating_point(shape, weighted, runs):
    y, lam = 7 + noise(*shape), (0.1, 0.06, 0.08)[: len(shape)]
    weights = {0: noise(shape[0] - 1, *shape[1:], seed=1)} if weighted else None
    floating, certified = iterated(y, lam, 0, runs, weights=weights)
    fixed, found = iterated(y, lam, 0.01, runs, weights=weights)
    assert not np.array_equal(fixed, floating)
    assert_allclose(fixed, floating, atol=5e-3, rtol=0)
    assert found.gap < certified.gap + 2e-4
    assert_array_equal(iterated(y, lam, 0.01, runs, 5, weights=weights)[0], fixed)


@pytest.mark.parametrize("step", [0, 0.01])
@pytest.mark.parametrize("shape", [(150, 40, 16), (5, 9, 7, 47), (4, 130, 9, 64), (2, 2, 2, 33)])
def test_a_batch_along_the_rows_is_iterated_as_its_members_are(shape, step):
    y, rank = noise(*shape), len(shape) - 1
    batch, found = iterated(y, 0.1, step, (30,), axes=range(rank))
    turned = np.moveaxis(y, -1, 0).copy()
    wanted = iterated(turned, 0.1, 0, (30,), axes=range(1, rank + 1))[1]
    assert found.objective == pytest.approx(wanted.objective, rel=2e-4)
    assert found.gap == pytest.approx(wanted.gap, abs=2e-4)
    assert_array_equal(iterated(y, 0.1, step, (30,), 5, axes=range(rank))[0], batch)


@pytest.mark.parametrize("shape", [(40, 50), (9, 20, 47)])
def test_a_result_left_in_16_bits_is_certified_against_the_callers_data(shape):
    y = noise(*shape)
    found = tvtool.solve(y, 0.15, solver="cp", tol=1e-2)
    assert np.diff(np.unique(found.x)).min() > 1e-5  # it lies on the grid
    x, best = found.x.astype(float), tvtool.solve(y.astype(float), 0.15, tol=1e-9).objective
    variation = sum(np.abs(np.diff(x, axis=axis)).sum() for axis in range(y.ndim))
    assert found.objective == pytest.approx(((x - y) ** 2).sum() / 2 + 0.15 * variation, rel=1e-12)
    assert 0 < 1 - best / found.objective <= found.gap <= 1e-2


def test_independent_slices_stay_apart():
    y = noise(3, 30, 40)
    y[1] = 0.5
    assert_allclose(iterated(y, 0.1, 0.01, (30,), axes=(1, 2))[0][1], 0.5, atol=2e-5)


@pytest.mark.parametrize("outlier", [30, 1e3, 1e6])
def test_an_outlier_that_takes_up_the_16_bits_costs_no_accuracy(outlier):
    y = noise(40, 50)
    y[20, 20] = outlier
    found, best = tvtool.solve(y, 0.1, solver="cp"), tvtool.solve(y.astype(float), 0.1, tol=1e-9)
    assert found.converged
    assert found.objective <= best.objective * (1 + 1e-4)


def test_the_greatest_forces_fit():
    y = noise(64, 64)
    assert iterated(y, 0.3, 0.04, (150,))[1].gap < 2 * iterated(y, 0.3, 0, (150,))[1].gap
