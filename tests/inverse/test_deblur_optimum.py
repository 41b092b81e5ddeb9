"""Deblurring against a conic solver, which sees the blur as a matrix made by scipy."""

import functools

import cvxpy as cp
import numpy as np
import pytest
from reference import variation
from scipy import ndimage, signal

import tvtool
from tvtool._models.deblur.blur import Blur
from tvtool._models.deblur.plane import deblur_plane
from tvtool._solver.names import SOLVERS
from tvtool._solver.options import SolverOptions

LAM = 0.01


def given(case, *keys):
    return {key: case[key] for key in keys if key in case}


@functools.cache
def solved(
    shape=(9, 11),
    sides=(3, 4),
    boundary="unknown",
    holes=False,
    lam=LAM,
    loss="l2",
    nonnegative=False,
    background=0.0,
    **penalty,
):
    rng = np.random.default_rng(0)
    kernel = rng.random(sides)
    kernel /= kernel.sum()
    if boundary == "periodic":
        scene, view = shape, ()
        blur = functools.partial(ndimage.convolve, weights=kernel, mode="wrap")
    else:
        scene = tuple(n + k - 1 for n, k in zip(shape, sides, strict=True))
        view = tuple(slice(k - 1 - k // 2, m - k // 2) for m, k in zip(scene, sides, strict=True))
        blur = functools.partial(signal.convolve, in2=kernel, mode="valid", method="direct")
    matrix = np.array([blur(unit.reshape(scene)).ravel() for unit in np.eye(np.prod(scene))]).T
    y = blur(1.0 * (ndimage.gaussian_filter(rng.normal(size=scene), 1.5) > 0))
    y += background
    y = rng.poisson(20 * y) / 20 if loss == "poisson" else y + rng.normal(0, 0.03, shape)
    known = rng.random(y.size) > 0.2 * holes
    x = cp.Variable(matrix.shape[1], nonneg=nonnegative or loss == "poisson")
    seen, expected = y.ravel()[known], matrix[known] @ x + background
    fit = cp.kl_div(seen, expected) if loss == "poisson" else cp.square(expected - seen) / 2
    least = cp.Problem(cp.Minimize(cp.sum(fit) + variation(x, scene, lam, **penalty))).solve(
        cp.CLARABEL
    )
    return np.where(known.reshape(shape), y, np.nan), kernel, x.value.reshape(scene)[view], least


@pytest.mark.parametrize("outer", ["salsa", "fista"])
@pytest.mark.parametrize(
    "case",
    [
        {},
        {"boundary": "periodic"},
        {"tv": "isotropic"},
        {"tv": "isotropic", "boundary": "periodic"},
        {"holes": True},
        {"holes": True, "boundary": "periodic"},
        {"p": 2},
        {"lam": (0.02, 0.005)},
        {"lam": 0.5},
        {"shape": (30,), "sides": (4,)},
        {"shape": (4, 5, 6), "sides": (2, 3, 2)},
        {"shape": (3, 6, 6), "sides": (1, 3, 3)},
        {"shape": (5, 6), "sides": (7, 8)},
        {"background": 0.3},
        *(
            light | case
            for light in ({"nonnegative": True}, {"loss": "poisson", "lam": 0.03})
            for case in (
                {},
                {"background": 0.3},
                {"boundary": "periodic"},
                {"tv": "isotropic"},
                {"p": 2},
                {"holes": True},
                {"shape": (4, 5, 6), "sides": (2, 3, 2)},
            )
        ),
    ],
    ids=str,
)
def test_each_model_reaches_the_conic_minimum(case, outer):
    y, kernel, _, least = solved(**case)
    settings = SolverOptions(tol=1e-6, max_iter=4000, **given(case, "tv", "p", "loss"))
    blur = Blur(kernel, outer=outer, **given(case, "boundary", "nonnegative", "background"))
    found = deblur_plane(y, blur, case.get("lam", LAM), range(y.ndim), settings)
    assert found.converged
    assert found.objective == pytest.approx(least, rel=2e-5)


@pytest.mark.parametrize("outer", ["salsa", "fista"])
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("tol", [1e-3, 1e-5])
def test_any_inner_solver_stops_near_its_tolerance(solver, outer, tol):
    y, kernel, _, least = solved()
    settings = SolverOptions(solver=solver, tol=tol)
    found = deblur_plane(y, Blur(kernel, outer=outer), LAM, (0, 1), settings)
    assert found.converged and found.solver == solver.replace("auto", "aam")
    assert found.objective == pytest.approx(least, rel=3 * tol)


@pytest.mark.parametrize(
    "case",
    [
        {},
        {"boundary": "periodic"},
        {"nonnegative": True},
        {"loss": "poisson", "lam": 0.03, "background": 0.3},
    ],
    ids=str,
)
def test_the_public_result_is_the_part_of_the_minimiser_in_view(case):
    y, kernel, best, _ = solved(**case)
    x = tvtool.deblur(y, kernel, **{"lam": LAM} | case, tol=1e-9)
    np.testing.assert_allclose(x, best, atol=2e-3)
