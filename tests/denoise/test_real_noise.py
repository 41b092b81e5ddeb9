"""`auto` on noise that is correlated, follows brightness or lies on a texture."""

import io
from pathlib import Path

import imageio.v3 as iio
import nibabel
import numpy as np
import pytest
import skimage.data
from nibabel.testing import data_path
from PIL import Image, ImageDraw
from pydicom import examples
from scipy.ndimage import gaussian_filter

import tvtool
from tvtool._auto.shot_noise import shot_noise
from tvtool._auto.tiles import measure_tiles


def gains(clean, noisy):
    """The ISNR of `auto` and of `best`."""
    options = {"channel_axis": 2 if noisy.ndim == 3 else None, "tol": 1e-3}
    auto = tvtool.denoise(noisy, **options)
    best = tvtool.denoise(noisy, "best", reference=clean, **options)
    return tvtool.isnr(clean, noisy, auto), tvtool.isnr(clean, noisy, best)


def to_bytes(values):
    return np.rint(values).clip(0, 255).astype(np.uint8)


def sigma_in_levels(array, **options):
    report = tvtool.denoise(array, tol=0.1, full_output=True, **options)[1]
    return report["sigma"] * np.iinfo(array.dtype).max


@pytest.mark.parametrize("name", ["camera-raw-noise", "camera-jpeg-noise", "confocal"])
def test_real_pictures_come_near_best_and_none_is_harmed(public_data, name):
    paths = sorted((public_data / name / "noisy").iterdir())
    pairs = [(iio.imread(p.parents[1] / "clean" / p.name), iio.imread(p)) for p in paths]
    auto, best = np.transpose([gains(*pair) for pair in pairs])
    assert np.mean(best - auto) < 0.3 and auto.min() > 0


def test_blurred_noise_on_flat_squares_is_removed():
    rng = np.random.default_rng(0)
    clean = np.kron(rng.integers(60, 200, (4, 4)), np.ones((64, 64)))
    noise = gaussian_filter(rng.normal(size=clean.shape), 1.5)
    auto, best = gains(clean, to_bytes(clean + 8 * noise / noise.std()))
    assert best > 11 and auto > best - 1


@pytest.mark.parametrize("ground", ["dark", "lit"])
def test_photon_noise_on_smooth_blobs_is_near_best_on_every_seed(ground):
    field = gaussian_filter(np.random.default_rng(0).normal(size=(256, 256)), 8)
    field = field.clip(0) if ground == "dark" else field - field.min()
    clean = 2 + 98 * field / field.max()
    for seed in range(10):
        auto, best = gains(clean, to_bytes(6 * np.random.default_rng(seed).poisson(clean / 6)))
        assert auto > best - 1


@pytest.mark.parametrize("name", ["gravel", "grass", "brick"])
def test_white_noise_on_a_texture_reads_alike_on_every_seed(name):
    clean, found = getattr(skimage.data, name)()[:256, :256], []
    for seed in range(20):
        noisy = to_bytes(clean + np.random.default_rng(seed).normal(0, 10, clean.shape))
        found.append(tvtool.isnr(clean, noisy, tvtool.denoise(noisy, tol=1e-3)))
    assert np.ptp(found) < 0.3 and min(found) > 1


@pytest.mark.parametrize("step", ["sharpened", "enlarged", "compressed"])
def test_noise_that_a_camera_has_developed_is_near_best(step):
    def develop(light):
        picture = 255 * light.clip(0, 1) ** (1 / 2.2)
        picture = gaussian_filter(picture, (0.6, 0.6, 0))
        if step == "sharpened":
            picture += picture - gaussian_filter(picture, (1, 1, 0))
        image = Image.fromarray(to_bytes(picture))
        return image.resize((320, 320), Image.BICUBIC) if step == "enlarged" else image

    light = (skimage.data.astronaut()[:256, 100:356] / 255) ** 2.2
    noisy = develop(np.random.default_rng(0).poisson(60 * light) / 60)
    if step == "compressed":
        noisy.save(file := io.BytesIO(), "JPEG", quality=85)
        noisy = Image.open(file)
    auto, best = gains(np.asarray(develop(light)), np.asarray(noisy))
    assert auto > max(best - 0.7, 1)


def test_a_smooth_scene_under_white_noise_is_not_taken_for_noise():
    rng = np.random.default_rng(0)
    blobs = gaussian_filter(rng.random((24, 96, 96)) ** 400, 2)
    noisy = 200 * blobs / blobs.max() + rng.normal(0, 20, blobs.shape)
    assert tvtool.denoise(noisy, tol=0.1, full_output=True)[1]["sigma"] == pytest.approx(20, 0.05)


def test_two_frames_of_a_scan_reveal_its_noise():
    scan = np.asarray(nibabel.load(Path(data_path) / "example4d.nii.gz").dataobj).T
    assert sigma_in_levels(scan, axes="TZYX") == pytest.approx(9, rel=0.15)


def test_the_grain_of_a_ct_slice_is_seen():
    assert 10 < sigma_in_levels(examples.ct.pixel_array) < 50


def drawing():
    image = Image.new("RGB", (300, 200), "white")
    pen = ImageDraw.Draw(image)
    pen.ellipse((20, 20, 150, 150), fill="teal", outline="black")
    pen.line((0, 190, 300, 30), fill="red", width=3)
    for row in range(12):
        pen.text((160, 14 * row), "the quick brown fox jumps", fill="black")
    return np.asarray(image)


@pytest.mark.parametrize(
    "picture", [drawing(), skimage.data.logo(), to_bytes(255 * skimage.data.shepp_logan_phantom())]
)
def test_a_drawing_is_unchanged_and_the_user_is_told(picture):
    with pytest.warns(UserWarning, match="unchanged.*--sigma"):
        result = tvtool.denoise(picture, channel_axis=2 if picture.ndim == 3 else None)
    assert np.array_equal(result, picture)


def spots(rng, density, width):
    scene = gaussian_filter(1.0 * (rng.random((256, 256)) < density), width)
    return scene / scene.max()


@pytest.mark.parametrize(
    ("density", "width", "ground", "peak", "read_noise"),
    [(5e-4, 4, 0.2, 25, 0), (5e-4, 4, 0.2, 25, 0.5), (1e-4, 8, 0.5, 40, 0), (2e-3, 1.5, 1, 30, 0)],
)
def test_photon_counts_of_spots_on_a_dark_ground(density, width, ground, peak, read_noise):
    rng = np.random.default_rng(1)
    clean = ground + peak * spots(rng, density, width)
    auto, best = gains(clean, rng.poisson(clean) + rng.normal(0, read_noise, clean.shape))
    assert auto > best - 0.5


@pytest.mark.parametrize("scene", ["discs", "pixels"])
def test_sharp_things_on_a_dark_ground_are_not_taken_for_photon_noise(scene):
    rng = np.random.default_rng(1)
    clean = 200.0 * (spots(rng, 3e-4, 3) > 0.4 if scene == "discs" else spots(rng, 1e-3, 0))
    tiles = measure_tiles(clean + rng.normal(0, 2, clean.shape), (0, 1))
    assert shot_noise(tiles).belief < 0.05
