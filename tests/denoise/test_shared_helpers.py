import math

import numpy as np
import pytest

from tvtool._auto.search import choose_crops, search_lambda
from tvtool._picture.color import from_opponent, to_opponent
from tvtool._picture.scaling import from_units, full_scale, to_units


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", ">u2"])
def test_every_integer_survives_scaling(dtype):
    info = np.iinfo(dtype)
    samples = np.arange(info.min, info.max + 1).astype(dtype)
    units = to_units(samples, full_scale(dtype))
    assert units.dtype == np.float32 and units[-1] == 1
    assert np.array_equal(from_units(units, full_scale(dtype), dtype), samples)


@pytest.mark.parametrize("dtype", ["u1", "i2", "u4", "i4", "i8", "u8"])
def test_integers_saturate_and_never_wrap(dtype):
    low, high = from_units(np.array([-3, 3], np.float32), full_scale(dtype), dtype).tolist()
    assert low == np.iinfo(dtype).min
    assert high == pytest.approx(np.iinfo(dtype).max, rel=1e-15)


def test_the_opponent_transform_is_orthonormal_and_inverted():
    matrix = np.eye(3)
    to_opponent(matrix)
    assert matrix @ matrix.T == pytest.approx(np.eye(3))
    assert matrix @ np.ones(3) == pytest.approx([math.sqrt(3), 0, 0])
    from_opponent(matrix)
    assert matrix == pytest.approx(np.eye(3))


@pytest.mark.parametrize(("best", "most"), [(1.1, 4), (0.9, 4), (0.8, 5), (30, 11), (0.01, 11)])
def test_the_search_finds_a_valley_in_few_evaluations(best, most):
    tried = []

    def cost(lam):
        tried.append(lam)
        return math.sqrt(lam / best) + math.sqrt(best / lam)

    assert search_lambda(cost, 1.0) == pytest.approx(best, rel=0.05)
    assert len(tried) <= most


def test_the_search_stops_at_its_span():
    assert search_lambda(lambda lam: -lam, 2.0, span=10) == pytest.approx(20)
    assert search_lambda(lambda lam: lam, 2.0, span=10) == pytest.approx(0.2)


@pytest.mark.parametrize("shape", [(100, 100), (1000, 70), (30, 5000), (999, 1001)])
def test_crops_are_equal_disjoint_and_spread(shape):
    covered = np.zeros(shape, int)
    for region in choose_crops(shape, (32, 32), 8):
        assert covered[region].shape == (min(32, shape[0]), 32)
        covered[region] += 1
    assert covered.max() == 1
    halves = [half for axis in (0, 1) for half in np.array_split(covered, 2, axis)]
    assert min(half.sum() for half in halves) >= covered.sum() / 4
