import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tvtool
from tvtool._models.deblur.kernel_text import KINDS, parse_kernel
from tvtool._models.deblur.kernels import fit_kernel


def made(kernel, axes="YX"):
    return fit_kernel(kernel, axes)


def histogram(rows, columns, shape):
    edges = [np.arange(side + 1) - side / 2 for side in shape]
    return np.histogram2d(rows, columns, edges)[0] / len(rows)


@pytest.mark.parametrize(
    ("text", "axes", "shape"),
    [
        ("gaussian:1", "YX", (9, 9)),
        (" Gaussian: 2, 6", "YX", (6, 6)),
        ("gaussian:1", "X", (9,)),
        ("gaussian:1", "ZYX", (1, 9, 9)),
        ("gaussian:2x1x1", "ZYX", (17, 9, 9)),
        ("gaussian:2x1x1,5", "XYZ", (5, 5, 5)),
        ("gaussian:1,3x5", "YX", (3, 5)),
        ("average:4", "IYX", (1, 4, 4)),
        ("average:3x5", "YX", (3, 5)),
        ("average:3x5", "XYZ", (5, 3, 1)),
        ("disk:2.5", "YX", (5, 5)),
        ("disk:0.1", "YX", (1, 1)),
        ("motion:9,0", "YX", (1, 9)),
        ("motion:9,-270", "YX", (9, 1)),
        ("motion:9,180", "X", (9,)),
    ],
)
def test_named_kernels_have_their_shape_and_peak_at_the_centre(text, axes, shape):
    kernel = made(text, axes)
    assert kernel.shape == shape
    assert kernel[tuple(side // 2 for side in shape)] == pytest.approx(kernel.max())


def test_a_gaussian_has_its_variance():
    profile = made("gaussian:2.5").sum(axis=0)
    assert profile @ (np.arange(21) - 10) ** 2 == pytest.approx(2.5**2, rel=1e-3)


@pytest.mark.parametrize("radius", [0.6, 1, 3.3])
def test_a_disk_is_the_share_of_each_pixel_that_it_covers(radius):
    rows, columns = np.mgrid[-1:1:700j, -1:1:700j] * radius
    inside = np.hypot(rows, columns) <= radius
    kernel = made(f"disk:{radius}")
    expected = histogram(rows[inside], columns[inside], kernel.shape)
    np.testing.assert_allclose(kernel, expected, atol=5e-3 * kernel.max())


@pytest.mark.parametrize(("length", "degrees"), [(9, 35), (4, 0), (7.5, 135), (20, -88)])
def test_motion_is_a_steady_sweep_anticlockwise_from_horizontal(length, degrees):
    path = np.linspace(-0.5, 0.5, 50_001) * length * np.exp(1j * np.radians(degrees))
    kernel = made(f"motion:{length},{degrees}")
    np.testing.assert_allclose(kernel, histogram(-path.imag, path.real, kernel.shape), atol=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "box:3",
        "gaussian",
        "gaussian:",
        "gaussian:0",
        "gaussian:-1",
        "gaussian:nan",
        "gaussian:1,2.5",
        "gaussian:1,3,3",
        "gaussian:1x1,3x3x3",
        "disk:inf",
        "disk:2x3",
        "disk:2,1",
        "motion:9",
        "motion:9,inf",
        "motion:0,10",
        "average:0",
        "average:2.5",
        "average:3x",
        "average:2x2x2x2",
        "average:3,3",
    ],
)
def test_a_bad_name_is_refused_with_an_example(text):
    with pytest.raises(ValueError, match=r"; give .*:"):
        parse_kernel(text)


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        (np.empty((0, 3)), "empty"),
        ([[1, np.nan]], "not finite"),
        ([[np.inf]], "not finite"),
        (np.zeros((3, 3)), "sums to zero"),
        ([[0.1, 0.2, -0.3]], "sums to zero"),
        (np.eye(1, 41), r"\(1 x 41\) reaches far beyond the picture, and has no light"),
        ("gaussian:1e8", "too large to make"),
        (np.ones((2, 2, 2)), "more axes"),
        ([[1j]], "real numbers"),
        (None, "real numbers"),
    ],
)
def test_a_bad_kernel_gets_a_clear_error(kernel, message):
    with pytest.raises(ValueError, match=message):
        tvtool.deblur(np.ones((8, 10)), kernel)


NUMBERS = st.one_of(
    st.integers(-1, 12).map(str),
    st.floats(0, 12).map(str),
    st.floats().map(str),
    st.text(max_size=3),
)
FIELDS = st.lists(st.lists(NUMBERS, min_size=1, max_size=3).map("x".join), min_size=1, max_size=3)
PLAIN = st.lists(st.floats(1e-10, 30).map(str), min_size=1, max_size=2)
NAMES = st.builds("{}:{}".format, st.sampled_from(KINDS), (FIELDS | PLAIN).map(",".join))


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(NAMES | st.text(max_size=12), st.sampled_from(["X", "YX", "ZYX"]))
def test_any_text_gives_a_blur_or_a_clear_error(text, axes):
    try:
        with np.errstate(all="raise", under="ignore"):
            kernel = made(text, axes)
    except ValueError as error:
        assert "; give " in str(error) and "\n" not in str(error)
        assert "sums to zero" not in str(error) and "not finite" not in str(error)
    else:
        assert kernel.ndim == len(axes) and kernel.min() >= 0
        assert kernel.sum() == pytest.approx(1)
