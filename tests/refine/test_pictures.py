"""``denoise(refine=True)``: pictures, stacks, masks and blocks."""

import itertools

import dask.array as da
import numpy as np
import pytest
import skimage.data
from command import run
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import tvtool
from tvtool._picture.noise_model import NoiseModel
from tvtool._picture.refinement.stack import dct_basis, stack_variances

SIGMA = 20 / 255
GREY = skimage.data.camera()[100:228, 180:340]
COLOUR = skimage.data.astronaut()[40:168, 160:288]
# A texture that drifts slowly from slice to slice.
STACK = np.array([skimage.data.brick()[z // 3 :, :56][:48] for z in range(21)])


def noisy(clean, sigma=20, seed=0):
    noise = np.random.default_rng(seed).normal(0, sigma, clean.shape)
    return np.rint(clean + noise).clip(0, 255).astype(np.uint8)


def refined(image, *lam, **options):
    return tvtool.denoise(image, *lam, refine=True, **{"threads": 1} | options)


def lead(clean, image, **options):
    """Over plain TV, in dB."""
    return tvtool.isnr(
        clean, tvtool.denoise(image, threads=1, **options), refined(image, **options)
    )


def rms(a, b):
    return np.sqrt(np.mean(np.subtract(a, b, dtype=float) ** 2))


@pytest.mark.parametrize(
    ("clean", "options"),
    [
        (GREY, {}),
        (GREY, {"tv": "isotropic"}),
        (GREY, {"p": 2}),
        (COLOUR, {"channel_axis": -1}),
        (COLOUR, {"channel_axis": -1, "color": "rgb"}),
        (STACK, {}),
    ],
)
def test_it_gains_on_plain_tv(clean, options):
    assert lead(clean, noisy(clean), **options) > 0.5


def test_a_ramp_has_no_terraces():
    ramp = np.add.outer(np.linspace(30, 110, 192), np.linspace(0, 110, 192))
    image = noisy(ramp, 25).astype(np.float32)
    assert lead(ramp, image) > 0
    plain, smooth = (tvtool.denoise(image, refine=flag) - ramp for flag in (False, True))
    tallest_steps = [np.quantile(np.abs(np.diff(error)), 0.99) for error in (plain, smooth)]
    assert tallest_steps[1] < 0.5 * tallest_steps[0]


def test_related_slices_help_each_other_and_independent_ones_do_not_mix():
    image = noisy(STACK)
    alone = refined(image, axes="IYX", sigma=SIGMA)
    assert tvtool.isnr(STACK, alone, refined(image, sigma=SIGMA)) > 1.5
    assert np.abs(alone[4].astype(int) - refined(image[4], sigma=SIGMA)).mean() < 0.5


def test_a_long_still_stack_is_mixed_in_long_groups():
    clean = np.array([GREY[:48, :48]] * 128)
    assert lead(clean, noisy(clean).astype(np.float32)) > 0


def test_the_order_of_axes_does_not_matter():
    image = noisy(STACK)
    moved = refined(np.moveaxis(image, 0, -1), 0.04, axes="YXZ", sigma=SIGMA, tol=1e-4)
    assert rms(np.moveaxis(moved, -1, 0), refined(image, 0.04, sigma=SIGMA, tol=1e-4)) < 0.3


def test_noise_that_slices_share_gathers_in_their_mean():
    noise = NoiseModel(1.0, shared=((0, 0.7),))
    drawn = noise.sample((8, 128, 128), (1, 2))
    for row in dct_basis(8):
        found = stack_variances(noise)({0: row}, 8, 1)
        assert_allclose(found, np.tensordot(row, drawn, 1).var(), rtol=0.06)


def test_what_lies_under_a_mask_is_never_read():
    image, mask = noisy(GREY), np.random.default_rng(1).random(GREY.shape) < 0.3
    mask[50:70, 50:70] = True
    assert lead(GREY, image, mask=mask) > 0.2
    assert_array_equal(
        *(refined(y, 0.05, mask=mask, sigma=SIGMA) for y in (image, np.where(mask, 255, image)))
    )
    assert np.isfinite(refined(np.where(mask, np.nan, image))).all()


@pytest.mark.parametrize(("scale", "offset"), [(1e-20, 0), (1e20, 0), (1, 1e9)])
def test_units_do_not_matter(scale, offset):
    image = noisy(GREY).astype(float)
    found = (refined(image * scale + offset, sigma=20 * scale, tol=1e-4) - offset) / scale
    assert rms(found, refined(image, sigma=20, tol=1e-4)) < 0.2


@pytest.mark.parametrize("shape", [(2, 2), (3, 70), (17, 5), (2, 9, 9), (3, 4, 5, 6)])
def test_small_shapes_are_smoothed(shape):
    image = np.random.default_rng(0).normal(5, 1, shape)
    found = refined(image, 1.0, sigma=1)
    assert found.std() < 0.5 * image.std() and found.mean() == pytest.approx(image.mean(), abs=0.1)


@pytest.mark.parametrize("clean", [np.tile(GREY, (3, 2)), np.tile(STACK[:5], (1, 3, 3))])
def test_threads_change_no_bit(clean, tier):
    image = noisy(clean).astype(np.float32)
    one, *others = (refined(image, 12.0, sigma=20, threads=count) for count in (1, 2, 8))
    for other in others:
        assert_array_equal(other, one)


def test_the_report_describes_the_pilot_and_its_lambda_reproduces_the_result():
    image = noisy(COLOUR)
    found, report = refined(image, channel_axis=-1, full_output=True)
    assert report["refined"] is True and 1e-4 < report["gap"] <= 0.02
    assert report["rms_bound"] is None
    assert_array_equal(refined(image, report["lambda"], channel_axis=-1), found)
    assert refined(image[..., 0], tol=1e-5, full_output=True)[1]["gap"] <= 1e-5
    assert "refined" not in tvtool.denoise(image[..., 0], 0.1, full_output=True)[1]


def test_strength_smooths_more_and_lambda_0_nothing():
    image = noisy(GREY)
    changes = [rms(refined(image, strength=factor), image) for factor in (0, 0.5, 1, 2)]
    assert changes[0] == 0 and all(a < b for a, b in itertools.pairwise(changes))
    assert_array_equal(refined(image, 0), image)


def test_a_lambda_without_noise_is_warned_of():
    with pytest.warns(UserWarning, match="found no noise"):
        refined(GREY, 0.1, sigma=0)


@pytest.mark.parametrize(
    ("clean", "limit"), [(np.tile(GREY, (2, 3)), "2M"), (np.tile(STACK, (2, 3, 3)), "24M")]
)
def test_blocks_agree_with_the_whole(clean, limit, tmp_path):
    np.save(tmp_path / "in.npy", image := noisy(clean))
    flags = ("--refine", "--max-memory", limit, "--threads", 1, "--json")
    report = run("denoise", "in.npy", "-o", "out.npy", *flags, cwd=tmp_path).report
    assert report["refined"] and report["pieces"] > 1
    assert rms(np.load(tmp_path / "out.npy"), refined(image)) < 0.5


def test_a_dask_array_agrees_with_the_whole():
    image = noisy(np.tile(GREY, (2, 2)))
    lazy = refined(da.from_array(image, chunks=(101, 149)))
    assert rms(lazy.compute(scheduler="synchronous"), refined(image)) < 0.5


@pytest.mark.parametrize(
    ("image", "options", "words"),
    [
        (GREY, {"loss": "l1"}, "Gaussian noise"),
        (GREY, {"l1": 0.1}, "l1 term"),
        (GREY, {"lam": "best", "reference": GREY}, "does not search"),
        (GREY, {"lam": [0.1, 0]}, "both Y and X"),
        (GREY, {"data_weights": GREY / 255}, "weigh samples"),
        (GREY[0], {}, "rows and columns"),
        (GREY > 99, {}, "1-bit"),
    ],
)
def test_what_it_cannot_honour_is_refused(image, options, words):
    with pytest.raises(ValueError, match=f"^refine.*{words}"):
        refined(image, **options)


def test_the_command_refuses_the_l1_loss_as_wrong_usage(tmp_path):
    np.save(tmp_path / "in.npy", GREY)
    done = run("denoise", tmp_path / "in.npy", "--refine", "--loss", "l1")
    assert done.status == 2 and "--refine" in done.stderr


def test_set12_reaches_29_decibels(public_data):
    errors = []
    for seed, path in enumerate(sorted(public_data.glob("set12/*.png"))):
        clean = np.asarray(Image.open(path))
        errors.append(rms(refined(noisy(clean, 25, seed)), clean))
    assert np.mean(20 * np.log10(255 / np.array(errors))) > 29.2
