import itertools
import math
import resource
import signal
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
from command import finish, run, spawn, start
from hypothesis import given, settings
from hypothesis import strategies as st
from phantoms import phantom, worst_slice
from PIL import Image

import tvtool
from tvtool._models.blocks.grid import fit_grid
from tvtool.cli.options.resources import parse_size
from tvtool.io.arrays._raw import Raw

SMALL = ("--max-memory", "2M", "--json")


def in_blocks(data, *options):
    np.save("in.npy", data)
    report = run("denoise", "in.npy", "-o", "out.npy", *SMALL, *options).report
    assert "error" not in report, report["error"]
    return np.load("out.npy"), report


def doubts(report):
    return [warning for warning in report["warnings"] if "whole solve" in warning]


@pytest.mark.parametrize("dtype", [np.uint8, ">u2", np.float32])
def test_blocks_match_the_whole_solve(dtype):
    data = phantom(dtype=dtype)
    found, report = in_blocks(np.asfortranarray(data), "-l", 0.03)
    assert report["pieces"] > 1 and report["converged"] and 0 < report["gap"] <= 1e-4
    assert worst_slice(found, tvtool.denoise(data, 0.03)) < 0.5 and not doubts(report)


def test_automatic_lambda_is_that_of_the_whole():
    found, report = in_blocks(phantom())
    whole = run("denoise", "in.npy", "--json").report
    assert "pieces" not in whole and report["lambda"] == whole["lambda"]
    assert report["objective"] == pytest.approx(whole["objective"], rel=0.02)
    assert worst_slice(found, np.load("in.denoised.npy")) < 0.5


@pytest.mark.parametrize("noise", [0, 5])
@pytest.mark.parametrize("place", [0, 30, 47])
def test_one_bright_slice_in_three_blocks(place, noise):
    data = np.random.default_rng(0).normal(30, noise, (90, 24, 24)).round().astype(np.uint8)
    data[place] = 250
    found, report = in_blocks(data, "-l", 0.02, "--max-memory", "1.6M")
    assert "pieces" in report and not doubts(report)
    assert worst_slice(found, tvtool.denoise(data, 0.02)) < 0.5


def test_a_larger_lambda_takes_a_wider_overlap():
    data = phantom((150, 16, 16))
    reports = [in_blocks(data, "-l", lam, "--max-memory", "1.5M")[1] for lam in (0.01, 0.2)]
    assert 0 < reports[0]["overlap"][0] < reports[1]["overlap"][0]


def test_a_reach_beyond_any_block_is_stated(monkeypatch):
    monkeypatch.setattr("tvtool._models.blocks.memory._LEAST_WORK", 300_000)
    data = np.broadcast_to(np.arange(200, dtype=np.uint8)[:, None, None], (200, 8, 8))
    found, report = in_blocks(data, "-l", 20)
    assert worst_slice(found, tvtool.denoise(data, 20)) > 0.5
    assert "raise --max-memory" in doubts(report)[0] and report["seam_rms"] > 0.5


def test_a_norm_above_one_is_cut_last_and_then_stated(monkeypatch):
    data = phantom((100, 100))
    options = ("-l", 0.05, "--max-memory", "600K", "--tol", 1e-3)
    _, report = in_blocks(data, "-p", "2,1", *options)
    assert report["overlap"][0] == 0 < report["overlap"][1] and not doubts(report)
    monkeypatch.setattr("tvtool._models.blocks.memory._LEAST_WORK", 600_000)
    assert "norm above 1" in doubts(in_blocks(data, "-p", 2, *options)[1])[0]


def test_threads_change_no_bit():
    results = [in_blocks(phantom(dtype="f4"), "-l", 0.02, "--threads", n)[0] for n in (1, 3)]
    assert np.array_equal(*results)


