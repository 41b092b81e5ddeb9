import os
import pty
import resource
import signal
import stat
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from command import ROOT, finish, run, spawn, start, strict_json

ENDLESS = ("-l", 0.5, "--solver", "ppd", "--tol", 1e-300, "--max-iter", 10**9)
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full or RLIMIT_AS")


def names():
    return sorted(path.name for path in Path().iterdir())


def one_line(result, status, *words):
    assert result.status == status, result.stderr
    (line,) = result.stderr.splitlines()
    assert all(word in line for word in words), line


@pytest.mark.parametrize("kept", [0, 4, 200, None])
def test_an_empty_truncated_or_missing_file_does_not_stop_the_batch(kept, picture):
    picture("good.png")
    if kept is not None:
        Path("bad.png").write_bytes(Path("good.png").read_bytes()[:kept])
    Path("bad.denoised.png").write_bytes(b"older")
    result = run("denoise", "bad.png", "good.png", "-l", 0.1, "--json")
    one_line(result, 1, "error: bad.png: ")
    assert result.stderr.count("bad.png") == 1
    assert ["error" in report for report in result.reports] == [True, False]
    assert Path("bad.denoised.png").read_bytes() == b"older"


def test_a_write_that_runs_out_of_room_leaves_the_older_output(picture):
    picture("a.png", (200, 200))
    Path("out.png").write_bytes(b"older")
    limits = {resource.RLIMIT_FSIZE: 2000}
    result = spawn("denoise", "a.png", "-l0", "-o", "out.png", limits=limits)
    one_line(result, 1, "out.png", "file size")
    assert names() == ["a.png", "out.png"]
    assert Path("out.png").read_bytes() == b"older"


@linux
def test_a_full_disk_is_named(picture):
    picture("a.png")
    one_line(run("denoise", "a.png", "-l0", "-o", "/dev/full"), 1, "/dev/full", "full;")
    for options in (["-o", "-"], ["--json"]):
        with Path("/dev/full").open("wb") as full:
            result = spawn("denoise", "a.png", "-l0", *options, stdout=full)
        one_line(result, 1, "standard output")


def test_an_unwritable_or_missing_folder_fails_before_the_solve(picture, monkeypatch):
    picture("a.png")
    Path("locked").mkdir(0o555)
    if os.geteuid() == 0:  # No mode stops root.
        monkeypatch.setattr(os, "access", lambda path, mode: Path(path).name != "locked")
    one_line(run("denoise", "a.png", *ENDLESS, "-o", "locked"), 1, "locked/a.png", "permissions")
    one_line(run("denoise", "a.png", *ENDLESS, "-o", "no/x.png"), 1, "no/x.png", "create")
    one_line(run("denoise", "a.png", *ENDLESS, "-o", "x.doc"), 1, "x.doc", ".png")
    one_line(run("denoise", "a.png", *ENDLESS, "-o", "a.png/b/"), 1, "a.png/b/", "cannot be made")
    one_line(run("denoise", "a.png", *ENDLESS, "-o", "x" * 300 + ".png"), 1, "shorter")


def test_a_replaced_file_keeps_its_permissions(picture):
    picture("a.png")
    Path("a.png").chmod(0o640)
    assert run("denoise", "a.png", "-l", 0.1, "--in-place").status == 0
    assert stat.S_IMODE(Path("a.png").stat().st_mode) == 0o640


@linux
def test_a_failed_allocation_is_a_clear_error(picture):
    np.lib.format.open_memmap("big.npy", "w+", np.uint8, (12_000, 12_000))
    picture("small.npy")
    limits = {resource.RLIMIT_AS: 700 << 20}
    result = spawn("denoise", "big.npy", "small.npy", "-l1", "-q", "--threads=1", limits=limits)
    one_line(result, 1, "big.npy", "memory")
    assert names() == ["big.npy", "small.denoised.npy", "small.npy"]


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_stops_a_solve_and_names_its_file(number, status, picture):
    Path("first.denoised.png").write_bytes(b"done")
    picture("first.png")
    picture("slow.png", (600, 600))
    process = start("denoise", "first.png", "slow.png", *ENDLESS, "--skip-existing", "--json")
    assert b"skipped" in process.stdout.readline()
    with suppress(subprocess.TimeoutExpired):
        process.wait(0.3)
    process.send_signal(number)
    one_line(finish(process), status, "slow.png")
    assert names() == ["first.denoised.png", "first.png", "slow.png"]


