"""With every lambda 0, what comes out is what went in."""

import re
from fractions import Fraction

import numpy as np
import pytest
from clips import describe, ffmpeg, make, packets, samples, times
from command import run


def copy(source, target, *options):
    result = run("video", source, "-o", target, "-l", 0, *options)
    assert result.status == 0, result.stderr
    return result


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return make(tmp_path_factory.mktemp("plain") / "in.y4m", "-vf setsar=32/27", rate="30000/1001")


@pytest.mark.parametrize("suffix", ["avi", "mp4", "mkv", "mov", "webm", "y4m"])
@pytest.mark.parametrize("lossless", [True, False])
def test_every_container_keeps_frames_rate_and_aspect(plain, tmp_path, suffix, lossless):
    out = tmp_path / f"out.{suffix}"
    result = copy(plain, out, *["--lossless"] * lossless)
    assert "warning" not in result.stderr
    before, after = (np.frombuffer(samples(path), np.uint8) for path in (plain, out))
    assert np.abs(before.astype(int) - after).mean() <= (0 if lossless else 2)
    assert ("displayed width, 75.85" in result.stderr) == (suffix == "webm")
    aspect = "19/16" if suffix == "webm" else "32/27"  # WebM holds a width in whole pixels: 76 / 64
    assert re.search(f"frame_rate: 30000/1001.*sar:{aspect}", describe(out), re.S)


@pytest.mark.parametrize(
    ("pixels", "size", "suffix"),
    [
        ("gray", "33x17", "mkv"),
        ("gray16le", "32x16", "avi"),
        ("gray10le", "64x48", "mp4"),
        ("yuv420p", "33x17", "mp4"),
        ("yuv420p", "33x17", "mov"),
        ("yuv422p10le", "32x16", "mov"),
        ("yuv444p12le", "32x16", "webm"),
        ("yuv440p", "32x16", "mkv"),
        ("yuv411p", "32x16", "avi"),
        ("yuv444p16le", "32x16", "mp4"),
        ("yuva420p", "32x16", "mkv"),
        ("yuyv422", "32x16", "mkv"),
        ("nv12", "32x16", "mp4"),
        ("rgb24", "33x17", "mp4"),
        ("bgra", "32x16", "mov"),
        ("rgb48be", "32x16", "mkv"),
        ("gbrp10le", "32x16", "mkv"),
    ],
)
def test_lossless_output_is_bit_identical(tmp_path, pixels, size, suffix):
    source = make(tmp_path / "in.nut", "-c:v rawvideo", pixels=pixels, size=size, frames=2)
    copy(source, out := tmp_path / f"out.{suffix}", "--lossless")
    assert samples(out, pixels) == samples(source)


def test_full_range_jpeg_frames_are_not_converted(tmp_path):
    source = make(tmp_path / "in.avi", "-c:v mjpeg", pixels="yuvj420p")
    copy(source, out := tmp_path / "out.avi", "--lossless")
    assert samples(out) == samples(source)
    assert "color_range:pc" in describe(out)


def test_webm_alpha_survives(tmp_path):
    fade = "-vf geq=lum=p(X\\,Y):a=4*X -c:v libvpx-vp9 -lossless 1"
    source = make(tmp_path / "in.webm", fade, pixels="yuva420p", frames=2)
    copy(source, out := tmp_path / "out.webm", "--lossless")
    before, after = (samples(path, before="-c:v libvpx-vp9") for path in (source, out))
    assert before == after
    assert before[-64:] == bytes(range(0, 256, 4))


@pytest.mark.parametrize(
    ("name", "pixels", "options"),
    [
        ("out.gif", "yuv420p", []),
        ("out.webm", "yuv444p16le", []),
        ("out.y4m", "rgb24", []),
        ("%d.png", "yuv420p", []),
        ("%d.jpg", "rgb24", []),
        ("out.avi", "yuv420p", ["--codec", "mjpeg"]),
    ],
)
def test_lossless_is_refused_where_it_cannot_be(tmp_path, name, pixels, options):
    source = make(tmp_path / "in.nut", "-c:v rawvideo", pixels=pixels, frames=2)
    result = run("video", source, "-o", tmp_path / name, "-l", 0, "--lossless", *options)
    assert result.status == 1
    assert "lossless" in result.stderr
    assert list(tmp_path.iterdir()) == [source]
    copy(source, tmp_path / name, *options)
    before, after = (np.frombuffer(samples(p, "gray"), np.uint8) for p in (source, tmp_path / name))
    assert np.abs(before.astype(int) - after).mean() < 3


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "webm"])
def test_variable_rate_and_late_start_survive(tmp_path, suffix):
    uneven = "-vf settb=1/1000,setpts=500+N*N*7+N*20 -fps_mode passthrough -enc_time_base 1:1000"
    source = make(tmp_path / f"in.{suffix}", uneven, frames=12)
    copy(source, out := tmp_path / f"out.{suffix}")
    assert (
        times(out) == times(source) == [Fraction(500 + n * n * 7 + n * 20, 1000) for n in range(12)]
    )


