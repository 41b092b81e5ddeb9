"""``tvtool video --refine``."""

import itertools
import weakref

import numpy as np
import pytest
from clips import ffmpeg, noisy, scene, y4m
from command import run
from numpy.testing import assert_array_equal
from scipy.ndimage import gaussian_filter

import tvtool
from tvtool._models.video import Frame, Record, VideoRequest, restore
from tvtool._picture.noise_model import NoiseModel
from tvtool._picture.refinement.motion import REACH, find_motion, pyramid, refine_frame
from tvtool._picture.refinement.wiener import Wiener, variances_of
from tvtool._solver.options import SolverOptions

FRAME_BY_FRAME = (0.0, None, None)


def request(color="gray", peak=255, threads=1, **more):
    options = SolverOptions(tol=2e-2, threads=threads)
    return VideoRequest(color, peak, options=options, refine=True, **more)


def refined(frames, **options):
    restored = restore((Frame((plane,)) for plane in frames), request(**options), Record())
    return np.array([frame.planes[0] for frame in restored])


def psnr(clean, other):
    return 10 * np.log10(255**2 / np.mean((clean - other.astype(float)) ** 2))


def pan(frames, down, across, shape=(96, 160)):
    """A picture with texture at every scale."""
    rng = np.random.default_rng(0)
    field = sum(s * gaussian_filter(rng.normal(size=(256, 256)), s, mode="wrap") for s in (1, 3, 9))
    picture = (128 + 30 * field / field.std()).clip(30, 225).round()
    moved = (np.roll(picture, (t * down, t * across), (0, 1)) for t in range(frames))
    return np.array([frame[: shape[0], : shape[1]] for frame in moved], np.float32)


@pytest.mark.parametrize("shift", [(0, 0), (1, -2), (-11, 23)])
def test_the_search_finds_a_pan(shift):
    _, motion = find_motion(list(map(pyramid, pan(2, *shift, shape=(256, 256)))), 0, 100.0)
    inner = (slice(2, -2),) * 2
    assert (motion.shifts[inner] == shift).all(axis=-1).mean() > 0.95
    assert motion.weights[inner].mean() > 0.95


def test_no_motion_is_preferred_to_matching_the_noise():
    frames = np.random.default_rng(0).normal(size=(2, 128, 128)).astype(np.float32)
    pilots = tvtool.solve(frames, 0.7, axes=[1, 2], tol=2e-2).x
    _, motion = find_motion(list(map(pyramid, pilots)), 0, 1.0)
    assert (motion.shifts == 0).all(axis=-1).mean() > 0.9
    assert motion.weights.min() > 0.9


def test_a_pan_gains_nearly_as_much_as_a_still_scene(tier):
    gains, inner = [], np.s_[:, 16:-16, 16:-16]
    for clean in (pan(9, 0, 0), pan(9, 2, -5)):
        frames = noisy(clean)
        alone, joint = (
            psnr(clean[inner], refined(frames, **options)[inner])
            for options in ({"luma": FRAME_BY_FRAME}, {})
        )
        gains.append(joint - alone)
    assert gains[0] > 4 and gains[1] > gains[0] - 0.5


def test_what_is_in_one_frame_only_stays_there():
    clean = scene(9)
    clean[4, 16:32, 16:40] = 250 - clean[4, 16:32, 16:40]
    frames, patch = noisy(clean, 10), np.s_[3:6, 16:32, 16:40]
    errors = [
        np.square(refined(frames, **options) - clean)[patch].mean(axis=(1, 2))
        for options in ({}, {"luma": FRAME_BY_FRAME})
    ]
    assert (errors[0] < 1.1 * errors[1]).all()


def test_repeated_frames_are_not_taken_for_new_looks():
    (clean,) = scene(1, 96, 128)
    frame = noisy(clean).astype(np.float32)
    pilot, wiener = tvtool.solve(frame, 14).x, Wiener(variances_of(NoiseModel(20.0)))
    motions = find_motion([pyramid(pilot)] * 7, 3, 400.0)
    joint = refine_frame([(frame, pilot)] * 7, 3, motions, wiener, lam=2.4)
    assert psnr(clean, joint) > psnr(clean, wiener.refine(frame, pilot)) - 0.2


def test_nothing_crosses_a_cut():
    first, second = noisy(scene(5)), noisy(scene(5, seed=3), seed=2)
    whole = refined(np.concatenate([first, second]))
    assert_array_equal(whole, np.concatenate([refined(first), refined(second)]))


