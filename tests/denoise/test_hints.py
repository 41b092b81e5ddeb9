"""What the user can tell `auto`, what it says of the noise, and how it keeps counts."""

import imageio.v3 as iio
import numpy as np
import pytest
import skimage.data
from command import run
from scipy.ndimage import gaussian_filter

import tvtool

CLEAN = skimage.data.camera()[:192, 100:356]


def with_noise(sigma, blur=0):
    noise = gaussian_filter(np.random.default_rng(0).normal(size=CLEAN.shape), blur)
    return np.rint(CLEAN + sigma * noise / noise.std()).clip(0, 255).astype(np.uint8)


def report_of(picture, **options):
    return tvtool.denoise(picture, full_output=True, **options)[1]


@pytest.fixture
def denoise(tmp_path):
    def call(picture, *options, suffix=".png"):
        iio.imwrite(source := tmp_path / f"in{suffix}", picture)
        return run("denoise", source, "-o", tmp_path / f"out{suffix}", *options)

    return call


def test_a_given_sigma_is_believed():
    noisy = with_noise(20)
    low, right = (report_of(noisy, sigma=sigma / 255) for sigma in (10, 20))
    assert right["sigma"] == 20 / 255 and right["noise"] == "white"
    assert right["lambda"] == pytest.approx(report_of(noisy)["lambda"], rel=0.15)
    assert low["lambda"] < right["lambda"] / 2


def test_a_featureless_region_reveals_noise_that_the_rest_hides():
    picture = skimage.data.grass()[:192, :256].copy()
    picture[:64, :64] = 120
    noise = gaussian_filter(np.random.default_rng(0).normal(size=picture.shape), 1)
    noisy = picture + 8 * noise / noise.std()
    found = report_of(noisy, sigma_from="0:64,0:64")
    alone = report_of(8 * noise / noise.std())
    assert found["sigma"] == pytest.approx(alone["sigma"], rel=0.15)
    assert found["noise"].startswith("correlated")


def test_strength_scales_the_lambda_which_reproduces_the_output():
    noisy = with_noise(20)
    result, report = tvtool.denoise(noisy, strength=2, full_output=True)
    assert report["lambda"] == pytest.approx(2 * report_of(noisy)["lambda"], rel=1e-3)
    assert np.array_equal(tvtool.denoise(noisy, report["lambda"]), result)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--sigma", 0.1, "-l", 0.1], "lambda is given"),
        (["--sigma", 0.1, "--sigma-from", "0:9,0:9"], "give one"),
        (["--sigma-from", "0:64"], "Y0:Y1,X0:X1"),
        (["--sigma-from", "0:64,300:400"], "outside"),
        (["--sigma-from", "0:2,0:2"], "too small"),
        (["--strength", -1], "strength"),
    ],
)
def test_a_bad_hint_gets_a_clear_error(denoise, options, cause):
    result = denoise(with_noise(20), *options)
    assert result.status and cause in " ".join(result.stderr.split())


@pytest.mark.parametrize(("blur", "kind"), [(0, "white"), (1, "correlated")])
def test_the_summary_and_the_json_name_the_kind_of_noise(denoise, blur, kind):
    noisy = with_noise(8, blur)
    assert f"noise: {kind}" in denoise(noisy).stderr
    report = denoise(noisy, "--json").report
    assert report["noise"].startswith(kind) and not report.get("warnings")


@pytest.mark.parametrize("picture", [np.full((40, 40), 9, np.uint8), skimage.data.moon()])
def test_doing_nothing_is_a_warning_that_names_the_remedy(denoise, picture):
    assert "--sigma-from" in denoise(picture).stderr
    (warning,) = denoise(picture, "--json").report["warnings"]
    assert "unchanged" in warning and "--sigma" in warning
    assert not denoise(picture, "--json", "--sigma", 0).report.get("warnings")


@pytest.mark.parametrize("mean", [0.1, 0.17, 0.4])
def test_rounding_away_sparse_counts_warns_and_floats_keep_them(denoise, tmp_path, mean):
    counts = np.random.default_rng(0).poisson(mean, (128, 128)).astype(np.uint8)
    (warning,) = denoise(counts, "--json", suffix=".tif").report["warnings"]
    assert "rounding lowered the mean" in warning and "--dtype float32" in warning
    assert not denoise(counts, "--json", "--dtype", "float32", suffix=".tif").report.get("warnings")
    result = iio.imread(tmp_path / "out.tif")
    assert result.dtype == np.float32 and result.mean() == pytest.approx(counts.mean(), rel=1e-3)
    assert result.std() < counts.std() / 4