def test_an_output_with_a_fixed_rate_says_so_and_keeps_every_frame(tmp_path):
    uneven = "-vf settb=1/1000,setpts=N*N*7+N*20 -fps_mode passthrough -enc_time_base 1:1000"
    source = make(tmp_path / "in.mkv", uneven, frames=12)
    for suffix in ("y4m", "avi"):
        result = copy(source, out := tmp_path / f"out.{suffix}")
        assert "cannot hold the frame times" in result.stderr
        assert len(times(out)) == 12


@pytest.mark.parametrize("extent", ["tv", "pc"])
@pytest.mark.parametrize(
    ("suffix", "options"), [("mp4", []), ("webm", []), ("mkv", ["--lossless"])]
)
def test_colour_tags_are_kept_and_ramps_do_not_move(tmp_path, extent, suffix, options):
    tags = f"range={extent}:colorspace=bt2020nc:color_primaries=bt2020:color_trc=smpte2084"
    source = make(tmp_path / "in.mkv", f"-vf geq=4*X:100:150,setparams={tags} -qp 0", frames=2)
    copy(source, out := tmp_path / f"out.{suffix}", *options)
    wanted = f"color_range:{extent} color_space:bt2020nc color_primaries:bt2020 color_trc:smpte2084"
    assert wanted in describe(out)
    before, after = (np.frombuffer(samples(path), np.uint8) for path in (source, out))
    assert np.abs(before.reshape(6, -1).mean(1) - after.reshape(6, -1).mean(1)).max() < 0.5


@pytest.mark.parametrize("pixels", ["yuv420p", "yuv444p10le", "gray"])
@pytest.mark.parametrize("extent", ["FULL", "LIMITED"])
@pytest.mark.parametrize("options", ["out.mkv", "out.avi --codec ffv1", "out.avi --codec ffvhuff"])
def test_no_encoder_rescales_a_range(tmp_path, pixels, extent, options):
    source, (name, *codec) = make(tmp_path / "in.y4m", "-strict -1", pixels=pixels), options.split()
    data = re.sub(rb"(?<=XCOLORRANGE=)\w+", extent.encode(), source.read_bytes(), count=1)
    source.write_bytes(data)
    copy(source, tmp_path / name, "--lossless", *codec)
    assert samples(tmp_path / name) == samples(source)


def test_hdr_light_levels_survive(tmp_path):
    display = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,1)"
    hdr = f"-c:v libx265 -x265-params master-display={display}:max-cll=1000,400"
    source = make(tmp_path / "in.mp4", hdr, pixels="yuv420p10le", frames=2)
    copy(source, out := tmp_path / "out.mp4")
    before, after = (
        set(re.findall("has_primaries.*|MaxCLL.*", describe(p))) for p in (source, out)
    )
    assert before == after
    assert len(after) == 2


def test_field_order_survives(tmp_path):
    source = make(tmp_path / "in.mkv", "-vf setfield=bff -c:v ffv1")
    for name, options in (("out.mp4", []), ("out.mkv", ["--lossless"]), ("out.y4m", [])):
        copy(source, tmp_path / name, *options)
        assert " i:B " in describe(tmp_path / name)


@pytest.mark.parametrize(
    "turn", ["rotation 90", "rotation -90", "rotation 180", "hflip", "rotation 90 -display_hflip"]
)
def test_rotation_stays_a_tag(tmp_path, turn):
    ffmpeg(f"-display_{turn} -i", make(tmp_path / "a.mp4"), "-c copy", source := tmp_path / "b.mp4")
    copy(source, out := tmp_path / "out.mp4", "--lossless")
    assert samples(out) == samples(source) != samples(out, before="-noautorotate")
    assert "s:64x48" in describe(out)


def test_a_container_without_rotation_gets_turned_frames(tmp_path):
    source = tmp_path / "b.mp4"
    ffmpeg("-display_rotation 90 -i", make(tmp_path / "a.mp4"), "-c copy", source)
    copy(source, out := tmp_path / "out.avi", "--lossless")
    assert samples(out) == samples(source)