@pytest.mark.parametrize("count", [1, 2, 13])
def test_threads_change_no_bit(count, tier):
    frames = noisy(pan(count, 1, 2, shape=(37, 70)))
    one = refined(frames)
    assert len(one) == count
    for threads in (2, 8, 99):
        assert_array_equal(refined(frames, threads=threads), one)


def test_an_endless_clip_is_streamed():
    alive, planes = weakref.WeakSet(), noisy(scene(7, 16, 16))

    def endless():
        for plane in itertools.cycle(planes):
            alive.add(frame := Frame((plane,)))
            yield frame

    for _ in itertools.islice(restore(endless(), request(), Record()), 120):
        assert len(alive) <= 48 + 2 * REACH + 4


@pytest.mark.parametrize(
    "pixels", ["yuv420p", "yuv411p", "yuv422p10le", "gray16le", "gbrp", "yuva420p"]
)
def test_every_kind_of_frame_gains(pixels, tmp_path):
    source, planes = tmp_path / "in.mkv", [scene(6, 17, 24, speed=1, seed=k) for k in range(3)]
    planes = np.kron(planes, np.ones((3, 3)))[..., :70]
    (tmp_path / "in.y4m").write_bytes(y4m(zip(*np.uint8(planes), strict=True), "F25:1 C444"))
    ffmpeg("-i", tmp_path / "in.y4m", "-c:v ffv1 -pix_fmt", pixels, source)
    common = (source, "--noise", "gaussian:0.06", "--lossless", "--json", "--threads", 1)
    done = run("video", *common, "--refine", "-o", tmp_path / "out.mkv")
    assert done.report["refined"] and done.report["frames"] == 6
    assert done.report["isnr"] > 5 and 0 < done.report["gap"] <= 0.02


def test_the_printed_lambdas_reproduce_the_clip_and_0_leaves_planes_alone(tmp_path):
    planes = [noisy(scene(5, seed=seed), seed=seed) for seed in range(3)]
    clip = y4m(list(zip(*planes, strict=True)), "F25:1 C444")

    (tmp_path / "in.y4m").write_bytes(clip)

    def output(*flags):
        done = run("video", "in.y4m", "--refine", "--json", "-o", "out.y4m", *flags, cwd=tmp_path)
        return done.report, (tmp_path / "out.y4m").read_bytes()

    facts, first = output()
    chroma = ",".join(map(str, facts["lambda_chroma"]))
    given = ("-l", facts["lambda"], "--lambda-time", facts["lambda_time"])
    assert output(*given, "--lambda-chroma", chroma)[1] == first
    size = planes[0][0].size
    assert output("-l", 0)[1][-3 * size :] == clip[-3 * size :]
    grey = output("--lambda-chroma", 0)[1]
    assert grey[-2 * size :] == clip[-2 * size :]
    assert grey[-3 * size : -2 * size] == first[-3 * size : -2 * size]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--window 8", "window"),
        ("-p 2", "-p 1"),
        ("-l 0 --lambda-time 0.1", "both Y and X"),
        ("--lambda-chroma 0.1,0", "both Y and X"),
        ("-l best --noise gaussian:0.1", "does not search"),
    ],
)
def test_what_it_cannot_honour_is_refused(flags, words):
    done = run("video", "-", "--refine", *flags.split(), stdin=y4m(noisy(scene(2))))
    assert done.status == 2 and "--refine" in done.stderr and words in done.stderr


def test_it_gains_on_noise_that_went_through_a_codec(public_data, tmp_path):
    clean, coded = tmp_path / "clean.y4m", tmp_path / "in.mp4"
    ffmpeg("-i", public_data / "video/realshort.mp4", "-frames:v 16", clean)
    ffmpeg("-i", clean, "-vf noise=alls=14:allf=t -crf 23 -threads 1", coded)
    common = ("video", coded, "--reference", clean, "--json", "--threads", 1)
    plain, better = (run(*common, *flags).report["psnr"] for flags in ([], ["--refine"]))
    assert better > plain + 0.5


def test_a_real_clip_gains_two_decibels(public_data, tmp_path):
    clip = tmp_path / "in.y4m"
    ffmpeg("-i", public_data / "video/realshort.mp4", "-frames:v 12", clip)
    common = ("video", clip, "--noise", f"gaussian:{20 / 255}", "--json", "--threads", 1)
    plain, better = (run(*common, *flags).report["psnr"] for flags in ([], ["--refine"]))
    assert better > plain + 2