def test_lambda_zero_and_independent_images_need_no_overlap():
    data = phantom()
    found, report = in_blocks(data, "-l", 0)
    assert np.array_equal(found, data) and report["overlap"] == [0, 0, 0]
    found, report = in_blocks(data, "-l", 0.05, "--axes", "IYX")
    assert report["pieces"] > 1 and report["overlap"] == [0, 0, 0]
    assert worst_slice(found, tvtool.denoise(data, 0.05, axes="IYX")) < 0.5


def test_colour_alpha_and_a_mask():
    data, mask = phantom((170, 190, 4)), np.zeros((170, 190), np.uint8)
    mask[::9, ::7] = 255
    Image.fromarray(mask).save("mask.png")
    found, report = in_blocks(data, "-l", 0.04, "--mask", "mask.png")
    assert report["pieces"] > 1 and np.array_equal(found[..., 3], data[..., 3])
    expected = tvtool.denoise(data, 0.04, channel_axis=-1, mask=mask)
    # A hole's value need not be unique.
    assert worst_slice(found[mask == 0], expected[mask == 0]) < 0.5


def test_a_block_of_nothing_but_holes_is_left_and_stated():
    data = phantom((300, 12, 12), np.float32)
    data[10:] = np.nan
    found, report = in_blocks(data, "-l", 0.02, "--max-memory", "1M", "--tol", 1e-2)
    assert np.isfinite(found[:10]).all() and np.isnan(found[-1]).all()
    assert any("no known sample" in warning for warning in report["warnings"])


def test_a_format_read_whole_is_still_solved_in_blocks():
    Image.fromarray(data := phantom((250, 260))).save("in.png")
    report = run("denoise", "in.png", "-l", 0.05, "--reference", "in.png", *SMALL).report
    assert report["pieces"] > 1 and "psnr" in report
    assert worst_slice(np.array(Image.open("in.denoised.png")), tvtool.denoise(data, 0.05)) < 0.5


def test_stopping_early_warns_once():
    _, report = in_blocks(phantom(), "-l", 0.05, "--max-iter", 2)
    assert not report["converged"] and sum("stopped" in w for w in report["warnings"]) == 1


TIFFS = {
    "imagej": ((40, 2, 30, 30), "u2", {"imagej": True, "metadata": {"axes": "ZCYX", "spacing": 3}}),
    "ome": ((40, 36, 44), "u1", {"ome": True, "compression": "zlib", "metadata": {"axes": "ZYX"}}),
    "tiles": ((40, 36, 44), "u2", {"tile": (16, 16), "compression": "lzw", "byteorder": ">"}),
    "pages": ((40, 36, 44), "f4", {"metadata": None, "byteorder": ">"}),
    "packed": ((40, 36, 44), "u1", {"bitspersample": 6}),
    "planar": ((3, 190, 170), "u1", {"photometric": "rgb", "planarconfig": "separate"}),
    "colour": (
        (190, 170, 3),
        "u1",
        {"compression": "zlib", "rowsperstrip": 16, "resolution": (9, 9)},
    ),
}


