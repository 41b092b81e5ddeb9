"""Models on which steps that suit a noisy photograph would take a hundred times too long."""

import numpy as np
import pytest
from skimage import data

import tvtool
from tvtool._solver.binding.solver import Solver
from tvtool._solver.engine.model import read_model
from tvtool._solver.engine.prepare import prepare
from tvtool._solver.engine.tuning import choose

pytestmark = pytest.mark.filterwarnings("error::tvtool.ConvergenceWarning")

PICTURE = data.camera()[::4, ::4] / 255 + np.random.default_rng(0).normal(0, 0.04, (128, 128))
CORNER = np.add(*np.indices(PICTURE.shape)) < 100
HOLED = np.where(CORNER, np.nan, PICTURE)


@pytest.mark.parametrize(
    ("options", "solver", "most"),
    [
        ({}, "admm", 2000),
        ({"solver": "admm"}, "admm", 1500),
        ({"tv": "isotropic"}, "cp", 9000),
        ({"tol": 1e-7}, "admm", 4000),
    ],
)
def test_a_wide_hole_is_filled_in_few_iterations(options, solver, most):
    found = tvtool.solve(HOLED, 0.025, max_iter=most, **options)
    assert (found.converged, found.solver) == (True, solver)


def test_a_named_solver_never_hands_over():
    with pytest.warns(tvtool.ConvergenceWarning):
        found = tvtool.solve(HOLED, 0.025, solver="cp", max_iter=1500)
    assert (found.solver, found.iterations) == ("cp", 1500)


@pytest.mark.parametrize("limit", [600, 640, 700])
def test_a_limit_within_the_cycles_is_kept_and_certified(limit):
    least = tvtool.solve(HOLED, 0.025).objective
    with pytest.warns(tvtool.ConvergenceWarning):
        found = tvtool.solve(HOLED, 0.025, max_iter=limit)
    jumps = sum(np.abs(np.diff(found.x, axis=axis)).sum() for axis in (0, 1))
    assert found.iterations == limit
    assert found.objective == pytest.approx(np.nansum((found.x - HOLED) ** 2) / 2 + 0.025 * jumps)
    assert found.objective * (1 - found.gap) <= least


@pytest.mark.parametrize("lam", [3, 30, 100, 1e4])
@pytest.mark.parametrize("l1", [0, 0.1])
def test_a_large_lambda_with_data_weights_needs_few_iterations(lam, l1):
    weights = np.random.default_rng(1).random(PICTURE.shape)
    assert tvtool.solve(PICTURE + 3, lam, data_weights=weights, l1=l1, max_iter=500).converged


@pytest.mark.parametrize("lam", [0.3, 2])
def test_the_scale_of_the_data_does_not_change_the_work_of_the_l1_loss(lam):
    small, large = (tvtool.solve(PICTURE * scale, lam, loss="l1") for scale in (1, 2.0**30))
    assert (small.solver, small.iterations) == (large.solver, large.iterations)


@pytest.mark.parametrize("run", [8, 12, 20])
def test_frequent_certificates_do_not_set_cp_back(run):
    problem = prepare(read_model(PICTURE, 0.04)).problem
    options = choose(problem, "cp", "auto", 1, 1e-4, None)[0]
    often, once = Solver(problem, options), Solver(problem, options)
    gaps = [often.step(run).gap for _ in range(120 // run)]
    assert gaps[-1] < 2 * once.step(120).gap
