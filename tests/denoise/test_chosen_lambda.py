"""Lambda `auto` and `best`."""

import io
import json

import numpy as np
import pytest
import skimage.data
from PIL import Image
from scipy.ndimage import median_filter
from skimage.restoration import denoise_tv_chambolle

import tvtool
from tvtool._picture.lambda_text import parse_lambda

CAMERA = skimage.data.camera()[60:252, 150:342]
CAT = skimage.data.chelsea()[50:210, 100:292]


def noisy(clean, sigma=25, seed=0):
    noise = np.random.default_rng(seed).normal(0, sigma, clean.shape)
    return np.rint(clean + noise).clip(0, 255).astype(np.uint8)


def psnr(clean, other):
    return 10 * np.log10(255**2 / np.mean(np.subtract(other, clean, dtype=float) ** 2))


def loss_of_auto(clean, damaged, **options):
    best = tvtool.denoise(damaged, "best", reference=clean, **options)
    return psnr(clean, best) - psnr(clean, tvtool.denoise(damaged, **options))


@pytest.mark.parametrize("sigma", [10, 25, 50])
def test_auto_is_near_best_on_set12(public_data, sigma):
    pictures = [np.asarray(Image.open(path)) for path in sorted(public_data.glob("set12/*.png"))]
    losses = [loss_of_auto(clean, noisy(clean, sigma, i)) for i, clean in enumerate(pictures)]
    assert len(losses) == 12 and np.mean(losses) < 0.15


def test_best_beats_every_lambda_on_a_grid():
    damaged = noisy(CAMERA)
    grid = max(psnr(CAMERA, tvtool.denoise(damaged, lam)) for lam in np.geomspace(0.02, 0.2, 15))
    assert psnr(CAMERA, tvtool.denoise(damaged, "best", reference=CAMERA)) > grid - 0.01


@pytest.mark.parametrize("divisor", [1, 255])
def test_best_takes_a_reference_of_another_type(divisor):
    damaged = noisy(CAMERA)
    expected = tvtool.denoise(damaged, "best", reference=CAMERA)
    assert (
        psnr(expected, divisor * tvtool.denoise(damaged / divisor, "best", reference=CAMERA)) > 50
    )


@pytest.mark.parametrize(("reference", "cause"), [(None, "needs"), (CAMERA[1:], "191x192")])
def test_best_needs_a_reference_that_fits(reference, cause):
    with pytest.raises(ValueError, match=cause):
        tvtool.denoise(CAMERA, "best", reference=reference)


@pytest.fixture(scope="module")
def colour_lead():
    """In dB, over scikit-image at its best weight."""
    damaged = noisy(CAT)
    peer = [denoise_tv_chambolle(damaged, w, channel_axis=2) for w in (0.05, 0.07, 0.09, 0.12)]
    ours = tvtool.denoise(damaged, channel_axis=2)
    return psnr(CAT, ours) - max(psnr(CAT, 255 * result) for result in peer)


def test_colour_is_a_decibel_ahead_of_tuned_scikit_image(colour_lead):
    assert colour_lead > 1


@pytest.mark.parametrize(
    ("clean", "axes", "options"),
    [
        (CAMERA, "YX", {}),
        (CAMERA[:40, :60], "YX", {"p": 2}),
        (CAT, "YXC", {}),
        (CAT[:60, :60, :2], "YXC", {}),
        (np.dstack([CAMERA[:60, :60]] * 3), "YXC", {}),
        (np.stack([CAT[:32, :32]] * 4), "ZYXC", {}),
    ],
)
def test_the_printed_lambda_reproduces_the_output_at_any_thread_count(clean, axes, options):
    damaged = noisy(clean) if np.ptp(clean, axis=-1).any() else noisy(clean[..., :1]).repeat(3, 2)
    first, report = tvtool.denoise(damaged, axes=axes, threads=1, full_output=True, **options)
    reported = json.loads(json.dumps(report, allow_nan=False))["lambda"]
    forms = ["auto", str(parse_lambda(reported)), reported]
    if np.ndim(reported) == 1:
        forms.append(",".join(map(str, reported)))
    for lam in forms:
        again = tvtool.denoise(damaged, lam, axes=axes, threads=3, **options)
        assert np.array_equal(again, first)
    assert psnr(clean, first) > psnr(clean, damaged) + 3


@pytest.mark.parametrize(
    ("dtype", "gain", "offset"), [("u2", 16, 0), ("i2", 8, -1000), ("i8", 99, 0), ("f8", 1e-9, 1)]
)
def test_auto_does_not_depend_on_how_the_samples_are_stored(dtype, gain, offset):
    damaged = noisy(CAMERA)
    result = tvtool.denoise((damaged.astype(float) * gain + offset).astype(dtype))
    assert psnr(tvtool.denoise(damaged), (result.astype(float) - offset) / gain) > 52


