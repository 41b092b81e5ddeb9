"""Windows, pieces, scenes and the choice of lambda."""

import itertools

import numpy as np
import pytest
from clips import noisy, scene

from tvtool import solve
from tvtool._models.video import Frame, Record, VideoRequest, pieces, restore
from tvtool._models.video.scenes import split_scenes
from tvtool._models.video.tune import review_lambdas, tuned
from tvtool._solver.options import SolverOptions

FRAME_BY_FRAME = (0.0, None, None)


def frames_of(clip):
    return [Frame((plane,)) for plane in clip]


def restored(clip, **options):
    record = Record()
    own = {name: options.pop(name) for name in ("luma", "window", "best") if name in options}
    solving = SolverOptions(**{"tol": 1e-3, "threads": 1} | options)
    frames = restore(frames_of(clip), VideoRequest("gray", 255, options=solving, **own), record)
    return np.stack([frame.planes[0] for frame in frames]), record


def rms(a, b):
    """Of each frame."""
    return np.sqrt(np.square(a.astype(float) - b).mean(axis=(1, 2)))


def psnr(clip, clean):
    return 10 * np.log10(255**2 / np.square(clip - clean).mean())


def whole_solve(clip):
    """One tight solve, with the lambdas that each frame is given."""
    tunings = tuned(iter(frames_of(clip)), VideoRequest("gray", 255), Record(), review_lambdas)
    table = 255 * np.array([tuning.lambdas[0] for _, tuning in tunings])
    weights = {
        axis: np.diff(np.zeros(clip.shape), axis=axis)
        + table[: len(clip) - (not axis), axis, None, None]
        for axis in range(3)
    }
    return solve(clip.astype(np.float32), 1, weights=weights, solver="aam", tol=1e-4, threads=1).x


@pytest.mark.parametrize("speed", [0, [0] * 48 + [0, 1] * 10, [4] * 48 + [0] * 20])
def test_windows_are_within_half_a_level_of_the_whole_clip(speed):
    clip = noisy(scene(68, 32, 32, speed=speed))
    whole = whole_solve(clip)
    for window in (None, 10):
        result, record = restored(clip, window=window)
        assert record.outcome.pieces > record.scenes
        assert record.outcome.converged and record.outcome.gap <= 1e-3
        assert rms(result, whole).max() < 0.5  # rounding alone makes 0.29


@pytest.mark.parametrize("lambdas", [(0.06, 0.03, 0.03), (0.0, 0.1, 0.1), (0.1, 0.0, 0.0)])
def test_pieces_leave_no_seam(monkeypatch, lambdas):
    monkeypatch.setattr(pieces, "PIECE_SAMPLES", 64 * 64)
    clip = noisy(scene(6, 192, 192))
    result, record = restored(clip, luma=lambdas, window=4)
    errors = np.square(result - solve(clip, 255 * np.array(lambdas), threads=1).x)
    assert record.outcome.pieces >= 8
    assert np.sqrt(errors.mean(axis=(1, 2))).max() < 0.5
    assert max(np.sqrt(errors.mean(axis=(0, axis))).max() for axis in (1, 2)) < 0.8


def test_pieces_keep_every_sample_once(monkeypatch):
    rng = np.random.default_rng(0)
    for _ in range(150):
        monkeypatch.setattr(pieces, "PIECE_SAMPLES", int(rng.integers(1, 50_000)))
        shape = (int(rng.integers(1, 6)), *rng.integers(1, 400, 2).tolist())
        count, lambdas = int(rng.integers(shape[0])) + 1, rng.choice([0, 0.01, 0.2, 50], 3).tolist()
        kept = np.zeros(shape, np.uint8)
        for piece in pieces.divide(shape, count, lambdas, (1, *rng.choice([1, 1, 2], 2))):
            kept[piece.seen][piece.inner] += 1
        assert (kept[:count] == 1).all() and not kept[count:].any()


