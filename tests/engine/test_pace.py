"""What is learnt from patches, or from a similar problem, saves iterations or a second run."""

import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_array_equal
from scipy.ndimage import gaussian_filter

import tvtool
from tvtool._solver.binding.solver import Solver
from tvtool._solver.solve import minimize


def photograph(shape, blur, seed=0):
    clean = np.pad(skimage.data.camera(), (0, 1600), "symmetric")[: shape[0], : shape[1]]
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=shape), blur)
    return (clean + 12 * noise / noise.std()).astype(np.float32)


@pytest.fixture
def runs(monkeypatch):
    """The shape of the data in each run of iterations."""
    seen, step = [], Solver.step

    def recorded(solver, *arguments, **options):
        seen.append(solver.problem.y.shape)
        return step(solver, *arguments, **options)

    monkeypatch.setattr(Solver, "step", recorded)
    return seen


@pytest.mark.parametrize("blur", [0, 1.5], ids=["white", "blotchy"])
def test_a_large_picture_ends_in_one_run_just_under_the_tolerance(runs, blur):
    y = photograph((2100, 2100), blur)
    found = tvtool.solve(y, 6, solver="cp", threads=1)
    assert runs.count(y.shape) == 1 and 4e-5 < found.gap <= 1e-4
    assert_array_equal(tvtool.solve(y, 6, solver="cp", threads=3).x, found.x)


def test_a_pace_that_is_handed_on_saves_iterations():
    first, second = (photograph((300, 400), 1.5, seed) for seed in (0, 1))
    pace = minimize(first, 4, solver="cp", pace=1)._pace
    paced, unpaced = (minimize(second, 4, solver="cp", pace=each) for each in (pace, None))
    assert paced.converged and paced.iterations < 0.8 * unpaced.iterations


def test_patches_of_a_blank_ground_do_not_cut_the_solve_short():
    y = np.zeros((2100, 2100), np.float32)
    y[:20, :20] = np.random.default_rng(0).random((20, 20))
    assert tvtool.solve(y, 0.001, solver="cp").gap <= 1e-4
