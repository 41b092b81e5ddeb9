"""`denoise` with a given lambda: scaling, colour, axes, masks and the report."""

import pickle

import numpy as np
import pytest

import tvtool
from tvtool._models.denoise.request import DenoiseRequest
from tvtool._picture.guides import Guides
from tvtool._picture.layout import Layout

OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])


def random_bytes(*shape):
    return np.random.default_rng(0).integers(0, 256, shape, np.uint8)


def levels_apart(a, b):
    return np.abs(np.subtract(a, b, dtype=float)).max()


def test_an_edge_moves_by_lambda_times_the_range():
    edge = np.array([[0, 255], [0, 255]], np.uint8)
    assert tvtool.denoise(edge, 0.2).tolist() == [[51, 204], [51, 204]]
    twelve_bit = tvtool.denoise(np.array([0, 4095], np.uint16), 0.2, data_range=4095)
    assert twelve_bit.tolist() == [819, 3276]


@pytest.mark.parametrize("dtype", ["u2", ">u2", "i2", "u4", "i8", "f2", "f4", "f8"])
def test_one_picture_in_any_type_gives_one_result(dtype):
    picture = random_bytes(20, 24, 3)
    top = np.iinfo(dtype).max if np.dtype(dtype).kind in "iu" else 1
    result = tvtool.denoise((picture / 255.001 * top).astype(dtype), 0.1, channel_axis=2, tol=1e-6)
    assert result.dtype == dtype
    expected = tvtool.denoise(picture, 0.1, channel_axis=2, tol=1e-6)
    assert levels_apart(result / top * 255, expected) < 0.9


@pytest.mark.parametrize("dtype", ["?", "u1", ">i2", "i8", "u8", "f2", "f4", "f8"])
def test_lambda_zero_returns_a_copy_bit_for_bit(dtype):
    picture = random_bytes(6, 7, 3 * np.dtype(dtype).itemsize)
    picture = picture > 127 if dtype == "?" else picture.view(dtype)
    result = tvtool.denoise(picture, 0, channel_axis=-1)
    assert result.dtype == dtype and result.tobytes() == picture.tobytes()
    assert not np.shares_memory(result, picture)


def test_float64_keeps_its_precision():
    picture = random_bytes(16, 16, 3) / 255
    plain, shifted = (tvtool.denoise(picture + s, 0.1, channel_axis=2, tol=1e-8) for s in (0, 1e9))
    assert levels_apart(shifted - 1e9, plain) < 1e-3


def test_colour_is_solved_in_the_opponent_space():
    picture, lams = random_bytes(12, 14, 3) / 255, [0.05, 0.1, 0.2]
    planes = np.moveaxis(picture @ OPPONENT.T, 2, 0)
    solved = [tvtool.solve(plane, lam, tol=1e-8) for plane, lam in zip(planes, lams, strict=True)]
    result, report = tvtool.denoise(picture, lams, axes="YXC", tol=1e-8, full_output=True)
    assert levels_apart(result, np.dstack([s.x for s in solved]) @ OPPONENT) < 1e-3
    assert report["objective"] == pytest.approx(sum(s.objective for s in solved))


def test_the_reported_bounds_cover_the_true_error():
    picture = random_bytes(40, 40, 3).astype(float)
    model = {"axes": "YXC", "data_range": 255, "full_output": True}
    optimum, exact = tvtool.denoise(picture, 0.2, tol=1e-9, **model)
    with pytest.warns(tvtool.ConvergenceWarning):
        result, rough = tvtool.denoise(picture, 0.2, max_iter=2, **model)
    assert not rough["converged"] and "max_iter" in rough["warnings"][0]
    assert 0 < 1 - exact["objective"] / rough["objective"] <= rough["gap"]
    assert 0 < np.sqrt(np.mean((result - optimum) ** 2)) <= 255 * rough["rms_bound"]


@pytest.mark.parametrize("lam", [0.1, "auto"])
def test_equal_channels_are_solved_as_grey(lam):
    grey = random_bytes(32, 32)
    result = tvtool.denoise(np.dstack([grey] * 3), lam, channel_axis=2)
    assert np.array_equal(result, np.dstack([tvtool.denoise(grey, lam)] * 3))


def test_one_coloured_pixel_is_not_lost_to_grey():
    picture = np.zeros((1100, 1000, 3), np.uint8)
    picture[-1, -1, 0] = 255
    assert DenoiseRequest(0.1).plan(picture, Layout("YXC"), Guides()).coding.space == "opponent"