@pytest.mark.parametrize("turn", ["-display_rotation 90", "-display_rotation -90 -display_hflip"])
def test_a_gif_gets_turned_frames(tmp_path, turn):
    source = tmp_path / "b.mp4"
    ffmpeg(turn, "-i", make(tmp_path / "a.mp4", frames=2), "-c copy", source)
    copy(source, out := tmp_path / "out.gif")
    before, after = (np.frombuffer(samples(path, "rgb24"), np.uint8) for path in (source, out))
    assert np.abs(before.astype(int) - after).mean() < 12


def rich_clip(folder, suffix):
    (folder / "s.srt").write_text("1\n00:00:00,100 --> 00:00:00,300\nHello there\n")
    chapter = "[CHAPTER]\nTIMEBASE=1/10\nSTART={}\nEND={}\ntitle={}\n"
    text = (
        ";FFMETADATA1\ntitle=A film\n" + chapter.format(0, 2, "One") + chapter.format(2, 4, "Two")
    )
    (folder / "c.txt").write_text(text)
    return make(
        folder / f"in.{suffix}",
        *("-f lavfi -i sine=d=0.4 -i", folder / "s.srt", "-i", folder / "c.txt"),
        "-map 0 -map 1 -map 1 -map 2 -map_metadata 3 -c:a aac -metadata:s:a:1 language=fra",
        "-metadata:s:v language=spa -c:s " + ("srt" if suffix == "mkv" else "mov_text"),
        frames=10,
    )


@pytest.mark.parametrize(("first", "second"), [("mp4", "mp4"), ("mkv", "mkv"), ("mkv", "mov")])
def test_audio_subtitles_chapters_and_titles_survive(tmp_path, first, second):
    source = rich_clip(tmp_path, first)
    result = copy(source, out := tmp_path / f"out.{second}")
    assert ("warning" in result.stderr) == (first != second)
    for wanted in ("A film", "One", "Two", r"\(fra\): Audio", r"\(spa\): Video"):
        assert re.search(wanted.replace("fra", "fr[ae]"), describe(out))
    assert b"00:00:00,100 --> 00:00:00,300\nHello" in ffmpeg("-copyts -i", out, "-f srt -").stdout
    before, after = (packets(path, "-map 0:a:1 -c copy") for path in (source, out))
    assert [row[2] for row in before] == [row[2] for row in after]
    assert abs(before[0][0] - after[0][0]) < 0.001
    assert times(out) == times(source)


def test_tracks_are_converted_or_their_loss_is_said(tmp_path):
    source = rich_clip(tmp_path, "mp4")
    assert "converted to libopus" in copy(source, tmp_path / "out.webm").stderr
    assert re.search("Audio: opus.*Subtitle: webvtt", describe(tmp_path / "out.webm"), re.S)
    for suffix, lost in (("avi", "chapters, subtitle"), ("gif", "audio"), ("y4m", "audio")):
        assert re.search(f"cannot hold .*{lost}", copy(source, tmp_path / f"out.{suffix}").stderr)


def test_a_phone_clip_keeps_its_times_and_sound(public_data, tmp_path):
    source = public_data / "video" / "realshort.mp4"
    copy(source, out := tmp_path / "out.mp4", "--lossless")
    assert packets(out) == packets(source)
    assert packets(out, "-map 0:a -c copy") == packets(source, "-map 0:a -c copy")


@pytest.mark.parametrize("name", ["hopper", "transparent", "dispose_bgnd_transparency", "chi"])
def test_a_gif_comes_back_the_same(public_data, tmp_path, name):
    source = public_data / "gif" / f"{name}.gif"
    copy(source, out := tmp_path / "out.gif", "--lossless")
    before, after = (np.frombuffer(samples(p), np.uint8).reshape(-1, 4) for p in (source, out))
    assert np.array_equal(before[:, 3], after[:, 3])
    assert np.array_equal(before[before[:, 3] > 0], after[before[:, 3] > 0])


def test_a_gif_keeps_its_delays_and_loop_count(tmp_path):
    from PIL import Image

    frames = [Image.new("RGB", (16, 16), (80 * i, 0, 0)) for i in range(3)]
    source = tmp_path / "in.gif"
    frames[0].save(source, save_all=True, append_images=frames[1:], duration=[50, 200, 900], loop=3)
    copy(source, out := tmp_path / "out.gif")
    assert packets(out) == packets(source)
    with Image.open(out) as gif:
        assert gif.info["loop"] == 3


