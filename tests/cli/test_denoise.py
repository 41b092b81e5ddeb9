import io
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from command import ROOT, run, spawn, strict_json
from PIL import Image, ImageOps
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import tvtool

KEYS = (
    "input output shape dtype lambda solver iterations objective gap converged threads isa seconds"
)


def denoise(line):
    result = run("denoise", "--json", *line.split())
    assert result.status == 0, result.stderr
    return result.report


def load(name):
    return np.load(name) if name.endswith(".npy") else np.asarray(Image.open(name))


def test_a_step_moves_by_lambda_and_the_report_says_so():
    Image.fromarray(np.array([[0, 255], [0, 255]], np.uint8)).save("a.png")
    report = denoise("a.png -l 0.2 --solver dr --tol 1e-8")
    assert load("a.denoised.png").tolist() == [[51, 204], [51, 204]]
    assert set(KEYS.split()) <= set(report)
    expected = {"shape": [2, 2], "dtype": "uint8", "lambda": 0.2, "solver": "dr", "converged": True}
    assert {key: report[key] for key in expected} == expected
    assert report["objective"] == pytest.approx(0.32)


@pytest.mark.parametrize(
    ("options", "keywords"),
    [
        ("--tv isotropic", {"tv": "isotropic"}),
        ("--loss l1", {"loss": "l1"}),
        ("-p 2,1", {"p": (2, 1)}),
        ("--l1 0.05", {"l1": 0.05}),
        ("--color rgb", {"color": "rgb"}),
        ("--data-range 100", {"data_range": 100}),
        ("--solver admm --method dp --tol 0.1", {"solver": "admm", "method": "dp", "tol": 0.1}),
    ],
)
def test_options_mean_what_they_do_in_python(options, keywords, picture):
    data = picture("a.png", (16, 24, 3))
    denoise(f"a.png -l 0.3,0.4 {options}")
    expected = tvtool.denoise(data, (0.3, 0.4), channel_axis=-1, **keywords)
    assert (load("a.denoised.png") == expected).all()
    assert (expected != tvtool.denoise(data, (0.3, 0.4), channel_axis=-1)).any()


@pytest.mark.parametrize("options", ["", "--color rgb", "--noise gaussian:0.1 -l best"])
@pytest.mark.parametrize("shape", [(48, 40), (48, 40, 3), (8, 24, 24, 3)])
def test_the_printed_lambda_reproduces_the_output(shape, options, picture):
    np.save("a.npy", picture("a.npy", shape) / np.float32(255))
    summary = run("denoise", "a.npy", *options.split()).stderr
    printed = re.search(r"lambda (\S+)", summary)[1]
    reported = json.dumps(denoise(f"a.npy {options}")["lambda"], separators=",:")
    for lam in (printed, reported):
        denoise(f"a.npy {options} -l {lam} -o again.npy --threads 3")
        assert Path("again.npy").read_bytes() == Path("a.denoised.npy").read_bytes()
    assert (load("again.npy") != load("a.npy")).any()


def test_the_stated_distance_in_grey_levels_covers_the_true_one(picture):
    data = picture("a.png")
    result = run("denoise", "a.png", "-l", 0.3, "--max-iter", 2)
    assert result.status == 0
    assert "warning: a.png: " in result.stderr and "NOT converged" in result.stderr
    stated = float(re.search(r"within (\S+) grey levels RMS", result.stderr)[1])
    best = tvtool.solve(data, 0.3 * 255, tol=1e-8).x
    assert np.sqrt(np.mean((load("a.denoised.png") - best) ** 2)) < stated
    report = denoise("a.png -l 0.3 --max-iter 2")
    expected = np.sqrt(2 * report["gap"] * report["objective"] / data.size)
    assert (report["rms_bound"], stated) == pytest.approx((expected, expected * 255), rel=0.01)


def test_quiet_is_silent(picture):
    picture("a.png")
    result = run("denoise", "a.png", "-l", 0.3, "--max-iter", 2, "-q")
    assert (result.status, result.stdout, result.stderr) == (0, "", "")


