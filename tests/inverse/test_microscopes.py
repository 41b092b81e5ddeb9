"""Stacks, photon counts and measured kernels."""

import numpy as np
import pytest
import tifffile
from command import run
from scipy import ndimage, signal

import tvtool

pytestmark = pytest.mark.usefixtures("folder")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def bell(deviations, shape, shift=0):
    point = np.zeros(shape)
    point[tuple(np.array(shape) // 2 + shift)] = 1
    kernel = ndimage.gaussian_filter(point, deviations, mode="constant")
    return kernel / kernel.sum()


def balls(shape=(16, 28, 28), count=5):
    rng, places = np.random.default_rng(0), np.moveaxis(np.indices(shape), 0, -1)
    distances = (
        np.linalg.norm(places - rng.random(len(shape)) * shape, axis=-1) for _ in range(count)
    )
    return sum(rng.uniform(0.4, 1) * (distance < rng.uniform(3, 6)) for distance in distances)


def counted(scene, deviations, background=0):
    blurred = ndimage.gaussian_filter(scene, deviations) + background
    return np.random.default_rng(1).poisson(blurred).astype(np.uint16)


def save(name, data, axes, step=None):
    tags = {"axes": axes} | ({"unit": "um", "spacing": 3 * step} if step else {})
    resolution = step and (1 / step, 1 / step)
    tifffile.imwrite(name, data, imagej=True, metadata=tags, resolution=resolution)


def warnings_for(kernel, *, axes="ZYX", kernel_step=0.1):
    save("in.tif", counted(500 * balls(), 1.2, 50), axes, 0.1)
    save("psf.tif", kernel.astype(np.float32), "ZYX", kernel_step)
    line = "deblur in.tif --kernel psf.tif --loss poisson -l 0.01 --max-iter 1 --json"
    return [text for text in run(*line.split()).report["warnings"] if "kernel" in text]


PSF = bell(1.2, (15, 15, 15))


def test_a_sound_kernel_gets_no_warning():
    assert warnings_for(PSF) == warnings_for(bell(1.2, (16, 16, 16), -1)) == []


@pytest.mark.parametrize(
    ("kernel", "tags", "fault", "remedy"),
    [
        (PSF + 0.02 * PSF.max(), {}, "floor of 1.96%", "subtract"),
        (bell(1.2, (15, 15, 15), (0, 3, 0)), {}, "+3.0 along Y", "crop"),
        (np.fft.ifftshift(PSF), {}, "corners", "fftshift"),
        (PSF, {"kernel_step": 0.05}, "0.05 against 0.1 along X", "resample"),
        (PSF, {"axes": "TYX"}, "axes are ZYX, but it is applied along the picture's TYX", "--axes"),
    ],
    ids=["floor", "off centre", "in the corners", "spacing", "axes"],
)
def test_each_fault_of_a_measured_kernel_gets_one_warning_with_the_remedy(
    kernel, tags, fault, remedy
):
    (warning,) = warnings_for(kernel, **tags)
    assert fault in warning and remedy in warning


@pytest.mark.filterwarnings("error::UserWarning", "ignore::tvtool.ConvergenceWarning")
def test_real_kernels_get_no_warning(public_data):
    for path in public_data.glob("camera-shake/*.npy"):
        tvtool.deblur(np.ones((32, 32)), np.load(path), 0.01)
    for path in public_data.glob("widefield/*-kernel.tif"):
        tvtool.deblur(np.ones((40, 40, 40)), tifffile.imread(path), 0.01)


def test_a_kernel_deeper_than_the_stack_is_solved():
    scene = np.zeros((20, 16, 16))
    scene[7:13, 4:11, 5:12] = 1000
    y = ndimage.gaussian_filter(scene, (3, 1.2, 1.2)).astype(np.float32)
    x, report = tvtool.deblur(y, "gaussian:3x1.2x1.2", 1, full_output=True)
    assert report["kernel"] == [25, 11, 11] and report["converged"] and not report["warnings"]
    assert tvtool.isnr(scene, y, x) > 6


@pytest.mark.parametrize("nonnegative", [False, True])
def test_merged_margins_let_no_light_wrap_across_the_view(nonnegative):
    scene = np.zeros(50)
    scene[2:6] = 1
    kernel = 1 / (1 + np.arange(-49, 50) ** 2 / 4)
    y = signal.convolve(scene, kernel / kernel.sum(), "same")
    np.testing.assert_allclose(
        tvtool.deblur(y, kernel, 1e-4, nonnegative=nonnegative), scene, atol=0.02
    )


def test_each_channel_gets_its_own_kernel_and_background():
    widths, levels = (0.8, 1.4, 2), (0, 40, 90)
    scene = 2000 * balls((40, 40))
    y = np.array(
        [counted(scene, width, level) for width, level in zip(widths, levels, strict=True)]
    )
    kernels = np.array([bell(width, (15, 15)) for width in widths], np.float32)
    save("in.tif", y, "CYX")
    save("psf.tif", kernels, "CYX")
    run("deblur", "in.tif", "--kernel", "psf.tif", "-l", "1e-4", "--background", "0,40,90")
    apart = [
        tvtool.deblur(plane, kernel, 1e-4, background=level)
        for plane, kernel, level in zip(y, kernels, levels, strict=True)
    ]
    np.testing.assert_array_equal(tifffile.imread("in.deblurred.tif"), apart)
    together = tvtool.deblur(y, kernels, 1e-4, channel_axis=0, background=levels)
    np.testing.assert_array_equal(together, apart)


def beads(peak):
    scene = np.zeros((48, 48))
    scene[8::16, 8::16] = peak * 2 * np.pi * 1.5**2
    return counted(scene, 1.5)


def test_clipped_light_is_warned_of_and_floats_keep_it():
    y = beads(20_000)
    tifffile.imwrite("in.tif", y)
    line = ["deblur", "in.tif", "--kernel", "gaussian:1.5", "--nonnegative", "--json"]
    (warning,) = run(*line).report["warnings"]
    lost = 1 - tifffile.imread("in.deblurred.tif").sum() / y.sum()
    assert lost > 0.1 and warning.startswith("clipping") and "--dtype float32" in warning
    assert float(warning.split("by ")[1].split("%")[0]) == pytest.approx(100 * lost, abs=2)
    assert not run(*line, "--dtype", "float32").report["warnings"]
    floats = tifffile.imread("in.deblurred.tif")
    assert floats.dtype == np.float32 and floats.max() > 65535
    assert floats.sum() == pytest.approx(y.sum(), rel=0.01)


@pytest.mark.parametrize("mean", [0.1, 0.2, 0.4])
def test_faint_counts_warn_that_rounding_changed_the_mean_and_floats_keep_it(mean):
    y = np.random.default_rng(0).poisson(mean, (96, 96)).astype(np.uint8)
    with pytest.warns(UserWarning, match="rounding lowered the mean.*--dtype float32"):
        assert tvtool.denoise(y).mean() < 0.9 * y.mean()
    x, report = tvtool.denoise(y, dtype="float32", full_output=True)
    assert x.mean() == pytest.approx(y.mean(), rel=0.01) and not report["warnings"]


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::tvtool.ConvergenceWarning")
def test_a_lattice_of_beads_is_taken_neither_for_noise_nor_for_a_wrong_kernel():
    for peak in range(19_990, 20_010):
        _, report = tvtool.deblur(beads(peak), "gaussian:1.5", max_iter=1, full_output=True)
        assert 65535 * np.hypot(report["sigma"], report["kernel_noise"]) < 0.03 * peak


def test_much_negative_light_names_the_options_that_prevent_it():
    y = beads(300).astype(float)
    with pytest.warns(UserWarning, match="negative.*--nonnegative.*--loss poisson"):
        tvtool.deblur(y, "gaussian:1.7", 0.01)
    for option in ({"nonnegative": True}, {"loss": "poisson"}):
        x, report = tvtool.deblur(y, "gaussian:1.7", 0.01, full_output=True, **option)
        assert x.min() == 0 and report["nonnegative"] and not report["warnings"]


def test_poisson_warns_of_negative_counts():
    with pytest.warns(UserWarning, match="reads them as 0"):
        tvtool.deblur(beads(30) - 3.0, "gaussian:1.5", 0.1, loss="poisson")


def test_the_cameras_gain_and_type_do_not_change_the_result():
    y = counted(300 * balls((48, 48), 9), 1.5, 20)
    plain, amplified = (
        tvtool.deblur(data, "gaussian:1.5", loss="poisson", background=20 * gain, dtype="float32")
        / gain
        for data, gain in ((y, 1), (7.0 * y, 7))
    )
    np.testing.assert_allclose(amplified, plain, atol=0.02 * plain.max())


def richardson_lucy(y, kernel, background, steps):
    """Each step's estimate, with the scene taken to be mirrored at its edges."""
    x = np.full(y.shape, y.mean())
    for _ in range(steps):
        expected = ndimage.gaussian_filter(x, kernel) + background
        x = x * ndimage.gaussian_filter(y / expected, kernel)
        yield x


@pytest.mark.parametrize(("peak", "error"), [(50, 1.1), (2000, 0.9)])
def test_poisson_beats_richardson_lucy_at_its_best_under_a_wrong_kernel(peak, error):
    scene, widths = peak * balls((28, 36, 36), 10), np.array([2, 1.2, 1.2])
    y = counted(scene, widths, 5)
    scene, y = scene[6:-6, 4:-4, 4:-4], y[6:-6, 4:-4, 4:-4]
    kernel = bell(error * widths, (15, 9, 9))
    x = tvtool.deblur(y, kernel, loss="poisson", background=5, dtype="float32")
    gains = [tvtool.isnr(scene, y, step) for step in richardson_lucy(y, error * widths, 5, 200)]
    assert np.argmax(gains) < 190 and tvtool.isnr(scene, y, x) > max(gains)


@pytest.mark.parametrize("shape", [(64, 64), (16, 32, 32)])
def test_faint_points_on_a_dark_ground_are_sharpened(shape):
    scene = np.zeros(shape)
    scene[tuple(np.random.default_rng(0).integers(3, np.array(shape) - 3, (20, len(shape))).T)] = 1
    scene *= 100 / ndimage.gaussian_filter(scene, 1.3).max()
    y = counted(scene, 1.3, 3)
    kernel = bell(1.3, (11,) * len(shape))
    x = tvtool.deblur(y, kernel, loss="poisson", background=3, dtype="float32")
    assert tvtool.isnr(scene, y - 3.0, x) > 8


def test_faint_filaments_are_sharpened_under_a_widefield_kernel(public_data):
    scene, kernel = (
        tifffile.imread(public_data / "widefield" / f"bars-{n}.tif") for n in ("actual", "kernel")
    )
    kernel = np.pad(kernel / kernel.sum(), [(0, 1)] * 3)
    blurred = signal.fftconvolve(scene, kernel, "same").clip(0)
    scene, blurred = (each * (100 / blurred.max()) for each in (scene, blurred))
    y = np.random.default_rng(0).poisson(blurred + 5).astype(np.float32)
    x = tvtool.deblur(y, kernel, loss="poisson", background=5)
    assert tvtool.isnr(scene, y - 5, x) > 7


def test_the_real_bead_is_hollow_and_keeps_its_light(public_data):
    y, kernel = (
        tifffile.imread(public_data / "widefield" / f"bead-{n}.tif") for n in ("data", "kernel")
    )
    x, report = tvtool.deblur(y, kernel, loss="poisson", full_output=True)
    assert report["converged"] and report["iterations"] < 150 and not report["warnings"]
    across = x[25, 31].copy()
    assert across[31] < 0.7 * min(across[:31].max(), across[31:].max())
    assert x.min() >= 0 and x.sum() == pytest.approx(y.sum(), rel=0.12)
    x[17:34, 20:43, 20:43] = 0
    assert x.max() < 0.1 * across.max()


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((400, 48), "--kernel motion:5,60 --max-memory 1M"),
        ((6, 120, 24), "--kernel gaussian:1 --loss poisson --background 20 --max-memory 1.5M"),
    ],
)
def test_blocks_match_the_whole_solve(shape, options):
    y = counted(2000 * balls(shape, 30), 1, 20)
    np.save("in.npy", y)
    pieced, whole = (
        run("deblur", "in.npy", "-o", name, "--json", *given).report
        for name, given in (("blocks.npy", options.split()), ("whole.npy", options.split()[:-2]))
    )
    assert pieced["pieces"] > 1 and "pieces" not in whole and pieced["lambda"] == whole["lambda"]
    assert pieced["gap"] is None and not any("whole solve" in text for text in pieced["warnings"])
    levels = (np.load("blocks.npy") - 1.0 * np.load("whole.npy")) * 255 / np.ptp(y)
    assert np.sqrt(np.mean(levels**2)) < 0.5


def test_a_kernel_that_dwarfs_any_block_is_refused_at_once():
    np.save("in.npy", np.zeros((100, 100, 100), np.uint8))
    result = run(
        "deblur", "in.npy", "--kernel", "average:90x90x90", "-l", "0.01", "--max-memory", "160M"
    )
    assert result.status == 1 and "raise --max-memory" in result.stderr


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"background": -1}, "background is -1"),
        ({"background": np.nan}, "background is nan"),
        ({"background": (1, 2)}, "2 levels for 1 channel"),
        ({"loss": "l1"}, "poisson"),
    ],
)
def test_a_bad_argument_is_named(wrong, message):
    with pytest.raises(ValueError, match=message):
        tvtool.deblur(np.eye(8), "average:3", **wrong)