@pytest.mark.parametrize("short_strips", [False, True])
@pytest.mark.parametrize("kind", TIFFS)
def test_tiff_comes_back_as_from_a_whole_solve(kind, short_strips, monkeypatch):
    shape, dtype, options = TIFFS[kind]
    if short_strips:
        monkeypatch.setattr("tvtool.io.arrays._formats.tiff.regions._STRIP_BYTES", 500)
    data = phantom(shape, dtype)
    tifffile.imwrite("in.tif", data // 4 if kind == "packed" else data, **options)
    lam = 0 if short_strips else 0.01
    assert run("denoise", "in.tif", "-l", lam, "-o", "whole.tif").status == 0
    monkeypatch.delattr("tvtool.io.arrays.read_image")
    assert run("denoise", "in.tif", "-l", lam, "-o", "out.tif", *SMALL).report["pieces"] > 1
    with tifffile.TiffFile("out.tif") as found, tifffile.TiffFile("whole.tif") as whole:
        assert worst_slice(found.asarray(), whole.asarray()) <= (0.5 if lam else 0)
        for name in ("description", "compression", "resolution", "photometric", "bitspersample"):
            assert getattr(found.pages.first, name) == getattr(whole.pages.first, name)


@pytest.mark.parametrize("pair", [(".tif", ".zarr"), (".zarr", ".nii.gz"), (".nii", ".tif")])
def test_any_format_to_any_other(pair):
    np.save("data.npy", data := phantom(dtype=np.int16))
    names = ["data.npy", "a" + pair[0], "b" + pair[1], "last.npy"]
    for source, target in itertools.pairwise(names):
        assert run("denoise", source, "-o", target, "-l", 0, *SMALL).report["pieces"] > 1
    assert np.array_equal(np.load("last.npy"), data)


@pytest.mark.parametrize("suffix", [".npy", ".zarr", ".tif"])
def test_a_failure_in_the_last_block_leaves_the_older_output(suffix):
    data = phantom(dtype=np.float32)
    np.save("in.npy", data)
    assert run("denoise", "in.npy", "-l", 0, "-o", "out" + suffix).status == 0
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    data[-1, -1, -1] = np.inf
    np.save("in.npy", data)
    result = run("denoise", "in.npy", "-l", 0.01, "-o", "out" + suffix, *SMALL)
    assert result.status == 1 and "infinity" in result.stderr
    assert all(path.read_bytes() == old for path, old in before.items() if path.name != "in.npy")


def test_a_full_disk_is_one_line():
    np.save("in.npy", phantom())
    result = spawn("denoise", "in.npy", *SMALL, limits={resource.RLIMIT_FSIZE: 9000})
    assert result.status == 1 and "in.denoised.npy: it would exceed" in result.stderr
    assert [path.name for path in Path().iterdir()] == ["in.npy"]


def test_an_interrupted_run_leaves_no_folder():
    np.save("in.npy", phantom((200, 100, 100)))
    process = start("denoise", "in.npy", "-o", "out.zarr", "-l", 0.1, *SMALL)
    while process.poll() is None and not list(Path().glob(".tvtool-*/zarr.json")):
        time.sleep(0.02)
    process.send_signal(signal.SIGINT)
    assert finish(process).status == 130
    assert [path.name for path in Path().iterdir()] == ["in.npy"]


def test_sizes():
    assert [parse_size(text) for text in ("4G", "1.5 gb", "2MiB")] == [4e9, 1.5e9, 2**21]
    for text in ("much", "-1G", "0", "500", "nan"):
        assert run("denoise", "in.npy", "--max-memory", text).status == 2


@settings(max_examples=30)
@given(
    st.lists(
        st.tuples(st.integers(1, 40), st.integers(0, 9), st.integers(1, 16)), min_size=1, max_size=3
    ),
    st.integers(500, 5000),
)
def test_cores_tile_the_data_and_blocks_fit(axes, room):
    shape, overlap, units = zip(*axes, strict=True)
    covered = np.zeros(shape, int)
    for block in fit_grid(shape, overlap, (room, room), units).blocks():
        covered[block.outer][block.inner] += 1
        assert covered[block.outer].size <= room
    assert (covered == 1).all()


def test_regions_of_a_raw_file_in_every_order_of_axes(tmp_path):
    generator, shape = np.random.default_rng(0), (5, 19, 3)
    for order in itertools.permutations(range(3)):
        raw = Raw(tmp_path / str(order), "raw", shape, np.dtype(">i2"), 7, order).allocate()
        expected = np.zeros(shape, ">i2")
        for _ in range(20):
            region = tuple(slice(*sorted(generator.choice(n + 1, 2, False))) for n in shape)
            assert np.array_equal(raw[region], expected[region])
            raw[region] = expected[region] = generator.integers(0, 999, expected[region].shape)
        assert raw.path.read_bytes()[7:] == expected.transpose(order).tobytes()
        assert raw.nbytes == 2 * math.prod(shape)
