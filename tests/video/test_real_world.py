"""Clips as cutters, recorders and taggers leave them, and other versions of ffmpeg."""

import re
import shlex

import imageio_ffmpeg
import pytest
from clips import describe, ffmpeg, make, packets, samples
from command import run

NOISY = "-vf noise=alls=30:allf=t"
OPEN_GOP = "-c:v libx264 -x264-params open-gop=1:keyint=12:min-keyint=12:scenecut=0:b-adapt=0"


def copy(source, name):
    out = source.with_name(name)
    result = run("video", source, "-o", out, "-l", 0, "--lossless", "--json")
    assert result.status == 0, result.stderr
    return out, " ".join(result.report["warnings"])


def kinds(path):
    listing = describe(path).partition("Stream mapping")[0]
    return re.findall(r"(?m)^  Stream #0:.*: (Video|Audio|Subtitle|Data|Attachment): ", listing)


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "ts"])
def test_a_clip_cut_without_re_encoding_is_written(tmp_path, suffix):
    whole = make(tmp_path / f"a.{suffix}", "-f lavfi -i sine=d=2.4 -c:a aac", OPEN_GOP, frames=60)
    source = tmp_path / f"b.{suffix}"
    if suffix == "ts":
        source.write_bytes(whole.read_bytes()[whole.stat().st_size // 188 // 3 * 188 :])
    else:
        ffmpeg("-ss 1 -i", whole, "-c copy", source)
    out, warnings = copy(source, "out.mkv")
    assert samples(whole).endswith(samples(out)) and samples(out) == samples(source)
    assert kinds(out) == ["Video", "Audio"]
    errors = ffmpeg("-i", source, "-an -f null -").stderr
    assert errors and re.search(r"logged [1-9]\d* error", warnings)


def test_a_bare_stream_that_starts_between_key_frames_is_written(tmp_path):
    source = make(tmp_path / "in.h264", OPEN_GOP, frames=40)
    whole, raw = samples(source), source.read_bytes()
    source.write_bytes(raw[raw.index(b"\0\0\1\x41") :])
    out, warnings = copy(source, "out.mkv")
    assert whole.endswith(samples(out)) and "error(s)" in warnings


def test_damage_that_is_concealed_is_counted(tmp_path):
    source = make(tmp_path / "in.mkv", NOISY, "-c:v mpeg4 -q:v 2", frames=20)
    raw = bytearray(source.read_bytes())
    for at in range(len(raw) // 2, len(raw) // 2 + 40):
        raw[at] ^= 0x55
    source.write_bytes(raw)
    out, warnings = copy(source, "out.mkv")
    assert len(packets(out)) == 20 and re.search(r"logged [1-9]\d* error", warnings)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("in.mp4", "-movflags faststart"),
        ("in.mp4", "-movflags frag_keyframe+empty_moov -g 10"),
        ("in.mkv", ""),
        ("in.mkv", "-live 1"),
        ("in.avi", ""),
        ("in.ts", ""),
        ("in.m2ts", ""),
        ("in.flv", "-ar 44100"),
        ("in.wmv", ""),
        ("in.ogv", "-c:v libtheora"),
        ("in.m2v", "-an"),
    ],
)
def test_a_truncated_clip_of_any_kind_is_an_error(tmp_path, name, options):
    source = make(tmp_path / name, "-f lavfi -i sine=d=1.6", NOISY, options, frames=40)
    assert "error" not in copy(source, "whole.mkv")[1]
    source.write_bytes(source.read_bytes()[: source.stat().st_size * 6 // 10 | 1])
    result = run("video", source, "-o", tmp_path / "out.mkv", "-l", 0)
    assert result.status == 1 and "truncated" in result.stderr
    assert not (tmp_path / "out.mkv").exists()


@pytest.mark.parametrize(("name", "options"), [("in.mp4", "-movflags faststart"), ("in.mkv", "")])
def test_an_unfinished_download_that_ends_in_zeros_is_an_error(tmp_path, name, options):
    source = make(tmp_path / name, "-f lavfi -i sine=d=1.6", NOISY, options, frames=40)
    raw = source.read_bytes()
    source.write_bytes(raw[: len(raw) * 6 // 10].ljust(len(raw), b"\0"))
    result = run("video", source, "-l", 0)
    assert result.status == 1 and "truncated or damaged" in result.stderr


@pytest.mark.parametrize(
    "text",
    [
        "Brazilian Portuguese",
        "x): Video: png (attached pic)",
        "a\n  Stream #0:7: Audio: aac\nStream mapping:\n[error] no",
        "DURATION : 10:00:00.0 alpha_mode: 1 Chapter #0:0 matches no streams",
    ],
)
def test_no_title_tag_or_language_is_taken_for_ffmpeg_s_own_words(tmp_path, text):
    language = text.removesuffix("\n[error] no")
    tags = ["-metadata:s:1", f"language={language}", "-metadata", "Stream #0:9=Audio: aac"]
    for target in "-metadata", "-metadata:s:0", "-metadata:s:1", "-metadata:s:2":
        tags += [target, f"title={text}"]
    source = make(
        tmp_path / "in.mkv", "-f lavfi -i sine=d=0.2 -map 0 -map 1 -map 1 -c:a flac", tags
    )
    out, warnings = copy(source, "out.mkv")
    assert not warnings and samples(out) == samples(source)
    for track in "-map 0:1 -c copy", "-map 0:2 -c copy":
        assert packets(out, track) == packets(source, track)
    assert f"({language}): Audio" in describe(out)


def test_a_stream_that_ffmpeg_does_not_know_is_named(tmp_path):
    (tmp_path / "data").write_bytes(bytes(range(256)))
    source = make(tmp_path / "in.ts", "-f data -i", tmp_path / "data", "-map 0 -map 1 -c:d copy")
    assert "track 1" in copy(source, "out.mkv")[1]


@pytest.mark.parametrize("suffix", ["mp4", "mov", "mkv", "avi"])
def test_a_cover_is_kept_or_named(tmp_path, suffix):
    cover = make(tmp_path / "front.png", pixels="rgb24", frames=1)
    options = "-map 0 -map 1 -c:v:1 copy -disposition:1 attached_pic"
    out, warnings = copy(make(tmp_path / "in.mp4", "-i", cover, options), f"out.{suffix}")
    assert (kinds(out) == ["Video", "Video"]) != ("track 1 (png)" in warnings)


@pytest.mark.parametrize(
    ("mode", "name", "kept"),
    [
        ("left_right", "out.mp4", "side by side"),
        ("bottom_top", "out.mp4", None),
        ("top_bottom", "out.mov", None),
        ("right_left", "out.mkv", "side by side (inverted)"),
        ("anaglyph_cyan_red", "out.mkv", "anaglyph_cyan_red"),
        ("anaglyph_cyan_red", "out.mp4", None),
        ("checkerboard_lr", "out.webm", None),
        ("left_right", "out.y4m", None),
    ],
)
def test_a_stereo_layout_is_kept_or_named(tmp_path, mode, name, kept):
    source = make(tmp_path / "in.mkv", f"-metadata:s:v stereo_mode={mode}")
    out, warnings = copy(source, name)
    assert ("stereo-3D" in warnings) == (kept is None)
    assert (kept or "") in (found := describe(out)) and "sar:1/1" in found


@pytest.mark.parametrize(
    ("banner", "refused"),
    [
        ("ffmpeg version 5.1.9-0+deb12u1 Copyright", True),
        ("ffmpeg version N-109745-g7d49fef8b4\nlibavfilter     8. 56.100", True),
        ("ffmpeg version 7.0.2-static", False),
        ("ffmpeg version 2025-01-08-git-251de1791e\nlibavfilter    10.  6.101", False),
    ],
)
def test_an_old_ffmpeg_is_refused_by_its_version(tmp_path, monkeypatch, banner, refused):
    source, real = make(tmp_path / "in.mp4"), shlex.quote(imageio_ffmpeg.get_ffmpeg_exe())
    script = f'#!/bin/sh\n[ "$1" = -version ] && echo "{banner}" || exec {real} "$@"\n'
    (other := tmp_path / "ffmpeg").write_text(script)
    other.chmod(0o755)
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", str(other))
    result = run("video", source, "-l", 0)
    assert (result.status, "needs ffmpeg 7.0 or newer" in result.stderr) == (refused, refused)
