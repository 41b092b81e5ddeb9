import io
import subprocess
import sys

import numpy as np
import pytest
import tifffile
from command import ROOT, run
from PIL import Image, ImageOps
from scipy import ndimage
from skimage.data import shepp_logan_phantom

import tvtool
from tvtool._models.mri.sampling import simulate, variable_density

SHARP = np.asarray(Image.open(ROOT / "samples" / "camera.png"))[40:104, 80:160]
KERNEL = np.array([[0, 10, 50, 20], [30, 200, 90, 0], [5, 0, 60, 0]], np.uint8)
BLURRED = np.rint(ndimage.convolve(1.0 * SHARP, KERNEL / KERNEL.sum())).astype(np.uint8)
PHANTOM = shepp_logan_phantom()[::8, ::8]
MASK = variable_density(PHANTOM.shape, 0.5)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(SHARP).save("sharp.png")
    Image.fromarray(BLURRED).save("in.png")
    np.save("k.npy", KERNEL)
    np.save("scan.npy", simulate(PHANTOM, MASK))
    np.save("mask.npy", MASK)
    return tmp_path


def pixels(source):
    return np.asarray(Image.open(source))


@pytest.mark.parametrize("name", ["k.npy", "k.png", "rgb.png", "k.csv", "k.txt"])
def test_deblur_reads_a_kernel_from_any_file(name):
    Image.fromarray(KERNEL).save("k.png")
    Image.fromarray(KERNEL).convert("RGB").save("rgb.png")
    np.savetxt("k.csv", KERNEL, "%d", ",")
    np.savetxt("k.txt", KERNEL)
    report = run("deblur", "in.png", "--kernel", name, "--reference", "sharp.png", "--json").report
    assert (report["gap"], report["converged"], report["kernel"]) == (None, True, [3, 4])
    assert report["isnr"] > 10
    np.testing.assert_array_equal(pixels("in.deblurred.png"), tvtool.deblur(BLURRED, KERNEL))


@pytest.mark.parametrize("boundary", ["unknown", "periodic"])
def test_a_simulation_can_be_repeated_from_what_it_saves_and_prints(boundary):
    blur = ("--kernel", "motion:7,30", "--boundary", boundary)
    experiment = ("--simulate", "--noise", "gaussian:0.01", "--save-degraded", "bad.png")
    report = run("deblur", "sharp.png", *blur, *experiment, "--compare", "c.png", "--json").report
    assert report["sigma"] == pytest.approx(0.01, rel=0.2)
    result = pixels("sharp.deblurred.png")
    assert 4 < report["isnr"] == pytest.approx(tvtool.isnr(SHARP, pixels("bad.png"), result))
    assert pixels("c.png").shape[1] > 2 * SHARP.shape[1]
    run("deblur", "bad.png", *blur, "-l", report["lambda"])
    np.testing.assert_array_equal(pixels("bad.deblurred.png"), result)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("kernel", ["motion:7,30", "average:1x5"])
def test_a_named_kernel_means_the_picture_as_it_is_shown(kernel, orientation):
    def shown(name):
        return ImageOps.exif_transpose(Image.open(name))

    exif = Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(SHARP[:16, :20]).save("turned.png", exif=exif)
    Image.fromarray(np.asarray(shown("turned.png"))).save("upright.png")
    experiment = ("--simulate", "--save-degraded", "bad/", "-l", 0.01, "--max-iter", 1)
    run("deblur", "turned.png", "upright.png", "--kernel", kernel, *experiment)
    turned, upright = (shown(f"bad/{name}.degraded.png") for name in ("turned", "upright"))
    np.testing.assert_allclose(np.asarray(turned, int), np.asarray(upright, int), atol=1)


def test_a_stack_keeps_its_type_and_takes_a_3d_kernel():
    stack = np.full((8, 16, 16), 200, np.uint16)
    stack[3:6, 4:11, 5:12] = 3000
    tifffile.imwrite("stack.tif", stack, imagej=True, metadata={"axes": "ZYX"})
    tifffile.imwrite("psf.tif", np.ones((2, 3, 5), np.float32), photometric="minisblack")
    experiment = ("--simulate", "--noise", "gaussian:0.0003")
    report = run("deblur", "stack.tif", "--kernel", "psf.tif", *experiment, "--json").report
    assert (report["axes"], report["kernel"]) == ("ZYX", [2, 3, 5]) and report["isnr"] > 15
    assert tifffile.imread("stack.deblurred.tif").dtype == np.uint16


