import json
import math
import shutil
import subprocess
import sys
from importlib.util import find_spec

import click
import numpy as np
import pytest
from command import ROOT, run
from hypothesis import given
from hypothesis import strategies as st

import tvtool
from tvtool.cli.batch.report import json_line
from tvtool.cli.options.params import Numbers

NAMES = ("denoise", "deblur", "video", "signal", "fit", "mri", "bench")
COMMANDS = [name for name in NAMES if find_spec(f"tvtool.cli.commands.{name}")]


def test_no_help_imports_numpy_or_rich():
    script = (
        "import sys; from tvtool.cli.main import run\n"
        f"for name in {[[], *([name] for name in COMMANDS)]}: assert run([*name, '--help']) == 0\n"
        "assert not {'numpy', 'rich'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=ROOT, capture_output=True)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_help_has_an_example(name):
    assert f"tvtool {name}" in run(name, "--help").stdout.partition("Example")[2]
    assert f"  {name}  " in run("--help").stdout


def test_version():
    assert run("--version").stdout == f"tvtool {tvtool.__version__}\n"


@pytest.mark.parametrize("line", ["", "sharpen", "denoise"])
def test_an_incomplete_line_shows_the_usage(line):
    result = run(*line.split())
    assert result.status == 2
    assert "Usage:" in result.stderr


@pytest.mark.parametrize(
    "options",
    [
        *(f"-l {value}" for value in ("-1", "nan", "inf", "0.1,", "0.1,-2", "much", "best")),
        *(f"-p {value}" for value in ("0", "0.5", "nan", "1,0.5")),
        *("--tol nan", "--tol -1", "--l1 inf", "--max-iter 0", "--data-range 0", "--seed -1"),
        *("--threads 0", "--threads 5000", "--solver magic", "--noise pink", "--axes YXX"),
        *("--save-degraded b.png", "--in-place --skip-existing", "--mask -", "--output=", "- -"),
    ],
)
def test_wrong_usage_names_the_option_and_writes_nothing(options, picture, tmp_path):
    picture("a.png")
    result = run("denoise", "a.png", *options.split())
    assert result.status == 2
    assert options.split()[0].rstrip("=") in result.stderr.splitlines()[-1]
    assert [path.name for path in tmp_path.iterdir()] == ["a.png"]


def test_threads_come_from_the_option_before_the_environment(picture, monkeypatch):
    picture("a.png")
    monkeypatch.setenv("TVTOOL_THREADS", "3")
    assert run("denoise", "a.png", "-l0", "--json").report["threads"] == 3
    assert run("denoise", "a.png", "-l0", "--json", "--threads", 5).report["threads"] == 5
    monkeypatch.setenv("TVTOOL_THREADS", "many")
    result = run("denoise", "a.png")
    assert (result.status, "TVTOOL_THREADS" in result.stderr) == (2, True)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("tvtool de", ["denoise", "deblur"]),
        ("tvtool denoise --solver a", ["auto", "admm", "aam"]),
        ("tvtool denoise --noise s", ["speckle", "salt-pepper"]),
        ("tvtool denoise -l b", ["best"]),
        ("tvtool denoise --skip", ["--skip-existing"]),
    ],
)
def test_completion(words, expected, monkeypatch):
    monkeypatch.setenv("_TVTOOL_COMPLETE", "bash_complete")
    monkeypatch.setenv("COMP_WORDS", words)
    monkeypatch.setenv("COMP_CWORD", str(words.count(" ")))
    assert run().stdout.split() == [f"plain,{word}" for word in expected]


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish"])
def test_each_shell_has_a_completion_script(shell, monkeypatch):
    monkeypatch.setenv("_TVTOOL_COMPLETE", f"{shell}_source")
    script = run().data
    assert f"_TVTOOL_COMPLETE={shell}_complete".encode() in script
    if shutil.which(shell):
        subprocess.run([shell, "-n"], input=script, check=True)


@given(st.lists(st.floats().map(repr) | st.text("019.e-+naif, ", max_size=5), max_size=3))
def test_any_list_is_refused_or_holds_finite_numbers_from_zero(parts):
    text = ",".join(parts)
    try:
        values = np.atleast_1d(Numbers().convert(text, None, None))
    except click.BadParameter as error:
        assert repr(text) in error.message
    else:
        assert len(values) == text.count(",") + 1
        assert all(0 <= value < math.inf for value in values)


def test_json_has_no_nan_or_infinity():
    facts = {"a": np.float32("nan"), "b": np.array([1, np.inf]), "c": np.dtype("u1"), "d": np.True_}
    assert json.loads(json_line(facts)) == {"a": None, "b": [1, None], "c": "uint8", "d": True}


def test_the_compat_module_is_reached_from_a_plain_import():
    code = "import tvtool; tvtool.compat.prox_tv.tv1_1d"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("command", "name", "better"),
    [
        ("denoise", "clip.mp4", "video"),
        ("denoise", "steps.csv", "signal"),
        ("signal", "camera.png", "denoise"),
    ],
)
def test_a_file_for_another_command_names_that_command(tmp_path, command, name, better):
    result = run(command, ROOT / "samples" / name, "-o", tmp_path)
    assert result.status == 1
    assert f"use tvtool {better}" in result.stderr


@pytest.mark.parametrize("command", ["denoise", "video", "signal", "mri"])
def test_an_empty_file_gets_the_same_advice_from_every_command(tmp_path, command):
    (empty := tmp_path / "empty").touch()
    assert "the file is empty; check the step that made it" in run(command, empty).stderr


def test_an_input_without_a_suffix_comes_back_in_its_own_format(tmp_path):
    shutil.copy(ROOT / "samples" / "camera.png", tmp_path / "scan")
    assert run("denoise", tmp_path / "scan", "-l", 0).status == 0
    assert (tmp_path / "scan-denoised").read_bytes().startswith(b"\x89PNG")
