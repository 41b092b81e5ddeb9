import io
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import tvtool
from tvtool._models.deblur.compression import jpeg_noise
from tvtool._models.deblur.kernels import fit_kernel
from tvtool._picture.layout import Layout

SAMPLES = Path(__file__).parents[2] / "samples"
CAMERA = np.asarray(Image.open(SAMPLES / "camera.png")) / 255
VIEW = np.s_[40:136, 72:168]
OUTERS = pytest.mark.parametrize("outer", ["salsa", "fista"])


def photograph(name, sigma=0.01, scene=CAMERA):
    """The part in view of a larger scene, sharp and blurred."""
    blurred = ndimage.convolve(scene, fit_kernel(name, "YX"))[VIEW]
    return scene[VIEW], blurred + np.random.default_rng(0).normal(0, sigma, blurred.shape)


def to_bytes(x):
    return np.rint(255 * x).clip(0, 255).astype(np.uint8)


def compressed(samples, quality):
    stream = io.BytesIO()
    Image.fromarray(samples).save(stream, "JPEG", quality=quality)
    return np.asarray(Image.open(stream))


@OUTERS
def test_the_border_is_nearly_as_good_as_the_middle(outer):
    texture = 1.0 * (
        ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(200, 200)), 4) > 0
    )
    clean, blurred = photograph("motion:9,35", scene=0.3 * texture + np.arange(200) / 150)
    border = np.pad(np.zeros((80, 80), bool), 8, constant_values=True)

    def errors(boundary):
        x = tvtool.deblur(blurred, "motion:9,35", boundary=boundary, outer=outer)
        return [np.sqrt(np.mean((x - clean)[part] ** 2)) for part in (border, ~border)]

    edge, middle = errors("unknown")
    assert edge < 2 * middle
    assert errors("periodic")[0] > 5 * edge


@OUTERS
def test_nothing_wraps_round(outer):
    y = np.zeros((24, 40))
    y[:, -6:] = 1
    assert abs(tvtool.deblur(y, "average:5", 1e-3, outer=outer)[:, :8]).max() < 0.01


@OUTERS
@pytest.mark.parametrize("lam", ["auto", 0, 1e-3, 1e300])
@pytest.mark.parametrize("bright", [0, 1])
@pytest.mark.filterwarnings("ignore::tvtool.ConvergenceWarning", "error::RuntimeWarning")
def test_zeros_and_one_bright_pixel_stay_finite(bright, lam, outer):
    y = np.zeros((16, 16), np.float32)
    y[8, 8] = bright
    x = tvtool.deblur(y, "gaussian:1", lam, outer=outer, max_iter=60)
    assert np.isfinite(x).all() and x.any() == bright


def test_floats_are_not_clipped_and_keep_their_mean():
    clean, blurred = (4000 * x for x in photograph("gaussian:1.5"))
    x = tvtool.deblur(blurred, "gaussian:1.5")
    assert x.max() > blurred.max() > 3000
    assert x.mean() == pytest.approx(blurred.mean(), rel=2e-3)
    assert tvtool.isnr(clean, blurred, x) > 2


@pytest.mark.parametrize(("factor", "offset"), [(1e-30, 0), (1e30, 0), (1, 1e9)])
def test_the_units_do_not_matter(factor, offset):
    y = photograph("disk:2")[1][:48, :48]
    x = (tvtool.deblur(y * factor + offset, "disk:2", tol=1e-5) - offset) / factor
    np.testing.assert_allclose(x, tvtool.deblur(y, "disk:2", tol=1e-5), atol=3e-3)


@pytest.mark.parametrize("boundary", ["unknown", "periodic"])
@pytest.mark.parametrize("sides", [(4, 4), (2, 5), (5, 3), (1, 6)])
def test_a_point_is_restored_in_its_place_whatever_the_kernel(sides, boundary):
    kernel = np.random.default_rng(0).integers(1, 200, sides)
    y = np.zeros((21, 24))
    top, left = 9 - sides[0] // 2, 13 - sides[1] // 2
    y[top : top + sides[0], left : left + sides[1]] = kernel / kernel.sum()
    assert tvtool.deblur(y, kernel, 1e-4, boundary=boundary)[9, 13] == pytest.approx(1, abs=0.03)