def test_no_thread_count_changes_a_bit(monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_SAMPLES", 2**15)
    clip = noisy(scene(12, 100, 96))
    (first, record), *others = (restored(clip, window=6, threads=n) for n in (1, 2, 16))
    assert record.outcome.pieces >= 6
    assert all(np.array_equal(first, other) and record == facts for other, facts in others)


@pytest.mark.parametrize("luma", [(None, None, None), (0.3, 0.02, 0.02)])
def test_nothing_leaks_across_a_cut(luma):
    first = noisy(scene(5))
    alone = restored(first, luma=luma)[0]
    for seed in (1, 2):
        second = noisy(scene(5, seed=seed), seed=seed + 5)
        result, record = restored(np.concatenate([first, second]), luma=luma)
        assert record.scenes == 2
        assert np.array_equal(result[:5], alone)
        assert np.array_equal(result[5:], restored(second, luma=luma)[0])


@pytest.mark.parametrize(("speed", "sigma"), [(0, 0), (0, 50), (1, 20), (3, 5)])
def test_noise_and_steady_motion_are_no_cut(speed, sigma):
    clip = noisy(scene(30, speed=speed), sigma)
    assert sum(1 for _ in split_scenes(frames_of(clip), 255)) == 1


def test_very_fast_motion_is_not_a_scene_a_frame():
    assert sum(1 for _ in split_scenes(frames_of(noisy(scene(30, speed=12))), 255)) <= 4


def test_time_falls_with_motion_and_never_loses_to_frame_by_frame():
    times, gains = [], []
    for speed in (0, [0, 1] * 6, 2, 5):
        clean = scene(12, 64, 96, speed=speed)
        result, record = restored(clip := noisy(clean))
        times.append(record.usual.lambdas[0][0])
        gains.append(psnr(result, clean) - psnr(restored(clip, luma=FRAME_BY_FRAME)[0], clean))
    assert times == sorted(times, reverse=True) and times[-1] < times[0] / 5
    assert gains[0] > 4 and min(gains) >= 0


def test_motion_that_begins_late_is_followed():
    clean = scene(64, speed=[0] * 48 + [4] * 16)
    clip = noisy(clean)
    result, single = restored(clip)[0], restored(clip, luma=FRAME_BY_FRAME)[0]
    assert psnr(result[:48], clean[:48]) > psnr(single[:48], clean[:48]) + 4
    assert psnr(result[48:], clean[48:]) > psnr(single[48:], clean[48:]) - 0.05


def test_frames_are_let_go_as_the_clip_streams():
    taken = itertools.count()
    clip = noisy(scene(48, 16, 16))
    frames = (Frame((clip[next(taken) % 48],)) for _ in range(10_000))
    results = restore(frames, VideoRequest("gray", 255, (0.05, 0.03, 0.03)), Record())
    assert sum(1 for _ in itertools.islice(results, 300)) == 300
    assert next(taken) <= 300 + 2 * 48


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 40, 40), (2, 1, 50), (60, 1, 1), (3, 5, 2)])
def test_tiny_and_constant_clips(shape):
    flat = np.full(shape, 77, np.uint8)
    assert np.array_equal(restored(flat)[0], flat)
    result = restored(clip := noisy(flat))[0]
    assert result.std() <= clip.std() and abs(result.mean() - clip.mean()) <= 0.5


def test_a_clean_clip_is_nearly_untouched():
    clean = scene(12, speed=1)
    assert rms(restored(clean.astype(np.uint8))[0], clean).max() < 0.5


def test_noise_that_varies_with_brightness_is_measured_at_every_brightness():
    clean = np.tile(np.linspace(5, 200, 128), (4, 96, 1))
    clip = noisy(clean, 1.5 * np.sqrt(clean))
    sigma = 255 * restored(clip)[1].usual.sigma
    assert sigma == pytest.approx(np.std(clip - clean), rel=0.12)
