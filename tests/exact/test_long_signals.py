"""Signals long enough to be cut into pieces at the steps that are certain."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tvtool

LENGTH = 300_001
NOISE = np.random.default_rng(0).standard_normal(LENGTH)
INDEX = np.arange(LENGTH)
SIGNALS = {
    "noise": NOISE,
    "walk": NOISE.cumsum(),
    "ties": np.round(NOISE),
    "offset": NOISE + 1e9,
    "sine": np.sin(INDEX / 20_000),
    "quiet middle": NOISE * ((INDEX < 70_000) | (INDEX > 250_000)),
    "steps in windows": ((INDEX - 1) // 2**15 % 2) * 100.0,
}


@pytest.mark.parametrize("lam", [0.01, 1, 8, 1000])
@pytest.mark.parametrize("name", SIGNALS)
def test_pieces_join_into_the_exact_solution_on_any_number_of_threads(name, lam):
    y = SIGNALS[name]
    found = tvtool.solve(y, lam, threads=1)
    assert_allclose(found.x, tvtool.solve(y, lam, method="dp").x, rtol=1e-14, atol=1e-9)
    assert found.gap < 1e-9
    assert_array_equal(tvtool.solve(y, lam, threads=16).x, found.x)