def test_a_checkerboard_saturates_and_never_wraps():
    board = ((np.indices((32, 32)) // 4).sum(axis=0) % 2 * 255).astype(np.uint8)
    unclipped = tvtool.deblur(board / np.float32(255), "gaussian:0.8", 1e-3)
    assert unclipped.min() < -0.1 and unclipped.max() > 1.1
    np.testing.assert_array_equal(tvtool.deblur(board, "gaussian:0.8", 1e-3), to_bytes(unclipped))


def test_every_type_and_layout_gives_the_same_picture():
    y = to_bytes(photograph("disk:2")[1][:40, :40])
    y.flags.writeable = False
    expected = tvtool.deblur(y / 255, "disk:2", 1e-3)
    deep = 257 * y.astype(np.uint16)
    for given, scale in ((y, 255), (deep.astype(">u2"), 65535), (np.asfortranarray(y / 255), 1)):
        x = tvtool.deblur(given, "disk:2", 1e-3)
        assert x.dtype == given.dtype
        np.testing.assert_allclose((x / scale).clip(0, 1), expected.clip(0, 1), atol=3e-3)


@pytest.mark.parametrize(
    ("name", "sigma"), [("motion:11,20", 0.01), ("average:5", 0.002), ("gaussian:1.5", 0.04)]
)
def test_automatic_lambda_is_near_the_best(name, sigma):
    clean, y = photograph(name, sigma)
    auto, best = (
        tvtool.isnr(clean, y, tvtool.deblur(y, name, lam, reference=clean))
        for lam in ("auto", "best")
    )
    assert best > 2 and best - 0.5 < auto < best + 0.02


@pytest.mark.parametrize("quality", [60, 85])
def test_jpeg_artefacts_are_not_amplified(quality):
    clean, y = photograph("gaussian:2", 0.004)
    y = compressed(to_bytes(y), quality)
    assert tvtool.isnr(255 * clean, y, tvtool.deblur(y, "gaussian:2")) > 2


def test_jpeg_is_seen_only_where_it_was_used():
    colour = np.asarray(Image.open(SAMPLES / "astronaut-noisy.png"))
    # At quality 50 the first steps of the standard table are 10, 11, 12, 12 and 14.
    assert jpeg_noise(compressed(colour, 50), Layout("YXC")) == pytest.approx(12 / 12**0.5)
    blocks = np.kron(np.random.default_rng(0).integers(1, 4, (20, 20)) / 4, np.ones((12, 12)))
    for plain in (CAMERA, CAMERA[:5], blocks, ndimage.gaussian_filter(blocks, 2)):
        assert jpeg_noise(to_bytes(plain), Layout("YX")) == 0


def test_colour_improves_and_alpha_is_untouched():
    pairs = [photograph("disk:3", 0.02, CAMERA * tint) for tint in (1, 0.8, 0.5)]
    clean, y = (
        to_bytes(np.dstack([*planes, CAMERA[:96, :96]])) for planes in zip(*pairs, strict=True)
    )
    x = tvtool.deblur(y, "disk:3", channel_axis=-1)
    np.testing.assert_array_equal(x[..., 3], y[..., 3])
    assert tvtool.isnr(clean, y, x) > 2


def test_channels_solved_apart_match_grey_pictures():
    y = np.random.default_rng(0).random((3, 12, 14))
    x = tvtool.deblur(y, "average:3", 0.01, channel_axis=0, color="rgb")
    np.testing.assert_array_equal(x, [tvtool.deblur(plane, "average:3", 0.01) for plane in y])


def test_a_stack_is_deblurred_along_its_depth():
    clean = np.zeros((16, 20, 20))
    clean[5:9, 4:15, 6:16] = 1
    y = ndimage.gaussian_filter(clean, (1.5, 0.7, 0.7))
    y += np.random.default_rng(0).normal(0, 0.01, y.shape)
    assert tvtool.isnr(clean, y, tvtool.deblur(y, "gaussian:1.5x0.7x0.7")) > 10


def test_missing_samples_are_filled_and_infinities_refused():
    clean, y = photograph("disk:2")
    y[40:43, 10:60] = np.nan
    assert abs(tvtool.deblur(y, "disk:2") - clean)[40:43, 10:60].mean() < 0.06
    with pytest.raises(ValueError, match="infinity"):
        tvtool.deblur(np.nan_to_num(y, nan=np.inf), "disk:2")
    with pytest.raises(ValueError, match="missing"):
        tvtool.deblur(y * np.nan, "disk:2")


def test_lambda_0_is_least_squares_and_a_huge_one_gives_the_mean():
    clean = CAMERA[VIEW][:24, :24]
    y = ndimage.gaussian_filter(clean, 0.6, mode="wrap", radius=3)
    x = tvtool.deblur(y, "gaussian:0.6", 0, boundary="periodic")
    np.testing.assert_allclose(x, clean, atol=1e-3)
    np.testing.assert_allclose(tvtool.deblur(y, "gaussian:0.6", 1e6), y.mean(), atol=1e-3)


@OUTERS
def test_threads_change_no_bit_and_the_limit_warns(outer):
    with pytest.warns(tvtool.ConvergenceWarning, match="after 6 steps"):
        first, *others = (
            tvtool.deblur(CAMERA, "disk:3", outer=outer, max_iter=6, threads=n) for n in (1, 2, 16)
        )
    for other in others:
        np.testing.assert_array_equal(other, first)


@pytest.mark.parametrize(
    "wrong",
    [
        {"outer": "x"},
        {"boundary": "x"},
        {"lam": -1},
        {"lam": "best"},
        {"tol": -1},
        {"max_iter": 0},
        {"p": 0.5},
    ],
    ids=str,
)
def test_a_bad_argument_is_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        tvtool.deblur(np.eye(8), "average:3", **wrong)


def test_best_carries_lambda_from_crops_to_the_whole_picture_under_any_norm(monkeypatch):
    rng = np.random.default_rng(0)
    sharp = np.kron(rng.random((24, 24)), np.ones((8, 8)))
    blurred = ndimage.uniform_filter(sharp, 3) + rng.normal(0, 0.03, sharp.shape)

    def best():
        keywords = {"p": 2, "reference": sharp, "full_output": True}
        return tvtool.deblur(blurred, "average:3", "best", **keywords)[1]["lambda"]

    whole = best()
    monkeypatch.setattr("tvtool._models.deblur.best._SAMPLES", 2**14)
    monkeypatch.setattr("tvtool._models.deblur.best._ZOOM", 1)
    assert best() == pytest.approx(whole, rel=0.25)
