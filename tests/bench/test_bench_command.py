import subprocess
import sys

import numpy as np
import pytest
from command import ROOT, run
from PIL import Image

from tvtool import _bench
from tvtool._bench import filters
from tvtool._bench.system.picture import read_picture
from tvtool.io.arrays import image_from_array, write_image


@pytest.fixture(autouse=True)
def no_slow_peers(monkeypatch):
    """test_suites.py runs them."""
    monkeypatch.setattr(filters, "FOR_PICTURES", ())
    for module in ("bm3d", "cv2"):
        monkeypatch.setitem(sys.modules, module, None)


def bench(*arguments, **options):
    return run("bench", *arguments, "--scale", 0.03, **options)


def test_tables_follow_the_machine_and_its_versions(tmp_path):
    result = bench("worst", "combiners:2d", cwd=tmp_path)
    assert result.status == 0 and not result.stderr and not list(tmp_path.iterdir())
    assert "CPUs" in result.stdout.splitlines()[0] and "scikit-image" in result.stdout
    assert result.stdout.index("taut-linear") < result.stdout.index("kolmogorov")


def test_json_is_strict_and_has_a_line_for_each_table(monkeypatch):
    monkeypatch.setenv("TVTOOL_ISA", "baseline")
    machine, norms, isas = bench("1d:norms", "isa", "--json").reports
    assert (machine["name"], machine["isa"], machine["scale"]) == ("machine", "baseline", 0.03)
    assert machine["cpu"] and machine["versions"]["numpy"] == np.__version__
    assert norms["name"] == "1d:norms" and norms["rows"][-1]["p"] == "inf"
    assert "baseline" in isas["rows"][0] and "avx2" not in isas["rows"][0]


def test_the_default_is_every_suite_but_the_targets():
    parts = _bench.select(_bench.DEFAULT)
    assert set(_bench.PARTS) - set(parts) == set(_bench.select(["targets"]))
    assert _bench.select(["threads", "scaling"])[:2] == ["scaling:threads", "scaling:isa"]


def test_an_absent_prox_tv_is_reported_and_meets_no_target(monkeypatch):
    monkeypatch.setitem(sys.modules, "prox_tv", None)
    result = bench("peers:proxtv", "targets:2d", "--json")
    machine, *tables, verdicts = result.reports
    assert result.status == 0 and machine["versions"]["proxTV"] is None
    assert all(not t["rows"] and "pip install prox-tv-sdist" in t["notes"][0] for t in tables)
    assert [row["verdict"] for row in verdicts["rows"]] == ["not measured"] * 2
    text = bench("quality:image").stdout
    assert "proxTV absent" in text and "proxTV is not installed" in " ".join(text.split())


def test_absent_optional_peers_are_reported():
    machine, table = bench("quality:image", "--json").reports
    assert machine["versions"]["bm3d"] is machine["versions"]["OpenCV"] is None
    assert sum('pip install ".[peers]"' in note for note in table["notes"]) == 2


def test_an_absent_ffmpeg_is_reported(monkeypatch, tmp_path):
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", str(tmp_path / "missing"))
    machine, peers, quality = bench("peers:ffmpeg", "quality:video", "--json").reports
    assert machine["versions"]["ffmpeg"] is None and not peers["rows"]
    assert {row["case"].split()[0] for row in quality["rows"][1:]} == {"tvtool"}
    assert all("ffmpeg cannot be run" in table["notes"][-1] for table in (peers, quality))


def test_the_users_picture_is_the_one_measured(tmp_path):
    path = tmp_path / "[bold]flat.png"
    Image.new("L", (9, 40), 128).save(path)
    shipped, named, among = (
        bench("quality:image", *arguments, "--json").reports[1]
        for arguments in ([], ["--image", path], [path])
    )
    assert "colour" in shipped["title"] and "grey" in named["title"]
    assert named["rows"][1]["psnr"] == among["rows"][1]["psnr"] > shipped["rows"][1]["psnr"] + 3
    assert f"Picture: {path}" in bench("isa", path).stdout


@pytest.mark.parametrize(
    ("name", "shape", "dtype", "expected"),
    [
        ("alpha.png", (6, 7, 4), np.uint8, (6, 7, 3)),
        ("deep.png", (6, 7), np.uint16, (6, 7)),
        ("stack.tif", (5, 6, 7), np.float32, (6, 7)),
        ("plain.npy", (6, 7), np.int16, (6, 7)),
    ],
)
def test_any_picture_is_read_as_grey_or_rgb_from_0_to_1(tmp_path, name, shape, dtype, expected):
    samples = np.random.default_rng(0).integers(0, 256, shape).astype(dtype)
    write_image(image_from_array(samples), tmp_path / name)
    picture = read_picture(str(tmp_path / name))
    assert picture.shape == expected
    assert 0 <= picture.min() < 0.1 and 0.9 < picture.max() <= 1


def test_a_plot_has_a_panel_for_each_chart(tmp_path):
    for name, parts in {"one.png": ["isa"], "four.png": ["isa", "worst", "combiners:3d"]}.items():
        result = bench(*parts, "--plot", tmp_path / name)
        assert result.status == 0 and not result.stderr
    with Image.open(tmp_path / "one.png") as one, Image.open(tmp_path / "four.png") as four:
        assert four.width == 2 * one.width and four.height > 1.8 * one.height


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["pears"], 2, "no suite or file"),
        (["targets:4d"], 2, "give one of 512, 2d"),
        (["a.png", "b.png"], 2, "both pictures"),
        (["--scale", "100"], 2, "give 0.01 to 4"),
        (["a.png", "--plot", "a.png"], 2, "would replace"),
        (["missing.png"], 1, "missing.png"),
        (["line.npy"], 1, "not a picture"),
        (["holes.npy"], 1, "NaN"),
        (["--plot", "plot.doc"], 1, "name it .png"),
        (["--plot", "nowhere/plot.png"], 1, "folder does not exist"),
    ],
)
def test_a_mistake_is_refused_before_any_work(tmp_path, arguments, status, words):
    Image.new("L", (9, 9)).save(tmp_path / "a.png")
    np.save(tmp_path / "line.npy", np.arange(9.0))
    np.save(tmp_path / "holes.npy", np.full((9, 9), np.nan))
    result = run("bench", *arguments, cwd=tmp_path)
    assert (result.status, result.stdout) == (status, "") and words in result.stderr


def test_help_lists_the_suites_without_loading_numpy():
    code = (
        "import sys; from tvtool.cli.main import run; run(['bench', '--help']);"
        "sys.exit('numpy' in sys.modules)"
    )
    shown = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, check=True)
    assert all(suite.encode() in shown.stdout for suite in _bench.SUITES)
