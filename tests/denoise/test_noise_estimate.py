import numpy as np
import pytest
import skimage.data
from scipy.ndimage import gaussian_filter, zoom

from tvtool._auto.noise import estimate_noise

CAMERA = skimage.data.camera().astype(float)


def estimate_sigma(data):
    return estimate_noise(data).sigma


def normal(shape, sigma=1.0):
    return np.random.default_rng(0).normal(0, sigma, shape)


@pytest.mark.parametrize(
    "shape", [(5000,), (1, 4000), (3, 2000), (64, 64), (9, 10, 50), (4, 5, 20, 20)]
)
def test_white_noise_is_measured_in_any_rank(shape):
    assert estimate_sigma(normal(shape, 3)) == pytest.approx(3, rel=0.07)


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-12, 0), (1e12, 0), (1, 1e9)])
def test_picture_scale_and_offset_do_not_disturb_the_estimate(scale, offset):
    noise = estimate_noise((CAMERA + normal(CAMERA.shape, 10)) * scale + offset)
    assert noise.sigma == pytest.approx(10 * scale, rel=0.06)
    assert noise.describe() == "white"


@pytest.mark.parametrize("filler", [0, 255, np.nan])
def test_black_saturated_and_missing_regions_are_ignored(filler):
    noisy = CAMERA + normal(CAMERA.shape, 10)
    noisy[:, 150:] = filler
    assert estimate_sigma(noisy) == pytest.approx(10, rel=0.06)


@pytest.mark.parametrize("missing", [0.01, 0.5, 0.9])
def test_scattered_holes_are_ignored(missing):
    noisy = CAMERA + normal(CAMERA.shape, 25)
    noisy[np.random.default_rng(1).random(noisy.shape) < missing] = np.nan
    assert estimate_sigma(noisy) == pytest.approx(25, rel=0.15)


@pytest.mark.parametrize(
    "data",
    [np.full((40, 40), 7), np.ones((1, 1)), np.full((9, 9), np.nan), skimage.data.checkerboard()],
)
def test_data_without_noise_gives_zero(data):
    assert estimate_sigma(data) == 0


def test_noise_near_one_quantisation_step_is_seen():
    ramp = np.add.outer(np.arange(128), np.arange(128)) / 9
    noisy = np.rint(ramp + normal(ramp.shape, 0.6)).astype(np.uint8)
    assert estimate_sigma(noisy) == pytest.approx((noisy - ramp).std(), rel=0.05)


def test_photon_noise_gives_its_rms():
    counts = np.random.default_rng(0).poisson(CAMERA / 5)
    assert estimate_sigma(counts) == pytest.approx((counts - CAMERA / 5).std(), rel=0.08)


def test_enlarged_noise_is_measured_at_its_own_scale():
    # Doubling the size puts the same power in a quarter of the frequencies.
    noise = estimate_noise(zoom(CAMERA[::2, ::2] + normal((256, 256), 10), 2))
    assert noise.sigma == pytest.approx(20, rel=0.2)
    assert noise.spectrum[-1] < 0.2


def test_sampled_noise_has_the_measured_spectrum():
    smooth = gaussian_filter(normal((256, 256)), 0.7)
    noise = estimate_noise(smooth)
    sample = noise.sigma * noise.sample(smooth.shape, (0, 1))
    assert sample.std() == pytest.approx(smooth.std(), rel=0.15)
    assert np.diff(sample).std() == pytest.approx(np.diff(smooth).std(), rel=0.15)
