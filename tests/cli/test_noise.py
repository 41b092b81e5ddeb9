import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tvtool._picture.added_noise import KINDS, AddedNoise, add_noise, parse


def noisy(clean, *specifications, **options):
    return add_noise(clean, [parse(text) for text in specifications], **options)


@pytest.mark.parametrize(
    ("text", "deviation"),
    [
        ("gaussian:0.05", 0.05),
        ("speckle:0.1", 0.04),
        ("poisson:100", math.sqrt(40) / 100),
        ("poisson", math.sqrt(0.4 / 255)),
    ],
)
@pytest.mark.parametrize(("dtype", "top"), [("u1", 255), ("u2", 65535), ("f4", 1)])
def test_noise_has_the_stated_size_at_every_depth(text, deviation, dtype, top):
    result = noisy(np.full((300, 300), 0.4 * top, dtype), text)
    assert result.dtype == dtype
    assert result.mean() / top == pytest.approx(0.4, abs=1e-3)
    assert result.std() / top == pytest.approx(deviation, rel=0.01)


def test_salt_and_pepper_are_the_stated_fraction_and_the_formats_extremes():
    result = noisy(np.full(100_000, 500, np.uint16), "salt-pepper:0.2", limits=(0, 1023))
    values, counts = np.unique(result, return_counts=True)
    assert values.tolist() == [0, 500, 1023]
    assert counts / result.size == pytest.approx([0.1, 0.8, 0.1], abs=0.005)


@pytest.mark.parametrize("dtype", ["u1", "i2", "i8", "u8"])
def test_integers_saturate_and_never_wrap(dtype):
    top = np.iinfo(dtype).max
    result = noisy(np.full(2000, top, dtype), "gaussian:0.05")
    assert result.min() > 0.7 * top
    assert np.mean(result >= top - top // 2**50) == pytest.approx(0.5, abs=0.06)


def test_floats_are_not_clipped():
    assert noisy(np.zeros(100), "gaussian:0.1").min() < 0


@pytest.mark.parametrize("kind", KINDS)
def test_missing_samples_stay_missing_and_the_input_is_unchanged(kind):
    clean = np.array([0.2, np.nan, -0.7])
    assert np.isnan(noisy(clean, f"{kind}:1")).tolist() == [False, True, False]
    np.testing.assert_array_equal(clean, [0.2, np.nan, -0.7])


def test_the_seed_alone_decides_the_noise():
    clean = np.zeros((20, 30))
    first = noisy(clean, "gaussian:1", seed=(3, 0))
    assert (noisy(np.asfortranarray(clean), "gaussian:1", seed=(3, 0)) == first).all()
    assert (noisy(clean, "gaussian:1", seed=(3, 1)) != first).all()


def test_repeated_noises_are_independent():
    assert noisy(np.zeros(50_000), "gaussian:3", "gaussian:4").std() == pytest.approx(5, rel=0.02)


@pytest.mark.parametrize(
    "text",
    "gaussian gaussian: gaussian:-1 gaussian:nan speckle:inf poisson:0 poisson: salt-pepper:1.5 "  # noqa: SIM905
    "white:1 :1 gaussian:1:2 gaussian:0,1".split(),
)
def test_a_bad_specification_says_what_to_give(text):
    with pytest.raises(ValueError, match=r"give a|choose from"):
        parse(text)


@given(
    st.sampled_from(KINDS) | st.text(max_size=4),
    st.sampled_from([":", "", "::"]),
    st.floats().map(repr) | st.text("0123456789.e-+_naif ", max_size=6) | st.text(max_size=4),
    st.sampled_from(["u1", "i8", "?"]),
)
@pytest.mark.filterwarnings("error")
def test_any_specification_is_refused_in_one_line_or_can_be_applied(kind, colon, value, dtype):
    try:
        noise = parse(kind + colon + value)
    except ValueError as error:
        assert "\n" not in str(error)
    else:
        assert parse(f"{noise.kind}:{noise.value!r}") == noise
        assert add_noise(np.arange(6).astype(dtype), [noise, noise]).dtype == dtype


def test_kinds_are_read_in_any_case():
    assert parse("Gaussian:1e-2") == AddedNoise("gaussian", 0.01)