@pytest.mark.parametrize(
    ("codec", "suffix"), [("hevc", "mp4"), ("mpeg4", "avi"), ("prores", "mov")]
)
def test_a_named_codec_is_used(plain, tmp_path, codec, suffix):
    copy(plain, out := tmp_path / f"out.{suffix}", "--codec", codec)
    assert f"Video: {codec}" in describe(out)


def test_the_thread_count_does_not_change_lossy_frames(tmp_path):
    source = make(tmp_path / "in.y4m", "-vf noise=alls=20:allf=t", size="160x120", frames=10)
    for threads in (1, 16):
        copy(source, tmp_path / f"{threads}.mp4", "--threads", threads)
    assert (tmp_path / "1.mp4").read_bytes() == (tmp_path / "16.mp4").read_bytes()


def test_crf_sets_the_quality(plain, tmp_path):
    copy(plain, tmp_path / "default.mp4")
    copy(plain, tmp_path / "coarse.mp4", "--crf", 40)
    assert b"crf=18.0" in (tmp_path / "default.mp4").read_bytes()
    assert b"crf=40.0" in (tmp_path / "coarse.mp4").read_bytes()


def test_a_language_code_that_is_dropped_is_named(tmp_path):
    source = make(tmp_path / "in.mkv", "-metadata:s:v language=deu", frames=1)
    result = copy(source, out := tmp_path / "out.mov")
    assert "(deu)" not in describe(out)
    assert "cannot hold the language code deu" in result.stderr


@pytest.mark.parametrize(("name", "codecs"), [("in.mp4", ""), ("in.avi", "-c:v mpeg4 -bf 2")])
def test_early_sound_opens_no_gap_in_an_avi(tmp_path, name, codecs):
    source = make(tmp_path / name, "-f lavfi -i sine=d=0.24", codecs)
    copy(source, out := tmp_path / "out.avi")
    assert times(out) == [Fraction(n, 25) for n in range(6)]


def test_late_sound_stays_late_in_an_avi(tmp_path):
    source = make(tmp_path / "in.mkv", "-itsoffset 0.2 -f lavfi -i sine=d=0.1:r=8000 -c:a flac")
    copy(source, out := tmp_path / "out.avi")
    sound = np.frombuffer(ffmpeg("-i", out, "-f s16le -").stdout, "<i2")
    assert np.flatnonzero(sound)[0] / 8000 == pytest.approx(0.2, abs=0.002)


def test_surround_sound_is_converted_for_webm(tmp_path):
    source = make(tmp_path / "in.mkv", "-f lavfi -i anullsrc=cl=5.1(side):d=0.2 -c:a ac3")
    copy(source, out := tmp_path / "out.webm")
    assert "Audio: opus, 48000 Hz, 5.1" in describe(out)


def test_a_cover_stays_a_cover(tmp_path):
    cover = make(tmp_path / "front.png", pixels="rgb24", frames=1)
    source = make(tmp_path / "in.mkv", "-attach", cover, "-metadata:s:t mimetype=image/png")
    copy(source, out := tmp_path / "out.mkv")
    assert "(attached pic)" in describe(out) and cover.read_bytes() in out.read_bytes()
    assert len(list(tmp_path.iterdir())) == 3


def test_a_phone_s_date_and_place_survive(tmp_path):
    tags = {"creation_time": "2020-01-02T03:04:05", "com.apple.quicktime.location.ISO6709": "+1+2/"}
    options = [f"-metadata {key}={value}" for key, value in tags.items()]
    source = make(tmp_path / "in.mov", *options, "-movflags use_metadata_tags")
    copy(source, out := tmp_path / "out.mov")
    before, after = (re.findall(r"creation_time *: (\S{19})", describe(p)) for p in (source, out))
    assert after == before != [] and "ISO6709: +1+2/" in describe(out)


def test_the_loss_of_closed_captions_is_said(tmp_path):
    source = make(tmp_path / "in.h264")
    captions = b"\0\0\1\x06\x04\x0e\xb5\x00\x31GA94\x03\x41\xff\xfc\x94\x20\xff\x80"
    key_frame = b"\0\0\1\x65"
    source.write_bytes(source.read_bytes().replace(key_frame, captions + key_frame, 1))
    assert "closed captions cannot be carried over" in copy(source, tmp_path / "out.mp4").stderr
