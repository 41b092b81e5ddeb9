"""The command, with lambdas above 0."""

import numpy as np
import pytest
from clips import ffmpeg, noisy, samples, scene, y4m
from command import run

from tvtool import solve


def planes_of(path, dtype=np.uint8, count=3):
    """Planes x frames x rows x columns, of a 4:4:4 clip."""
    return np.frombuffer(samples(path), dtype).reshape(-1, count, 48, 64).swapaxes(0, 1)


def colour_clip(path, depth=8):
    planes = np.stack([noisy(scene(8, seed=seed), seed=seed + 3) for seed in range(3)], axis=1)
    if depth > 8:
        planes = (planes * ((2**depth - 1) / 255)).round().astype("<u2")
    path.write_bytes(y4m(list(map(list, planes)), "F25:1 C444" + f"p{depth}" * (depth > 8)))
    return path


def denoise(source, *options, name="out.y4m"):
    result = run("video", source, "-o", out := source.with_name(name), "--json", *options)
    assert result.status == 0, result.stderr
    return out, result.report


def test_chroma_lambda_zero_leaves_ten_bit_chroma_bit_identical(tmp_path):
    source = colour_clip(tmp_path / "in.y4m", 10)
    out, _ = denoise(source, "--lambda-chroma", 0, "--lossless", name="out.mkv")
    before, after = planes_of(source, "<u2"), planes_of(out, "<u2")
    assert np.array_equal(before[1:], after[1:])
    assert (
        np.diff(after[0].astype(int), axis=0).std()
        < 0.2 * np.diff(before[0].astype(int), axis=0).std()
    )


def test_one_lambda_means_the_same_at_every_depth(tmp_path):
    results = []
    for depth, dtype in ((8, "u1"), (10, "<u2"), (16, "<u2")):
        out, _ = denoise(colour_clip(tmp_path / "in.y4m", depth), "-l", 0.05)
        results.append(planes_of(out, dtype) * (255 / (2**depth - 1)))
    assert max(np.sqrt(np.square(result - results[0]).mean()) for result in results) < 0.4


def test_the_reported_lambdas_reproduce_the_output(tmp_path):
    source = colour_clip(tmp_path / "in.y4m")
    out, report = denoise(source)
    assert report["sigma"] == pytest.approx(20 / 255, rel=0.08)
    chroma = ",".join(map(str, report["lambda_chroma"]))
    given = (
        "-l",
        report["lambda"],
        "--lambda-time",
        report["lambda_time"],
        "--lambda-chroma",
        chroma,
    )
    assert denoise(source, *given, name="again.y4m")[0].read_bytes() == out.read_bytes()


@pytest.mark.parametrize(
    ("solver", "p"), [("ppd", "1,1,1"), ("admm", "1,1,1"), ("cp", "1,1,1"), ("auto", "2,1,1")]
)
def test_solvers_and_norms_reach_the_minimiser(tmp_path, solver, p):
    clip = noisy(scene(5))
    (source := tmp_path / "in.y4m").write_bytes(y4m(clip))
    out, report = denoise(source, "-l", "0.06,0.02,0.04", "--solver", solver, "-p", p)
    exact = solve(clip, [15.3, 5.1, 10.2], p=[int(norm) for norm in p.split(",")]).x
    assert solver in (report["solver"], "auto") and report["gap"] <= 1e-3
    assert np.sqrt(np.square(planes_of(out, count=1)[0] - exact).mean()) < 0.5


def test_an_experiment_reports_the_true_gain_and_auto_is_near_best(tmp_path):
    clean = scene(12, speed=[0, 0, 1] * 4).astype(np.uint8)
    (source := tmp_path / "in.y4m").write_bytes(y4m(clean))
    degraded = tmp_path / "noisy.y4m"
    out, report = denoise(source, "--noise", "gaussian:0.08", "--save-degraded", degraded)
    before, after = (
        np.square(planes_of(p, count=1)[0] - 1.0 * clean).sum() for p in (degraded, out)
    )
    assert report["isnr"] == pytest.approx(10 * np.log10(before / after), abs=1e-3)
    best = denoise(degraded, "--reference", source, "-l", "best")[1]
    assert best["isnr"] > 8 and abs(report["isnr"] - best["isnr"]) < 0.3


def test_rgb_is_denoised_and_alpha_is_untouched(tmp_path):
    clean = np.stack([scene(6)] * 4, axis=-1)
    (raw := tmp_path / "in.raw").write_bytes((pixels := noisy(clean)).tobytes())
    ffmpeg("-f rawvideo -pix_fmt bgra -s 64x48 -i", raw, "-c:v ffv1", source := tmp_path / "in.mkv")
    out, _ = denoise(source, "--lossless", name="out.mkv")
    result = np.frombuffer(samples(out), np.uint8).reshape(pixels.shape)
    assert np.array_equal(result[..., 3], pixels[..., 3])
    assert (result - clean)[..., :3].std() < 5


def test_a_piece_that_stops_early_is_reported(tmp_path):
    report = denoise(colour_clip(tmp_path / "in.y4m"), "-l", 0.1, "--max-iter", 1)[1]
    assert not report["converged"] and "--max-iter" in report["warnings"][0]


def test_realshort_is_ahead_of_nlmeans(public_data, tmp_path):
    source, degraded = public_data / "video" / "realshort.mp4", tmp_path / "noisy.y4m"
    noise = ("--noise", f"gaussian:{20 / 255}", "--save-degraded", degraded)
    report = run("video", source, "-o", tmp_path / "out.y4m", "--json", *noise).report
    assert report["psnr"] > 31.77 + 0.4  # nlmeans at its best, from docs/experiments/video.py
