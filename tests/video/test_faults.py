"""Bad input, failed output and interruption."""

import os
import resource
import signal
import socket
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from clips import ffmpeg, make, noisy, scene, times, y4m
from command import finish, run, spawn, start


def assert_clean_failure(result, folder, kept, cause):
    assert result.status == 1
    errors = [line for line in result.stderr.splitlines() if not line.startswith(("warn", "note"))]
    assert len(errors) == 1
    assert cause in errors[0]
    assert set(folder.iterdir()) == set(kept)


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "webm", "avi", "gif", "y4m"])
def test_a_truncated_clip_is_an_error_and_spares_the_older_output(tmp_path, suffix):
    options = "-movflags faststart" * (suffix == "mp4")
    source = make(tmp_path / f"in.{suffix}", options, "-vf noise=alls=30:allf=t", frames=20)
    whole = source.read_bytes()
    (old := tmp_path / "old.y4m").write_text("old")
    for fraction in (0, 0.55, 0.9):
        source.write_bytes(whole[: int(len(whole) * fraction)])
        result = run("video", source, "-o", old, "-l", 0)
        assert_clean_failure(result, tmp_path, [source, old], source.name)
        assert old.read_text() == "old"


@pytest.mark.parametrize(("suffix", "mark"), [("avi", b"00dc"), ("mkv", b"\x1f\x43\xb6\x75")])
def test_a_cut_between_frames_is_found_too(tmp_path, suffix, mark):
    source = make(tmp_path / f"in.{suffix}", "-c:v ffv1 -g 1 -vf noise=alls=30:allf=t", frames=20)
    whole = source.read_bytes()
    source.write_bytes(whole[: whole.index(mark, len(whole) // 2)])
    assert_clean_failure(run("video", source, "-l", 0), tmp_path, [source], "truncated")


def test_sound_that_outlasts_the_picture_is_no_truncation(tmp_path):
    source = make(tmp_path / "in.mkv", "-f lavfi -i sine=d=5:r=8000 -c:a flac")
    assert run("video", source, "-l", 0).status == 0


def test_a_change_of_size_is_refused_rather_than_scaled(tmp_path):
    parts = [make(tmp_path / "a.h264", size=size).read_bytes() for size in ("64x48", "32x32")]
    (source := tmp_path / "a.h264").write_bytes(b"".join(parts))
    result = run("video", source, "-o", tmp_path / "out.mkv", "-l", 0)
    assert_clean_failure(result, tmp_path, [source], "frame size changes")


def test_a_file_without_video_says_so(tmp_path):
    ffmpeg("-f lavfi -i sine=d=0.1", source := tmp_path / "in.mp4")
    assert_clean_failure(run("video", source), tmp_path, [source], "no video")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["-o", "out.webm", "--codec", "h264"], "Only VP8 or VP9 or AV1"),
        (["-o", "out.mp4", "--codec", "copy"], "not a video encoder"),
        (["-o", "out.txt"], "not a video format"),
    ],
)
def test_a_failed_encoder_is_quoted(tmp_path, options, cause):
    source = make(tmp_path / "in.y4m")
    assert_clean_failure(run("video", source, *options, cwd=tmp_path), tmp_path, [source], cause)


@pytest.mark.parametrize("name", ["out.mkv", "out.y4m"])
def test_an_output_that_does_not_fit_is_an_error(tmp_path, name):
    (source := tmp_path / "in.y4m").write_bytes(y4m(noisy(scene(30))))
    command = ("video", source, "-o", tmp_path / name, "-l", 0, "--lossless")
    result = spawn(*command, limits={resource.RLIMIT_FSIZE: 20_000})
    assert_clean_failure(result, tmp_path, [source], "size")


def test_a_missing_ffmpeg_says_how_to_get_one(tmp_path, monkeypatch):
    source = make(tmp_path / "in.mp4")
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", str(tmp_path / "absent"))
    assert_clean_failure(run("video", source), tmp_path, [source], "reinstall imageio-ffmpeg")


@pytest.mark.parametrize("name", ["-y.mp4", "concat:a|b.mkv", "pipe:0.mp4", "5%d [é] 映画.avi"])
def test_a_name_is_only_a_name(tmp_path, name):
    make(tmp_path / name)
    assert run("video", "-l", 0, "--", name, cwd=tmp_path).status == 0
    assert len(times(tmp_path / f"{Path(name).stem}.denoised{Path(name).suffix}")) == 6


@pytest.mark.parametrize(
    "text",
    [
        "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{url}/a.ts\n#EXT-X-ENDLIST\n",
        "ffconcat version 1.0\nfile {url}/a.mp4\n",
        "ffconcat version 1.0\nfile other.mp4\n",
    ],
)
@pytest.mark.parametrize("suffix", ["mp4", "m3u8"])
def test_a_playlist_opens_nothing(tmp_path, text, suffix):
    other = make(tmp_path / "other.mp4")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        (source := tmp_path / f"in.{suffix}").write_text(text.format(url=url))
        for name in (source, f"{url}/a.mp4"):
            result = run("video", name, "-o", "out.mp4", cwd=tmp_path)
            assert_clean_failure(result, tmp_path, [source, other], str(name))
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


def children(pid):
    """The encoders among them."""
    table = subprocess.run(["ps", "-Awwo", "pid=,ppid=,args="], capture_output=True, check=True)
    rows = [line.split() for line in table.stdout.splitlines()]
    return [int(row[0]) for row in rows if int(row[1]) == pid and b"matroska" in row]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_no_file_and_no_process(tmp_path, number):
    process = start("video", "-", "-o", tmp_path / "out.mp4", "-l", 0.05, "--window", 2)
    process.stdin.write(y4m(noisy(scene(80, 64, 64))))
    process.stdin.flush()  # and the pipe stays open, so the clip never ends
    while not (encoders := children(process.pid)):
        assert process.poll() is None
        time.sleep(0.05)
    process.send_signal(number)
    assert process.wait() == 128 + number
    assert "standard input" in finish(process).stderr
    assert not list(tmp_path.iterdir())
    with pytest.raises(ProcessLookupError):
        os.kill(encoders[0], 0)


def test_a_closed_pipe_ends_quietly(tmp_path):
    (source := tmp_path / "in.y4m").write_bytes(y4m(np.zeros((40, 128, 128), np.uint8)))
    process = start("video", source, "-o", "-", "-l", 0)
    process.stdout.read(100)
    process.stdout.close()
    with process:
        assert process.stderr.read() == b""
    assert process.returncode == 128 + signal.SIGPIPE


@pytest.mark.parametrize(
    "options", ["-l 1,2,3,4", "-p 1,2", "--lambda-time 1,2", "--crf 5 --lossless", "-l best"]
)
def test_wrong_usage_is_refused_before_any_work(options):
    assert run("video", "absent.mp4", *options.split()).status == 2
