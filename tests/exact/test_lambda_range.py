import numpy as np
import pytest

import tvtool


@pytest.mark.parametrize(
    ("y", "expected"),
    [
        ([5], (0, 0)),
        ([0.1] * 7, (0, 0)),
        ([0, 1], (0.5, 0.5)),
        ([0, 3, 9], (1, 5)),
        ([0, 9, 13, 22], (1, 13)),
        ([0, 0, 3], (0, 2)),
        ([np.nan, 0, 3, np.nan, 9], (1, 5)),
        (np.array([9, 3, 0], np.uint8), (1, 5)),
        (np.array([0, 3, 9]) + 1e15, (1, 5)),
    ],
)
def test_known_ranges(y, expected):
    assert tvtool.lambda_range(y) == expected


@pytest.mark.parametrize("y", [[], 3, [[1, 2]], [1, np.inf], [np.nan], ["a"], [1j]])
def test_bad_input_is_refused(y):
    with pytest.raises(ValueError, match="; "):
        tvtool.lambda_range(y)