def test_a_signal_during_a_stuck_write_leaves_no_temporary_file(picture):
    picture("a.npy")
    Path("a.denoised.npy").write_bytes(b"older")
    script = (
        "import os, signal, time; from tvtool.io import npy; from tvtool.cli.main import main\n"
        "npy.save = lambda *_: (os.kill(os.getpid(), signal.SIGTERM), time.sleep(1000))\n"
        "main()"
    )
    process = subprocess.Popen(
        [sys.executable, "-c", script, "denoise", "a.npy", "-l0"],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        stderr=subprocess.PIPE,
    )
    one_line(finish(process), 143, "a.npy")
    assert names() == ["a.denoised.npy", "a.npy"]
    assert Path("a.denoised.npy").read_bytes() == b"older"


@pytest.mark.parametrize("options", ["-o -", "--json", "--help"])
def test_a_closed_pipe_ends_quietly(options, picture):
    picture("a.png")
    reader, writer = os.pipe()
    os.close(reader)
    result = spawn("denoise", "a.png", "-l0", *options.split(), stdout=writer)
    os.close(writer)
    assert (result.status, result.stderr) == (141, "")


@pytest.mark.parametrize(
    "stem",
    ["a b", "c:d", "[bold red]x", ":smile:", "100%d", "-o", "{0}", "图像 ñ", "http:x", "caf\udce9"],
)
def test_odd_names_work_and_print_as_they_are(stem, picture):
    try:
        picture(f"{stem}.png")
    except OSError:
        pytest.skip("this file system refuses the name")
    result = run("denoise", "-l0", "--", f"{stem}.png")
    assert result.stderr.startswith(f"{stem}.png -> {stem}.denoised.png ")
    assert run("denoise", "-l0", "--json", "--", f"{stem}.png").report["input"] == f"{stem}.png"
    assert Path(f"{stem}.denoised.png").is_file()


def test_a_name_cannot_break_a_line_or_steer_the_terminal():
    one_line(run("denoise", "a\n\x1b[2J.png"), 1, r"a\n\x1b[2J.png")


def test_errors_are_json_where_json_has_standard_error():
    result = run("denoise", "-", "--json", stdin=b"text")
    (report,) = strict_json(result.stderr)
    assert (result.status, result.data, report["input"]) == (1, b"", "-")
    assert report["error"].startswith("standard input: ")


@pytest.mark.parametrize("no_color", ["", "1"])
def test_a_terminal_shows_the_gap_and_gets_its_cursor_back(no_color, picture):
    picture("[red]a.png", (600, 600))
    screen, device = pty.openpty()
    env = {"TERM": "xterm-256color", "NO_COLOR": no_color, "COLUMNS": "100"}
    process = start("denoise", "[red]a.png", *ENDLESS, stderr=device, env=env)
    os.close(device)
    shown = b""
    while b"gap" not in shown:
        shown += os.read(screen, 4096)
    process.send_signal(signal.SIGINT)
    with suppress(OSError):
        while more := os.read(screen, 4096):
            shown += more
    os.close(screen)
    assert finish(process).status == 130
    assert b"[red]a.png" in shown.partition(b"gap")[0]
    assert (b"\x1b[38;" in shown) == (not no_color)
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l")


def test_a_picture_is_not_poured_over_a_terminal(picture):
    picture("a.png")
    screen, device = pty.openpty()
    one_line(spawn("denoise", "a.png", "-o", "-", stdout=device), 1, "terminal")
    os.close(screen)
    os.close(device)
