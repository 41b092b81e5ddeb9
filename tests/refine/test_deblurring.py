"""``deblur(refine=True)``."""

import numpy as np
import pytest
import skimage.data
from command import run
from numpy.testing import assert_allclose, assert_array_equal
from scipy.fft import dctn
from scipy.ndimage import convolve

import tvtool
from tvtool._models.deblur.blur import Blur
from tvtool._models.deblur.sharpening import Sharpening
from tvtool._picture.noise_model import NoiseModel
from tvtool._picture.refinement.stack import dct_basis

SHAKE = (
    np.array([[0, 0, 0, 1, 3], [0, 0, 2, 1, 0], [0, 1, 1, 0, 0], [3, 1, 0, 0, 0], [1, 0, 0, 0, 0]])
    / 14
)
CLEAN = skimage.data.brick()[:96, :112] / 255


def blurred(clean=CLEAN, kernel=SHAKE, sigma=0.01):
    noise = np.random.default_rng(0).normal(0, sigma, clean.shape)
    return (convolve(clean, kernel, mode="wrap") + noise).astype(np.float32)


def lead(clean, y, kernel=SHAKE, **options):
    plain, refined = (tvtool.deblur(y, kernel, refine=flag, **options) for flag in (False, True))
    return tvtool.isnr(clean, plain, refined)


@pytest.mark.parametrize("reduction", [1, 2])
def test_the_variances_are_those_of_sharpened_noise(reduction):
    kernel = np.multiply.outer([0.2, 0.7, 0.1], SHAKE)
    sharpening = Sharpening(Blur(kernel), NoiseModel(0.6), 0.8, 1.15**-0.5, 0.02)
    noise = sharpening.apply(np.random.default_rng(0).normal(size=(32, 192, 192)), True, 1)
    side = 192 // reduction
    noise = noise.reshape(32, side, reduction, side, reduction).mean(axis=(2, 4))
    blocks = dctn(noise.reshape(8, 4, -1, 8, side // 8, 8), axes=(1, 3, 5), norm="ortho")
    variances = sharpening.variances((1, 2))
    expected = [variances({0: row}, 8, reduction) for row in dct_basis(4)]
    assert_allclose(blocks.var(axis=(0, 2, 4)), expected, rtol=0.2)


@pytest.mark.parametrize("options", [{}, {"boundary": "periodic"}, {"outer": "fista", "tol": 1e-3}])
def test_it_gains_on_a_texture(options):
    assert lead(CLEAN, blurred(), **options) > 0.7


def test_it_gains_on_a_stack_that_is_blurred_across_its_slices():
    clean = np.array([skimage.data.brick()[z : z + 48, :48] for z in range(12)]) / 255
    kernel = np.multiply.outer([0.25, 0.5, 0.25], SHAKE)
    assert lead(clean, blurred(clean, kernel), kernel) > 0.5


def test_holes_are_filled_and_the_background_is_taken_off():
    y = blurred() + 0.5
    y[40:44, 50:60] = np.nan
    assert lead(CLEAN, y, background=0.5) > 0.7


def test_a_nonnegative_result_stays_so():
    y = blurred((CLEAN - 0.4).clip(0))
    assert tvtool.deblur(y, SHAKE, refine=True).min() < 0
    assert tvtool.deblur(y, SHAKE, refine=True, nonnegative=True).min() == 0


def test_neither_threads_nor_giving_the_chosen_lambda_change_a_bit():
    y = blurred()
    first, report = tvtool.deblur(y, SHAKE, refine=True, threads=1, full_output=True)
    assert report["refined"] is True
    assert_array_equal(tvtool.deblur(y, SHAKE, report["lambda"], refine=True, threads=8), first)


def test_blocks_agree_with_the_whole(tmp_path):
    y = blurred(skimage.data.brick()[:160, :320] / 255)
    np.save(tmp_path / "in.npy", y)
    np.save(tmp_path / "k.npy", SHAKE)
    flags = ("--kernel", "k.npy", "--refine", "--max-memory", "3M", "--threads", 1, "--json")
    report = run("deblur", "in.npy", "-o", "out.npy", *flags, cwd=tmp_path).report
    assert report["refined"] and report["pieces"] > 1
    change = np.load(tmp_path / "out.npy") - tvtool.deblur(y, SHAKE, refine=True)
    assert np.sqrt(np.mean(change**2)) < 0.5 / 255


def test_what_it_cannot_honour_is_refused():
    with pytest.raises(ValueError, match=r"refine .* Gaussian noise"):
        tvtool.deblur(blurred(), SHAKE, refine=True, loss="poisson")
    with pytest.raises(ValueError, match="refine filters blocks of rows and columns"):
        tvtool.deblur(blurred()[0], [1, 2, 1], refine=True)