@pytest.mark.parametrize(
    ("shape", "options", "axes"),
    [
        ((32, 32, 3), "", "YXC"),
        ((3, 32, 32), "", "CYX"),
        ((3, 32, 32), "--axes zyx", "ZYX"),
        ((8, 32, 32), "", "ZYX"),
        ((8, 32, 32), "--axes IYX", "IYX"),
    ],
)
def test_the_reading_of_axes_is_printed_and_can_be_overridden(shape, options, axes, picture):
    data = picture("a.npy", shape)
    assert f"axes read as {axes}" in run("denoise", "a.npy", "-l", 0.1, *options.split()).stderr
    assert (load("a.denoised.npy") == tvtool.denoise(data, 0.1, axes=axes)).all()


def test_axes_that_do_not_fit_fail_that_file(picture):
    picture("a.png")
    result = run("denoise", "a.png", "--axes", "ZYX")
    assert result.status == 1
    assert result.stderr.startswith("error: a.png: the axes 'ZYX' do not fit")


def test_a_microscope_stack_is_solved_in_3d_with_channels_apart(picture):
    data = picture("a.npy", (6, 3, 16, 16))
    tifffile.imwrite("a.tif", data, imagej=True, metadata={"axes": "ZCYX"})
    assert denoise("a.tif -l 0.1")["axes"] == "ZCYX"
    expected = np.stack([tvtool.denoise(data[:, c], 0.1) for c in range(3)], axis=1)
    assert (tifffile.imread("a.denoised.tif") == expected).all()


def test_pages_of_another_size_are_restored_too(picture):
    pages = [picture("a.npy", shape) for shape in [(32, 32), (16, 24)]]
    for page in pages:
        tifffile.imwrite("a.tif", page, append=True)
    assert denoise("a.tif -l 0.1")["pieces"] == 2
    with tifffile.TiffFile("a.denoised.tif") as file:
        for page, written in zip(pages, file.pages, strict=True):
            assert (written.asarray() == tvtool.denoise(page, 0.1)).all()


@pytest.mark.parametrize(("name", "channels"), [("a.png", 4), ("a.png", 2), ("a.npy", 4)])
def test_alpha_is_untouched_by_noise_and_solve(name, channels, picture):
    data = picture(name, (24, 24, channels))
    report = denoise(f"{name} --noise gaussian:0.1 --save-degraded n{name} -o o{name} -l 0.1")
    assert report["alpha"]
    for result in (load(f"n{name}"), load(f"o{name}")):
        assert (result == data).all(axis=(0, 1)).tolist() == [False] * (channels - 1) + [True]


def test_a_fourth_channel_can_be_declared_data(picture):
    data = picture("a.npy", (24, 24, 4))
    denoise("a.npy -l 0.1 --no-alpha")
    assert (load("a.denoised.npy")[..., 3] == tvtool.denoise(data[..., 3], 0.1)).all()


def test_an_experiment_reports_the_quality_of_the_files_it_wrote(picture):
    clean = picture("a.png", (48, 48, 3), noise=0)
    report = denoise("a.png --noise gaussian:0.1 -l best --save-degraded n.png --compare c.png")
    noisy, restored = load("n.png"), load("a.denoised.png")
    assert report["psnr_input"] == pytest.approx(peak_signal_noise_ratio(clean, noisy))
    assert report["psnr"] == pytest.approx(peak_signal_noise_ratio(clean, restored))
    assert report["ssim"] == pytest.approx(structural_similarity(clean, restored, channel_axis=-1))
    assert report["isnr"] == pytest.approx(report["psnr"] - report["psnr_input"])
    assert report["isnr"] > 6
    assert Image.open("c.png").width >= 2 * 48
    assert denoise("n.png --reference a.png -l best")["isnr"] == report["isnr"]


def test_the_seed_changes_the_noise(picture):
    picture("a.png")
    seeds = ["", "--seed 0", "--seed 1"]
    first, same, other = (denoise(f"a.png -l0 --noise poisson {seed}")["psnr"] for seed in seeds)
    assert first == same != other


@pytest.mark.parametrize(("dtype", "factor"), [("u2", 257), ("f4", 1 / 255), ("f8", 1)])
def test_a_reference_of_another_type_is_scaled(dtype, factor, picture):
    picture("a.png")
    np.save("b.npy", picture("b.png", noise=0).astype(dtype) * factor)
    same, other = (denoise(f"a.png -l best --reference b.{kind}") for kind in ("png", "npy"))
    assert other["psnr"] == pytest.approx(same["psnr"], abs=0.01)


