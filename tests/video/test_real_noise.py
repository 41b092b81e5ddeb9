"""`auto` on compressed clips, and what the user can tell it."""

import numpy as np
import pytest
import skimage.data
from clips import ffmpeg, noisy, scene, y4m
from command import run


def video(source, *options):
    result = run("video", source, "-o", source.with_name("out.y4m"), "--json", *options)
    assert result.status == 0, result.stderr
    return result.report


def saved(path, frames):
    path.write_bytes(y4m(frames.astype(np.uint8)))
    return path


@pytest.mark.parametrize(
    ("speed", "sigma", "crf"), [(0, 8, 28), (2, 8, 28), (0, 8, 20), (2, 16, 28)]
)
def test_noise_that_a_codec_has_kept_is_near_best(tmp_path, speed, sigma, crf):
    picture = skimage.data.camera()[60:300]
    clean = np.stack([picture[:, 100 + speed * t :][:, :320] for t in range(24)])
    source = saved(tmp_path / "noisy.y4m", noisy(clean, sigma))
    ffmpeg("-i", source, f"-c:v libx264 -crf {crf} -threads 1", coded := tmp_path / "in.mp4")
    ffmpeg("-i", coded, "-vf extractplanes=y", source)
    reference = ["--reference", saved(tmp_path / "clean.y4m", clean)]
    auto, best = video(source, *reference), video(source, *reference, "-l", "best")
    assert auto["lambda"] > 0 and auto["isnr"] > max(best["isnr"] - 0.7, 1)


def test_colour_blotches_that_a_codec_has_left_are_smoothed(tmp_path, public_data):
    clean, source, coded = (tmp_path / name for name in ("clean.y4m", "noisy.y4m", "in.mp4"))
    options = "-frames:v 24 -vf scale=640:360 -pix_fmt yuv420p"
    ffmpeg("-i", public_data / "video/cockatoo.mp4", options, clean)
    run("video", clean, "-l", 0, "--noise", f"gaussian:{8 / 255}", "-o", source)
    ffmpeg("-i", source, "-c:v libx264 -crf 28 -threads 1", coded)
    auto, best = (video(coded, "--reference", clean, "-l", lam) for lam in ("auto", "best"))
    assert auto["isnr"] > best["isnr"] - 0.7


@pytest.fixture
def clip(tmp_path):
    frames = scene(12, 96, 128, speed=1)
    frames[:, :32, :32] = 100
    return saved(tmp_path / "in.y4m", noisy(frames))


@pytest.mark.parametrize("hint", [[], ["--sigma", 20 / 255], ["--sigma-from", "0:32,0:32"]])
def test_the_noise_is_found_or_taken_from_a_hint(clip, hint):
    report = video(clip, *hint)
    assert report["sigma"] == pytest.approx(20 / 255, rel=0.1) and report["noise"] == "white"


def test_strength_scales_every_lambda(clip):
    plain, strong = video(clip), video(clip, "--strength", 1.5)
    for key in ("lambda", "lambda_time"):
        assert strong[key] == pytest.approx(1.5 * plain[key], rel=1e-3) and plain[key] > 0


def test_doing_nothing_is_a_warning_that_names_the_remedy(tmp_path):
    flat = np.where(scene(6, speed=1) > 128, 200, 50)
    (warning,) = video(saved(tmp_path / "in.y4m", flat))["warnings"]
    assert "unchanged" in warning and "--sigma" in warning
