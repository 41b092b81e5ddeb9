"""Bad input gets a ValueError that says what to do."""

import numpy as np
import pytest
import scipy.sparse

import tvtool

Y = np.arange(12.0).reshape(3, 4) ** 2
HOLED = np.where(Y == 4, np.nan, Y)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": []}, "empty"),
        ({"y": np.zeros((3, 0))}, "empty"),
        ({"y": [1, np.inf]}, "infinity, at index 1"),
        ({"y": [[1, np.nan], [-np.inf, 0]]}, r"infinity, at index \(1, 0\)"),
        ({"y": [1, np.inf], "lam": 0}, "infinity"),
        ({"y": [np.nan, np.nan]}, "every sample is missing"),
        ({"y": [[np.nan, np.nan], [1, 2]], "axes": 1}, "independent slices"),
        ({"y": [1j, 2]}, "real numbers"),
        ({"y": scipy.sparse.eye_array(3)}, r"\(dia_array\) .* with .toarray"),
        ({"y": ["1", "2"]}, "real numbers"),
        ({"y": [[1], [2, 3]]}, "real numbers"),
        ({"y": np.zeros((1,) * 17)}, "limit is 16"),
        ({"lam": -0.1}, "lambda is -0.1"),
        ({"lam": np.nan}, "lambda is nan"),
        ({"lam": np.inf}, "lambda is inf"),
        ({"lam": "auto"}, "lambda is 'auto'"),
        ({"lam": None}, "lambda is None"),
        ({"lam": [1, 2, 3]}, "3 values for 2 axes"),
        ({"axes": 2}, "axes from 0 to 1"),
        ({"axes": [0.5]}, "whole numbers"),
        ({"axes": [0] * 17}, "at most 16"),
        ({"p": 0}, "p is 0"),
        ({"p": 0.5}, 'needs loss="l1"'),
        ({"p": 0.5, "loss": "l1"}, "single axis"),
        ({"p": 2, "tv": "isotropic"}, "isotropic TV has no p"),
        ({"p": 2, "weights": {0: np.ones((2, 4))}}, "need p = 1"),
        ({"weights": np.ones((2, 4))}, "give {axis: array}"),
        ({"weights": {0: np.ones((3, 4))}}, r"give shape \(2, 4\)"),
        ({"weights": {0: -np.ones((2, 4))}}, "negative"),
        ({"weights": {0: np.ones((2, 4))}, "axes": 1}, "not in axes"),
        ({"data_weights": HOLED}, "non-finite"),
        ({"data_weights": np.ones(3)}, r"give shape \(3, 4\)"),
        ({"data_weights": 0}, "every sample is missing"),
        ({"l1": -1}, "l1 is -1"),
        ({"tv": "iso"}, "anisotropic, isotropic"),
        ({"loss": "huber"}, "l2, l1"),
        ({"solver": "fast"}, "choose one of auto, dr"),
        ({"method": "condat"}, "choose one of auto, taut-classic"),
        ({"tol": -1}, "tol is -1"),
        ({"max_iter": 0}, "max_iter is 0"),
        ({"max_iter": 2.5}, "max_iter is 2.5"),
        ({"threads": 0}, "threads is 0"),
        ({"threads": 10**6}, "1 to 1024"),
        ({"start": Y}, "not a Solution"),
        ({"start": tvtool.solve(Y.T, 0)}, "not a Solution of shape"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        tvtool.solve(**{"y": Y, "lam": 1} | arguments)


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ({"solver": "dr", "axes": (0, 1, 1)}, {"solver": "aam"}),
        ({"solver": "aam", "tv": "isotropic"}, {"solver": "cp"}),
        ({"solver": "admm", "tv": "isotropic"}, {"solver": "cp"}),
        ({"solver": "pd", "y": HOLED}, {"solver": "admm"}),
        ({"solver": "ppd", "loss": "l1"}, {"solver": "cp"}),
        ({"solver": "condat", "loss": "l1"}, {"solver": "cp"}),
        ({"solver": "kolmogorov", "p": 2, "l1": 1}, {"solver": "admm"}),
        ({"solver": "cp", "p": 2}, {"solver": "aam"}),
        ({"solver": "cp", "method": "dp"}, {"solver": "aam"}),
        ({"method": "dp", "tv": "isotropic"}, {"method": "auto"}),
        ({"method": "msn"}, {"method": "taut-hybrid"}),
        ({"method": "pn", "p": 2}, {"method": "msn"}),
        ({"method": "fw", "p": np.inf}, {"method": "gp"}),
        ({"method": "msn", "p": (2, 3)}, {"method": "gp-fw"}),
        ({"method": "taut-classic", "axes": 1, "loss": "l1"}, {"method": "dp"}),
        ({"method": "pn", "axes": 1, "y": HOLED}, {"method": "dp"}),
    ],
)
def test_a_refused_combination_names_one_that_works(arguments, remedy):
    arguments = {"y": Y, "lam": 1} | arguments
    with pytest.raises(ValueError, match=f"; .*{next(iter(remedy.values()))}"):
        tvtool.solve(**arguments)
    assert tvtool.solve(**arguments | remedy).converged


def test_an_unknown_instruction_set_is_refused(monkeypatch):
    monkeypatch.setenv("TVTOOL_ISA", "sse9")
    with pytest.raises(ValueError, match="TVTOOL_ISA is 'sse9'"):
        tvtool.solve(Y, 1)


def test_a_warning_points_at_the_caller():
    with pytest.warns(tvtool.ConvergenceWarning, match="raise max_iter") as caught:
        tvtool.solve(np.random.default_rng(0).random((30, 30)), 0.3, max_iter=2)
    assert caught[0].filename == __file__
