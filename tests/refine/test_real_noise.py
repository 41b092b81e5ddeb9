"""Refinement of noise that is not white, or not level."""

import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose
from PIL import Image
from scipy.ndimage import gaussian_filter

import tvtool
from tvtool._picture.noise_model import BAND_CENTRES, NoiseModel
from tvtool._picture.refinement.noise import hidden_sigma, levelled, pilot_sigma, with_white

DEVELOPED = NoiseModel(3.0, (2, 1.6, 1.3, 1, 0.6, 0.3, 0.2, 0.1), ((0, 1), (0.5, 1.5)))


def lead(clean, image):
    options = {"channel_axis": -1 if image.ndim == 3 else None, "threads": 1}
    results = (tvtool.denoise(image, refine=flag, **options) for flag in (False, True))
    return tvtool.isnr(clean, *results)


def test_white_noise_adds_its_power_at_every_frequency_and_brightness():
    both, bands, ends = with_white(DEVELOPED, 4), np.array(BAND_CENTRES), np.array([0.0, 1.0])
    assert both.sigma == 5
    assert_allclose(both.power(bands), DEVELOPED.power(bands) + 16)
    assert_allclose(25 * both.gain(ends), 9 * DEVELOPED.gain(ends) + 16)


def test_only_correlated_noise_hides_more_of_itself():
    assert hidden_sigma(NoiseModel(3.0)) == 0 and hidden_sigma(DEVELOPED) == 3
    assert pilot_sigma(NoiseModel(0.0), np.zeros(9), DEVELOPED) == 3


def test_only_correlated_noise_is_taken_as_level():
    photons = NoiseModel(3.0, profile=DEVELOPED.profile)
    assert levelled(photons) == photons
    assert_allclose(levelled(DEVELOPED).gain(np.array([0.0, 1.0])), 1)


def test_a_pilot_is_made_for_the_noisiest_places():
    photons = NoiseModel(2.0, profile=((0, 1), (0, 4)))
    assert pilot_sigma(photons, np.array([0, 0, 0, 1, np.nan])) == pytest.approx(4)


def test_it_gains_on_photon_counts():
    clean = skimage.data.camera()[:256, 128:384]
    assert lead(clean, 8.0 * np.random.default_rng(0).poisson(clean / 8)) > 1


def test_it_gains_on_photon_counts_over_a_dark_ground():
    rng = np.random.default_rng(0)
    clean = gaussian_filter(1.0 * (rng.random((256, 256)) < 5e-4), 4)
    clean = 1 + 150 * clean / clean.max()
    counts = 6.0 * rng.poisson(clean / 6)
    assert lead(clean, counts) > 1
    assert tvtool.isnr(clean, counts, tvtool.denoise(counts, refine=True)) > 8


def test_it_gains_on_blotchy_colour_noise():
    clean = skimage.data.astronaut()[:256, 100:356]
    noise = gaussian_filter(np.random.default_rng(0).normal(0, 30, clean.shape), (1, 1, 0))
    assert lead(clean, np.rint(clean + noise).clip(0, 255).astype(np.uint8)) > 0.2


@pytest.mark.parametrize(
    ("name", "least"), [("camera-raw-noise", 0.5), ("confocal", 0.5), ("camera-jpeg-noise", 0)]
)
def test_it_gains_on_real_captures(name, least, public_data):
    paths = (sorted((public_data / name / kind).iterdir()) for kind in ("clean", "noisy"))
    pairs = ([np.asarray(Image.open(path)) for path in pair] for pair in zip(*paths, strict=True))
    assert np.mean([lead(*pair) for pair in pairs]) > least
