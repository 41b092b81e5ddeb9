"""Lambda `auto` under real noise and real blur."""

import numpy as np
import pytest
import skimage.data
from command import run
from PIL import Image
from scipy import fft, ndimage, optimize
from skimage.registration import phase_cross_correlation
from skimage.restoration import richardson_lucy

import tvtool
from tvtool._models.deblur.kernels import fit_kernel

SCENES = {
    "camera": skimage.data.camera()[60:220, 160:320],
    "gravel": skimage.data.gravel()[200:360, 200:360],
    "coffee": skimage.data.coffee()[100:260, 200:360, 1],
}
VIEW = np.s_[16:-16, 16:-16]


def captured(scene, name, noise=0.0, grain=0.0):
    """The part in view of a larger scene: sharp, and blurred in 8 bits."""
    blurred = ndimage.convolve(1.0 * SCENES[scene], fit_kernel(name, "YX"))[VIEW]
    draw = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=blurred.shape), grain)
    blurred += noise * draw / draw.std()
    return SCENES[scene][VIEW], np.rint(blurred).clip(0, 255).astype(np.uint8)


def shortfall(clean, y, kernel):
    auto, best = (tvtool.deblur(y, kernel, lam, reference=clean) for lam in ("auto", "best"))
    return tvtool.isnr(clean, auto, best)


def choice(y, kernel, **options):
    with pytest.warns(tvtool.ConvergenceWarning):
        return tvtool.deblur(y, kernel, max_iter=1, full_output=True, **options)[1]


@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize("name", ["motion:9,35", "disk:3", "gaussian:1.2"])
def test_a_slightly_soft_kernel_costs_auto_under_1_db(scene, name):
    softer = ndimage.gaussian_filter(np.pad(fit_kernel(name, "YX"), 2), 0.5)
    assert shortfall(*captured(scene, name), softer) < 1


@pytest.mark.parametrize("name", ["motion:9,35", "disk:3", "gaussian:2"])
def test_a_blurred_texture_is_not_taken_for_noise(name):
    report = choice(captured("gravel", name, 1)[1], name)
    assert 255 * report["sigma"] == pytest.approx(1, rel=0.3) and report["noise"] == "white"


@pytest.mark.parametrize("name", ["motion:9,35", "gaussian:2"])
def test_a_cameras_correlated_noise_is_named_and_held_down(name):
    clean, y = captured("camera", name, 4, 0.8)
    report = choice(y, name)
    assert report["noise"].startswith("correlated") and report["kernel_noise"] < report["sigma"]
    assert shortfall(clean, y, name) < 0.7


def test_sigma_and_strength_steer_lambda():
    y = captured("camera", "disk:3", 3)[1]
    found = choice(y, "disk:3")
    assert 255 * found["sigma"] == pytest.approx(3, rel=0.15)
    assert choice(y, "disk:3", strength=2)["lambda"] == pytest.approx(2 * found["lambda"], rel=1e-3)
    stated = choice(y, "disk:3", sigma=0.04)
    assert (stated["sigma"], stated["noise"]) == (0.04, "white")
    assert stated["lambda"] > 3 * found["lambda"]


def test_the_summary_names_the_noise(tmp_path):
    Image.fromarray(captured("camera", "disk:3", 4, 0.8)[1]).save(tmp_path / "in.png")
    result = run("deblur", "in.png", "--kernel", "disk:3", cwd=tmp_path)
    assert "correlated" in result.stderr and "warning" not in result.stderr


def test_auto_warns_when_it_leaves_the_picture_as_it_was():
    y = captured("coffee", "disk:3")[1]
    with pytest.warns(UserWarning, match="nearly unchanged.*pixels.*--sigma"):
        x = tvtool.deblur(y, "gaussian:0.25")
    assert np.abs(x - 1.0 * y).mean() < 0.25
    for kernel, options in (("disk:3", {}), ("gaussian:0.25", {"sigma": 0.03})):
        assert not tvtool.deblur(y, kernel, full_output=True, **options)[1]["warnings"]


def aligned_psnr(x, sharp):
    inner, spectrum = np.s_[20:-20, 20:-20], fft.rfft2(x, (256, 256))

    def error(shift):
        moved = fft.irfft2(ndimage.fourier_shift(spectrum, shift, 256))[:255, :255]
        return np.mean((moved - sharp)[inner] ** 2)

    start = phase_cross_correlation(sharp[inner], x[inner], normalization=None)[0]
    simplex = start + np.array([[0, 0], [0.5, 0], [0, 0.5]])
    options = {"initial_simplex": simplex, "xatol": 0.05, "fatol": np.inf}
    least = optimize.minimize(error, start, method="Nelder-Mead", options=options).fun
    return -10 * np.log10(least)


def test_real_camera_shake_is_near_the_best_lambda_and_beats_richardson_lucy(public_data):
    folder, behind, ahead = public_data / "camera-shake", [], []
    for path in sorted(folder.glob("im*_kernel*.png")):
        scene, name = path.stem.split("_")
        y, sharp = (np.asarray(Image.open(each)) for each in (path, folder / f"{scene}.png"))
        kernel = np.load(folder / f"{name}.npy")
        lucy = richardson_lucy(np.pad(y / 255, 32, "edge"), kernel / kernel.sum(), 30)
        scores = [
            aligned_psnr(tvtool.deblur(y, kernel, lam) / 255, sharp / 255)
            for lam in ("auto", 1.5e-4, 3e-4, 6e-4)
        ]
        behind.append(max(scores[1:]) - scores[0])
        ahead.append(scores[0] - aligned_psnr(lucy[32:-32, 32:-32], sharp / 255))
    assert len(behind) == 8 and np.mean(behind) < 0.5 and np.mean(ahead) > 1.3