def test_a_picture_that_the_kernel_does_not_fit_fails_alone():
    np.save("line.npy", SHARP[0])
    result = run("deblur", "line.npy", "in.png", "--kernel", "disk:2", "-l", 0.01, "--json")
    assert result.status == 1
    assert "line.npy: the kernel (5 x 5) has more axes" in result.reports[0]["error"]
    assert result.reports[1]["converged"]


def test_both_commands_sit_in_a_pipe(folder):
    result = run("deblur", "-", "--kernel", "k.npy", stdin=(folder / "in.png").read_bytes())
    assert tvtool.isnr(SHARP, BLURRED, pixels(io.BytesIO(result.data))) > 10
    result = run("mri", "-", "-l", 1e-4, stdin=(folder / "scan.npy").read_bytes())
    np.testing.assert_allclose(np.load(io.BytesIO(result.data)), PHANTOM, atol=0.02)


def test_mri_gains_15_db_on_the_phantom_from_a_quarter_of_k_space():
    Image.fromarray(np.rint(255 * shepp_logan_phantom()[::2, ::2]).astype(np.uint8)).save("p.png")
    sides = ("--compare", "c.png", "--save-degraded", "zero.png")
    report = run("mri", "p.png", "--simulate", 0.25, *sides, "--json").report
    assert (report["sampled"], report["gap"]) == (0.25, None) and report["isnr"] >= 15
    assert tvtool.isnr(*map(pixels, ("p.png", "zero.png", "p.reconstructed.png"))) >= 15


def test_mri_writes_arrays_in_their_units_and_pictures_to_white():
    np.save("clean.npy", PHANTOM)
    given = ("mri", "scan.npy", "--mask", "mask.npy", "-l", 0.001, "--wavelet", 1e-4)
    assert "gain over zero filling" in run(*given, "--reference", "clean.npy").stderr
    expected = tvtool.reconstruct_mri(np.load("scan.npy"), MASK, 0.001, wavelet=1e-4)
    np.testing.assert_array_equal(np.load("scan.reconstructed.npy"), expected)
    run(*given, "-o", "out.png")
    np.testing.assert_allclose(
        pixels("out.png") / 65535, expected.clip(0) / expected.max(), atol=1e-4
    )
    run(*given, "--image", "complex", "-o", "out.npy")
    assert np.load("out.npy").dtype == np.complex128


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("deblur in.png", 2, "--kernel"),
        ("deblur in.png --kernel motion:9", 2, "motion:9,35"),
        ("deblur in.png --kernel gausian:2", 2, "neither a file nor a named kernel"),
        ("deblur in.png --kernel disk:2 -l best", 2, "--simulate"),
        ("deblur in.png --kernel disk:2 --noise gaussian:0.1", 2, "--simulate"),
        ("deblur in.png --kernel k.npy -o k.npy", 2, "k.npy"),
        ("deblur in.png --kernel zero.npy", 1, "zero.npy: the kernel sums to zero"),
        ("deblur in.png --kernel nan.npy", 1, "nan.npy: the kernel is not finite"),
        ("deblur in.png --kernel empty.npy", 1, "empty"),
        ("mri in.png", 1, "--simulate"),
        ("mri mask.npy", 1, "not complex"),
        ("mri scan.npy --mask k.npy", 1, "equal shapes"),
        ("mri scan.npy -l 0.1 --image complex -o out.png", 1, "complex image"),
        ("mri scan.npy -l best", 2, "--reference"),
        ("mri in.png --simulate 25", 2, "fraction"),
        ("mri in.png --simulate 0.5 --noise poisson", 2, "gaussian"),
    ],
)
def test_a_mistake_gets_a_message_and_writes_nothing(line, status, message, folder):
    for name, kernel in {"zero": [1, -1], "nan": [np.nan], "empty": []}.items():
        np.save(name, kernel)
    before = set(folder.iterdir())
    result = run(*line.split())
    assert result.status == status and message in result.stderr
    assert set(folder.iterdir()) == before


def test_help_needs_no_numpy():
    modules = "tvtool.cli.commands.deblur, tvtool.cli.commands.mri"
    code = f"import sys, {modules}; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0