def test_a_perfect_result_has_a_null_psnr(picture):
    picture("a.png", (1, 1))
    report = denoise("a.png --reference a.png -l 0")
    assert (report["psnr"], report["ssim"], report["isnr"]) == (None, None, 0)


@pytest.mark.parametrize("paint", [255, 1, (255, 0, 0), (0, 0, 0, 255)])
def test_a_mask_is_filled_in(paint):
    data = np.full((16, 16, 3), (200, 100, 50), np.uint8)
    mask = np.zeros((16, 16, *np.shape(paint)), np.uint8)
    data[4:9, 5:7], mask[4:9, 5:7] = 0, paint
    Image.fromarray(data).save("a.png")
    Image.fromarray(mask).save("m.png")
    denoise("a.png --mask m.png -l 0.01")
    assert (load("a.denoised.png") == (200, 100, 50)).all()


def test_weights_are_an_arrays_numbers_or_an_images_fractions_of_white():
    np.save("a.npy", [[0.0, 1.0]])
    np.save("w.npy", [[1, 3]])
    Image.fromarray(np.array([[85, 255]], np.uint8)).save("w.png")
    for options in ("--weights w.npy -l 0.3", "--weights w.png -l 0.1"):
        denoise(f"a.npy {options} --tol 1e-10")
        assert load("a.denoised.npy")[0] == pytest.approx([0.3, 0.9], abs=1e-4)


@pytest.mark.parametrize(
    ("option", "data", "words"),
    [
        ("--reference", np.zeros((5, 5)), "5 x 5"),
        ("--mask", np.zeros((5, 5)), ".npy: the mask of 5 x 5"),
        ("--weights", np.ones((5, 5)), ".npy: the weights of 5 x 5"),
        ("--mask", np.ones((32, 40)), "every sample"),
        ("--weights", -np.ones((32, 40)), "negative"),
    ],
)
def test_a_side_file_that_does_not_fit_is_a_clear_error(option, data, words, picture):
    picture("a.png")
    np.save("side.npy", data)
    result = run("denoise", "a.png", option, "side.npy")
    assert result.status == 1
    assert result.stderr.startswith("error: a.png: ") and words in result.stderr


def test_a_pipe_carries_the_picture_and_json_moves_to_standard_error(picture):
    data = picture("a.png")
    result = spawn("denoise", "-", "-l", 0.1, "--json", stdin=Path("a.png").read_bytes())
    assert (np.asarray(Image.open(io.BytesIO(result.data))) == tvtool.denoise(data, 0.1)).all()
    assert [(r["input"], r["output"]) for r in strict_json(result.stderr)] == [("-", "-")]