def test_alpha_is_untouched_and_has_no_say():
    rgba = random_bytes(16, 16, 4)
    result = tvtool.denoise(rgba, 0.1, channel_axis=-1)
    assert np.array_equal(result[..., 3], rgba[..., 3])
    assert np.array_equal(result[..., :3], tvtool.denoise(rgba[..., :3], 0.1, channel_axis=-1))
    cmyk = tvtool.denoise(rgba, 0.1, channel_axis=-1, alpha=False)
    assert np.array_equal(cmyk[..., 3], tvtool.denoise(rgba[..., 3], 0.1))


def test_the_place_of_the_channel_axis_does_not_matter():
    picture = random_bytes(16, 18, 3)
    first = tvtool.denoise(np.moveaxis(picture, 2, 0), 0.1, channel_axis=0)
    assert np.array_equal(np.moveaxis(first, 0, 2), tvtool.denoise(picture, 0.1, channel_axis=2))


def test_a_stack_is_solved_in_3d_with_its_channels_independent():
    stack = random_bytes(5, 3, 8, 9) / 255
    result = tvtool.denoise(stack, "0.3,0.1,0.1/0/0.2", axes="ZCYX")
    assert np.array_equal(result[:, 0], tvtool.solve(stack[:, 0], [0.3, 0.1, 0.1]).x)
    assert np.array_equal(result[:, 1], stack[:, 1])
    assert np.array_equal(result[:, 2], tvtool.solve(stack[:, 2], 0.2).x)


def test_independent_images_do_not_mix():
    images = np.stack([np.zeros((8, 8)), np.ones((8, 8))])
    assert levels_apart(tvtool.denoise(images, 9, axes=(1, 2)), images) < 1e-6


def test_strips_and_threads_do_not_change_a_large_picture():
    picture = np.broadcast_to(random_bytes(1, 1100, 3), (1000, 1100, 3))
    row = tvtool.denoise(picture[0], 0.1, channel_axis=1)
    result = tvtool.denoise(picture, 0.1, channel_axis=2, axes=1, threads=2)
    assert levels_apart(result, row) <= 1


@pytest.mark.parametrize("lam", [0.002, "auto"])
@pytest.mark.parametrize("mark", ["mask", "nan", "weights", "nan in red", "mask in red"])
def test_missing_samples_are_filled_and_their_values_ignored(mark, lam):
    clean = np.where(np.arange(24)[:, None, None] < 12, [0.8, 0.1, 0.3], [0.2, 0.6, 0.9])
    clean = np.repeat(clean, 24, axis=1)
    hole = np.zeros(clean.shape, bool)
    hole[3:7, 5:9, : 1 if "red" in mark else 3] = True
    options = {
        "mask": {"mask": hole[..., 0] * 255},
        "mask in red": {"mask": hole},
        "weights": {"data_weights": ~hole[..., 0]},
    }.get(mark, {})
    damaged = np.where(hole, np.nan if "nan" in mark else 50, clean)
    assert levels_apart(tvtool.denoise(damaged, lam, channel_axis=2, **options), clean) < 0.01


def test_one_mask_serves_every_slice():
    stack = np.ones((3, 8, 8))
    stack[:, 4, 4] = 9
    assert levels_apart(tvtool.denoise(stack, 0.01, mask=stack[0] > 1), 1) < 1e-3


def test_edge_weights_are_keyed_by_the_pictures_axes():
    picture = np.array([[[0.0, 1.0]], [[0.0, 2.0]]])
    result = tvtool.denoise(picture, 0.1, channel_axis=0, weights={-1: [[3]]}, tol=1e-9)
    assert levels_apart(result, [[[0.3, 0.7]], [[0.3, 1.7]]]) < 1e-4


def test_an_impulse_in_one_channel_leaves_no_trace_under_the_l1_loss():
    clean = np.full((9, 9, 3), (200, 90, 30), np.uint8)
    damaged = clean.copy()
    damaged[4, 4, 1] = 255
    assert np.array_equal(tvtool.denoise(damaged, 0.4, channel_axis=2, loss="l1"), clean)


def test_a_plan_from_a_lazy_array_reads_little_and_applies_anywhere():
    class Lazy:
        shape, dtype, read = (4000, 5000), np.dtype(np.uint8), 0

        def __getitem__(self, region):
            block = random_bytes(*np.broadcast_to(0, self.shape)[region].shape)
            self.read += block.size
            return block

    source, block = Lazy(), random_bytes(30, 30)
    plan = pickle.loads(pickle.dumps(DenoiseRequest().plan(source, Layout("YX"), Guides())))
    assert source.read < 1e6
    assert np.array_equal(plan.restore(block, Guides()).array, tvtool.denoise(block, str(plan.lam)))


