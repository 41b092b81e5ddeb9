import cvxpy as cp
import numpy as np
import pytest

from tvtool._models.outer.fista import fista
from tvtool._models.outer.stopping import Stopping
from tvtool._models.outer.terms import SquaredLoss


class Matrix:
    def __init__(self, matrix):
        self.matrix = matrix

    def forward(self, x):
        return self.matrix @ x

    def adjoint(self, residual):
        return residual @ self.matrix


class Lasso:
    def value(self, x):
        return np.abs(x).sum()

    def prox(self, point, step):
        return point - point.clip(-step, step)


@pytest.fixture(scope="module")
def problem():
    rng = np.random.default_rng(0)
    matrix, target = rng.normal(size=(20, 40)), rng.normal(size=20)
    x = cp.Variable(40)
    least = cp.Problem(cp.Minimize(cp.sum_squares(matrix @ x - target) / 2 + cp.norm1(x)))
    terms = Matrix(matrix), SquaredLoss(target), Lasso()
    return terms, np.linalg.norm(matrix, 2) ** 2, least.solve("CLARABEL")


@pytest.mark.parametrize(("guess", "backtrack"), [(1, False), (1e-6, True), (100, True)])
def test_reaches_the_conic_minimum(problem, guess, backtrack):
    terms, norm, least = problem
    found = fista(
        *terms, np.zeros(40), lipschitz=guess * norm, backtrack=backtrack, stopping=Stopping(1e-8)
    )
    assert found.converged
    assert found.objective == pytest.approx(least, rel=1e-7)
    # Without restarts the error would fall only as 1 / k^2.
    assert found.iterations < 300


def test_the_limit_is_not_reported_as_convergence(problem):
    terms, norm, least = problem
    found = fista(*terms, np.zeros(40), lipschitz=norm, stopping=Stopping(max_iter=3, every=5))
    assert (found.iterations, found.converged) == (3, False)
    assert found.objective > least


def test_a_warm_start_stops_at_once_and_is_left_unchanged(problem):
    terms, norm, _ = problem
    start = fista(*terms, np.zeros(40), lipschitz=norm, stopping=Stopping(1e-9)).x
    start.flags.writeable = False
    assert fista(*terms, start, lipschitz=norm, stopping=Stopping(1e-6)).iterations == 11