def test_a_plain_denoise_imports_nothing_heavy(picture, tmp_path):
    picture("a.png", (32, 32, 3))
    script = (
        "import sys; from tvtool.cli.main import run\n"
        f"assert run(['denoise', {str(tmp_path / 'a.png')!r}]) == 0\n"
        "assert not {'scipy', 'skimage', 'rich', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=ROOT)


@pytest.mark.parametrize("orientation", range(2, 9))
def test_side_pictures_lie_over_the_input_as_it_is_displayed(orientation):
    data, exif = np.full((6, 9), 100, np.uint8), Image.Exif()
    data[1, 2], exif[274] = 0, orientation
    Image.fromarray(data).save("a.png", exif=exif)
    shown = np.asarray(ImageOps.exif_transpose(Image.open("a.png")))
    Image.fromarray(shown).save("shown.png")
    Image.fromarray(shown == 0).save("m.png")
    denoise("a.png --mask m.png -l 0.01")
    assert (load("a.denoised.png") == 100).all()
    assert denoise("a.png --reference shown.png -l 0")["psnr"] is None
    assert denoise("shown.png --reference a.png -l 0")["psnr"] is None


def test_the_halo_of_a_jpeg_mask_is_not_filled_in(picture):
    picture("a.png")
    mask = np.zeros((32, 40), np.uint8)
    mask[10:13, 5:30] = 255
    for kind in ("png", "jpg"):
        Image.fromarray(mask).save(f"m.{kind}")
        denoise(f"a.png --mask m.{kind} -l 0.05 -o {kind}.png")
    assert np.array_equal(load("png.png"), load("jpg.png"))


def test_a_grey_reference_may_be_stored_as_colour_or_the_input_may(picture):
    Image.fromarray(picture("grey.png")).convert("RGB").save("rgb.png")
    assert denoise("grey.png --reference rgb.png -l 0")["psnr"] is None
    assert denoise("rgb.png --reference grey.png -l 0")["psnr"] is None


@pytest.mark.parametrize(
    ("dtype", "value"), [("f4", "-3.4028234663852886e+38"), ("f4", "nan"), ("i2", "-9999")]
)
def test_no_data_samples_are_left_alone_unless_masked(dtype, value, picture):
    data = picture("a.png").astype(dtype)
    alone = tvtool.denoise(data[8:], 0.05, data_range=255)
    data[:8] = float(value)
    tifffile.imwrite("a.tif", data, extratags=[(42113, "s", 0, value)])
    denoise("a.tif -l 0.05 --data-range 255")
    result = tifffile.imread("a.denoised.tif")
    assert np.array_equal(result[:8], data[:8], equal_nan=True)
    assert np.abs(result[12:] - alone[4:]).mean() < 0.2
    denoise("a.tif -l 0.05 --data-range 255 --noise gaussian:0.1")
    assert np.array_equal(tifffile.imread("a.denoised.tif")[:8], data[:8], equal_nan=True)
    np.save("m.npy", np.indices(data.shape)[0] == 7)
    denoise("a.tif -l 0.05 --data-range 255 --mask m.npy")
    result = tifffile.imread("a.denoised.tif")
    assert np.array_equal(result[:7], data[:7], equal_nan=True)
    assert result[7].min() > 0


@pytest.mark.parametrize(("dtype", "value"), [("f4", "-3.4028234663852886e+38"), ("i2", "-9999")])
def test_deblurring_neither_changes_nor_spreads_no_data(dtype, value, picture):
    data = picture("a.png").astype(dtype)
    alone = tvtool.deblur(data[8:], "average:3", 0.01, data_range=255)
    data[:8] = float(value)
    tifffile.imwrite("a.tif", data, extratags=[(42113, "s", 0, value)])
    assert (
        run(
            *["deblur", "a.tif", "-l", "0.01", "--data-range", "255", "--kernel", "average:3"]
        ).status
        == 0
    )
    result = tifffile.imread("a.deblurred.tif")
    assert result.dtype == dtype and np.array_equal(result[:8], data[:8])
    assert np.abs(result[8:] - alone).mean() < 1


def test_lambda_given_in_grey_levels_gives_a_warning_with_the_fraction(picture):
    picture("a.png")
    assert "-l 0.098" in denoise("a.png -l 25")["warnings"][0]
    assert not denoise("a.png -l 25 --data-range 1")["warnings"]
    assert not denoise("a.png -l 25 -p 2")["warnings"]


@pytest.mark.parametrize(("dtype", "value"), [("u1", 0), ("f4", -3.4e38), ("f4", np.nan)])
def test_no_data_in_blocks_from_disk_is_as_in_the_whole_solve(picture, dtype, value):
    samples = np.maximum(picture("a.png", (96, 96)), 1).astype(dtype)
    samples[20:50, 30:] = value
    tifffile.imwrite("a.tif", samples, extratags=[(42113, "s", 0, str(value))])
    common = "a.tif -l 0.01 --data-range 255 --tol 1e-6"
    denoise(f"{common} -o whole.tif")
    assert denoise(f"{common} -o blocks.tif --max-memory 100K")["pieces"] > 1
    whole, blocks = tifffile.imread("whole.tif"), tifffile.imread("blocks.tif")
    np.testing.assert_array_equal(blocks[20:50, 30:], samples[20:50, 30:])
    np.testing.assert_allclose(blocks, whole, atol=1)


def test_noise_given_in_grey_levels_gives_a_warning_with_the_fraction(picture):
    picture("a.png")
    assert "gaussian:0.098" in denoise("a.png -l 0 --noise gaussian:25")["warnings"][0]
    assert not denoise("a.png -l 0 --noise gaussian:25 --data-range 1")["warnings"]