@pytest.mark.parametrize("lam", [0.1, "auto"])
@pytest.mark.parametrize(
    ("picture", "options", "cause"),
    [
        (np.zeros((0, 4)), {}, "empty"),
        (np.float64(3), {}, "0 axes"),
        (np.ones((4, 4), complex), {}, "real numbers"),
        (np.array([[1, np.inf], [1, 2]]), {}, "infinity"),
        (np.full((4, 4), np.nan), {}, "(?i)missing|nan"),
        (np.eye(4), {"mask": np.ones((4, 4))}, "(?i)missing|weight"),
        (np.eye(4), {"mask": np.ones((4, 5))}, "mask.*give 4x4"),
        (np.eye(4), {"channel_axis": 2}, "channel_axis"),
        (np.eye(4), {"axes": (1, 0)}, "in order"),
        (np.eye(4), {"color": "lab"}, "opponent, rgb"),
        (np.eye(4), {"data_range": 0}, "data range"),
        (np.eye(4), {"p": [1, 2, 3]}, r"\bp\b"),
    ],
)
def test_bad_input_gets_a_clear_error(picture, options, cause, lam):
    with pytest.raises(ValueError, match=cause):
        tvtool.denoise(picture, lam, **options)


def test_a_norm_below_one_has_no_certificate():
    signal = np.array([0, 0, 0, 9, 0, 0, 0], np.uint8)
    result, report = tvtool.denoise(signal, 2.0, p=0.5, loss="l1", full_output=True)
    assert report["gap"] is None and not result.any()


@pytest.mark.parametrize("dtype", [np.uint16, np.int32, np.int64])
def test_a_lambda_that_flattens_narrow_integers_is_warned_of(dtype, recwarn):
    picture = random_bytes(8, 8).astype(dtype) * 16
    tvtool.denoise(picture, 0.05, data_range=4095)
    tvtool.denoise(picture, 200 / np.iinfo(dtype).max)
    assert not recwarn
    with pytest.warns(UserWarning, match="set the data range"):
        tvtool.denoise(picture, 0.05)


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_what_a_masked_array_hides_is_filled_in(dtype):
    picture = np.full((8, 8), 10, dtype)
    picture[3, 4] = 200
    masked = np.ma.masked_equal(picture, 200)
    assert levels_apart(tvtool.denoise(masked, 0.01), 10) < 0.01
    if dtype is np.uint8:
        with pytest.raises(ValueError, match="convert it to floats"):
            tvtool.deblur(masked, "average:2", 0.01)
    else:
        assert levels_apart(tvtool.deblur(masked, "average:2", 0.01), 10) < 0.01


def test_a_file_name_is_not_a_picture():
    with pytest.raises(ValueError, match="read the file"):
        tvtool.denoise("in.png")


@pytest.mark.parametrize("channels", [3, 4])
def test_colours_taken_for_a_volume_give_a_warning_and_the_same_result(channels):
    picture = random_bytes(16, 20, channels)
    with pytest.warns(UserWarning, match="channel_axis=-1") as caught:
        result = tvtool.denoise(picture, 0.1)
    assert [warning.filename for warning in caught] == [__file__]
    assert np.array_equal(result, tvtool.denoise(picture, 0.1, axes="ZYX"))


@pytest.mark.filterwarnings("error")
def test_what_may_be_a_volume_or_has_named_axes_gives_no_warning():
    picture = random_bytes(16, 20, 3)
    for array in (picture / 255, picture[:6], random_bytes(16, 20, 5)):
        tvtool.denoise(array, 0.1)
    for keywords in ({"channel_axis": -1}, {"axes": "ZYX"}, {"axes": (0, 1, 2)}):
        tvtool.denoise(picture, 0.1, **keywords)


def test_an_array_given_as_weights_is_sent_to_data_weights():
    with pytest.raises(ValueError, match="data_weights"):
        tvtool.denoise(random_bytes(4, 4), 0.1, weights=np.ones((4, 4)))


def test_a_mask_at_lambda_zero_gives_a_warning():
    with pytest.warns(UserWarning, match="nothing is filled in"):
        assert np.array_equal(tvtool.denoise(np.eye(4), 0, mask=np.eye(4)), np.eye(4))


def test_deblurring_also_warns_of_colours_taken_for_a_volume():
    with pytest.warns(UserWarning, match="channel_axis=-1"):
        tvtool.deblur(random_bytes(16, 16, 3), "average:3", 0.1)


@pytest.mark.parametrize("data_range", ["a", 0, np.nan, [1]])
def test_a_bad_data_range_is_named(data_range):
    with pytest.raises(ValueError, match="data range"):
        tvtool.denoise(random_bytes(8, 8), 0.1, data_range=data_range)