@pytest.mark.parametrize("level", [0, 255])
def test_a_mostly_black_or_saturated_picture_is_denoised_where_it_has_content(level):
    clean = np.full((900, 900), level, np.uint8)
    damaged, inside = clean.copy(), np.s_[700:892, 20:212]
    damaged[inside] = noisy(CAMERA)
    alone = psnr(CAMERA, tvtool.denoise(damaged[inside]))
    assert psnr(CAMERA, tvtool.denoise(damaged)[inside]) > alone - 0.4


@pytest.mark.parametrize(
    "shape", [(1,), (1, 1), (1, 9), (2, 2), (9, 1, 3), (3, 4, 5), (2, 3, 4, 5)]
)
@pytest.mark.parametrize("loss", ["l2", "l1"])
def test_constant_pictures_are_unchanged_and_tiny_ones_stay_in_range(shape, loss):
    flat = np.full(shape, 7.0)
    assert np.array_equal(tvtool.denoise(flat, loss=loss), flat)
    result = tvtool.denoise(np.random.default_rng(0).random(shape), loss=loss)
    assert ((result >= 0) & (result <= 1)).all()


@pytest.mark.parametrize("name", ["camera", "grass", "gravel", "page", "coffee", "logo"])
def test_a_clean_picture_is_nearly_untouched(name):
    clean = getattr(skimage.data, name)()
    result = tvtool.denoise(clean, channel_axis=2 if clean.ndim == 3 else None)
    assert np.mean(np.subtract(result, clean, dtype=float) ** 2) < 2**2


@pytest.mark.parametrize("clean", [CAMERA, CAT])
def test_auto_copes_with_jpeg_noise(clean):
    file = io.BytesIO()
    Image.fromarray(noisy(clean)).save(file, "JPEG", quality=40)
    damaged = np.asarray(Image.open(file))
    assert loss_of_auto(clean, damaged, channel_axis=2 if clean.ndim == 3 else None) < 0.4


@pytest.mark.parametrize(("peak", "most"), [(3, 0.4), (50, 0.15)])
def test_auto_copes_with_photon_noise(peak, most):
    counts = np.random.default_rng(0).poisson(CAMERA / 255 * peak)
    assert loss_of_auto(CAMERA / 255 * peak, counts.astype(float)) < most


def test_auto_allows_for_clipping():
    clean = CAMERA[::2, ::2].repeat(2, 0).repeat(2, 1)
    assert loss_of_auto(clean, noisy(clean, 70)) < 0.15


@pytest.mark.parametrize(
    "options",
    [
        {"tv": "isotropic"},
        {"p": 2},
        {"l1": 0.01},
        {"mask": np.random.default_rng(1).random((96, 96)) < 0.3},
        {"data_weights": np.full((96, 96), 100)},
        {"weights": {0: np.full((95, 96), 0.01), 1: np.full((96, 95), 0.02)}},
    ],
    ids=lambda options: next(iter(options)),
)
def test_auto_suits_every_model(options):
    clean = CAMERA[::2, ::2]
    assert loss_of_auto(clean, noisy(clean), **options) < 0.3


def test_auto_suits_a_signal():
    clean = np.repeat(np.random.default_rng(1).integers(60, 200, 50), 100).astype(np.uint8)
    assert loss_of_auto(clean, noisy(clean, 15)) < 0.5


@pytest.mark.parametrize("fraction", [0.01, 0.3])
def test_auto_removes_impulses_better_than_a_median_filter(fraction):
    draw = np.random.default_rng(0).random(CAMERA.shape)
    damaged = np.where(draw < fraction, 255 * (draw < fraction / 2), CAMERA).astype(np.uint8)
    median = max(psnr(CAMERA, median_filter(damaged, size)) for size in (3, 5))
    assert psnr(CAMERA, tvtool.denoise(damaged, loss="l1")) > median
    assert loss_of_auto(CAMERA, damaged, loss="l1", tol=1e-3) < 1


@pytest.mark.parametrize(
    ("slices", "gain"), [("alike", 3), ("unrelated", -0.1), ("repeated", -0.3)]
)
def test_a_stack_leans_on_its_neighbours_only_as_far_as_they_help(slices, gain):
    tiles = CAMERA.reshape(3, 64, 3, 64).swapaxes(1, 2).reshape(9, 64, 64)
    clean = tiles if slices == "unrelated" else tiles[[4] * 9]
    damaged = noisy(clean)[[0] * 9] if slices == "repeated" else noisy(clean)
    one_by_one = psnr(clean, tvtool.denoise(damaged, axes="IYX"))
    assert psnr(clean, tvtool.denoise(damaged)) > one_by_one + gain


@pytest.mark.parametrize(("dtype", "data_range"), [(bool, None), (np.uint8, 1)])
def test_auto_removes_the_specks_of_a_one_bit_picture(dtype, data_range):
    clean = np.pad(np.ones((32, 32), bool), 16)
    specks = np.random.default_rng(0).random(clean.shape) < 0.03
    result = tvtool.denoise((clean ^ specks).astype(dtype), data_range=data_range)
    assert np.count_nonzero(result != clean) < specks.sum() / 10
    assert np.array_equal(tvtool.denoise(clean.astype(dtype), data_range=data_range), clean)
