import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tvtool._picture.axes import guess_alpha, guess_axes, parse_axes
from tvtool._picture.lambda_text import Lambda, parse_lambda


@pytest.mark.parametrize(
    ("value", "rows"),
    [
        ("0.1", ((0.1,),)),
        (" 0.1, 2", ((0.1, 2),)),
        ("1/2/3", ((1,), (2,), (3,))),
        ("1,2/3,4", ((1, 2), (3, 4))),
        ("[[1], [2, 3]]", ((1,), (2, 3))),
        (np.float32(0.5), ((0.5,),)),
        (np.array([[1, 2], [3, 4]]), ((1, 2), (3, 4))),
    ],
)
def test_every_form_of_lambda_is_read(value, rows):
    assert parse_lambda(value) == Lambda(rows)


@pytest.mark.parametrize(
    "value", ["", "-1", "nan", "inf", "1,", "1//2", "fast", "[", "[]", "[{}]", None, [[[1]]], 1j]
)
def test_a_bad_lambda_is_refused(value):
    with pytest.raises(ValueError, match="lambda is"):
        parse_lambda(value)


@given(st.data(), st.integers(1, 4), st.integers(1, 4))
def test_printed_and_json_lambdas_keep_their_meaning(data, channels, axes):
    row = st.sampled_from([1, axes]).flatmap(lambda n: st.tuples(*[st.floats(0, 1e30)] * n))
    lam = Lambda(data.draw(st.tuples(*[row] * data.draw(st.sampled_from([1, channels])))))
    as_json = json.dumps(lam.to_json(axes))
    for form in (str(lam), as_json, json.loads(as_json)):
        assert parse_lambda(form).fitted(channels, axes) == lam


def test_a_plain_list_is_per_axis_where_it_could_be_either():
    assert parse_lambda("1,2,3").fitted(3, 3).channel(2) == (1, 2, 3)
    assert parse_lambda("1,2,3").fitted(3, 2).channel(2) == 3


@pytest.mark.parametrize(("text", "cause"), [("1/2", "2 channels"), ("1,2,3,4", "2 smoothed axes")])
def test_a_lambda_that_does_not_fit_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_lambda(text).fitted(3, 2)


@pytest.mark.parametrize(
    ("shape", "axes", "alpha"),
    [
        ((9,), "X", False),
        ((32, 3), "YX", False),
        ((32, 32, 3), "YXC", False),
        ((32, 32, 4), "YXC", True),
        ((3, 32, 32), "CYX", False),
        ((8, 32, 32), "ZYX", False),
        ((8, 3, 32, 32), "ZCYX", False),
        ((8, 32, 32, 4), "ZYXC", False),
        ((5, 5, 5, 8, 32, 32), "IITZYX", False),
    ],
)
def test_axes_of_a_bare_array_are_guessed(shape, axes, alpha):
    assert (guess_axes(shape), guess_alpha(axes, shape)) == (axes, alpha)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("YXQ", "unknown"), ("YXX", "twice"), ("IIC", "nothing"), ("YX", "3 letters")],
)
def test_bad_axes_are_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_axes(text, (4, 5, 6))


def test_options_are_parsed_without_numpy():
    modules = "tvtool._picture.axes, tvtool._picture.lambda_text"
    code = f"import sys, {modules}; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
