"""Noise that is correlated, rounded, repeated or uneven, and what `auto` says about it."""

import numpy as np
import pytest
from command import run
from scipy.signal import lfilter

from tvtool import isnr
from tvtool._models.signal.breaks import BreakRules
from tvtool._models.signal.columns import Columns
from tvtool._models.signal.fitting import SignalOptions
from tvtool._models.signal.restore import restore

SQUARE = np.tile(np.repeat([15.0, -15.0], 250), 4)
STEP = np.repeat([0.0, 5.0], 500)
BLEACHING = np.repeat([1200.0, 800, 400, 0], [80, 60, 100, 760])
COUNTS = np.repeat([2.0, 200.0], 400)


def autoregressive(rng, size, rho):
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=size + 200))[200:]


def oscilloscope(rng, clean=SQUARE):
    noise = 0.2 * np.convolve(rng.normal(size=len(clean) + 7), np.ones(8), "valid") / 8**0.5
    return 0.4 * np.rint((clean + noise) / 0.4)


# The clean signal, its readings, the words for their noise, and the least mean gain.
CASES = {
    "rounded": (SQUARE, oscilloscope, "rounded to steps of 0.4", 9),
    "twice": (SQUARE, lambda r: r.normal(SQUARE[::2]).repeat(2), "repeated 2 times", 9),
    "twice, rounded": (SQUARE, lambda r: np.rint(r.normal(SQUARE[::2])).repeat(2), "repeated", 9),
    "held unevenly": (
        SQUARE,
        lambda r: SQUARE + r.normal(size=1000).repeat(r.integers(2, 6, 1000))[:2000],
        "repeated 3",
        9,
    ),
    "correlated": (STEP, lambda r: STEP + autoregressive(r, 1000, 0.7), "correlated", 8),
    "very correlated": (STEP, lambda r: STEP + autoregressive(r, 1000, 0.9), "correlated", 5),
    "bleaching": (BLEACHING, lambda r: r.normal(BLEACHING, 5 + 2 * BLEACHING**0.5), "level", 9),
    "counts": (COUNTS, lambda r: 1.0 * r.poisson(COUNTS), "follows the level", 9),
}


def auto(y, **keywords):
    return restore(Columns(y[:, None], ["y"]), "auto", SignalOptions(), **keywords)


def command(tmp_path, y, *arguments):
    np.save(tmp_path / "y.npy", y)
    result = run("signal", tmp_path / "y.npy", *arguments)
    assert result.status == 0, result.stderr
    return result


@pytest.mark.parametrize("case", CASES)
def test_the_noise_is_recognised_and_removed(case):
    clean, read, words, least = CASES[case]
    gains = []
    for seed in range(5):
        y = read(np.random.default_rng(seed))
        found = auto(y)
        assert words in found.noises[0].words()
        assert found.noises[0].sigma == pytest.approx(np.std(y - clean), rel=0.25)
        gains.append(isnr(clean, y, found.values[:, 0]))
    assert np.mean(gains) > least


@pytest.mark.parametrize("case", CASES)
def test_the_noise_makes_no_breaks(case):
    clean, read, *_ = CASES[case]
    truth, right = np.flatnonzero(np.diff(clean)) + 1, 0
    for seed in range(5):
        found = np.flatnonzero(auto(read(np.random.default_rng(seed)), breaks=BreakRules()).begins)
        right += len(found) == len(truth) + 1 and np.abs(found[1:] - truth).max() <= 3
    assert right >= 4


@pytest.mark.parametrize(
    "signal",
    [
        lambda r: 4 * np.sin(np.arange(2000) / 6),
        lambda r: r.normal(0, 0.3, 2000).cumsum(),
        lambda r: r.normal(0, 2, 200).repeat(10),
    ],
    ids=["fast sine", "random walk", "dense steps"],
)
def test_a_busy_signal_is_not_taken_for_correlated_noise(signal):
    for rng in map(np.random.default_rng, range(5)):
        (noise,) = auto(rng.normal(signal(rng))).noises
        assert noise.words() == "white"
        assert noise.sigma == pytest.approx(1, rel=0.15)


def test_long_flicker_is_noise_though_it_follows_no_formula_closely():
    clean = SQUARE.repeat(4)
    for rng in map(np.random.default_rng, range(50, 56)):
        y = oscilloscope(rng, clean)
        assert isnr(clean, y, auto(y).values[:, 0]) > 9


def test_slow_edges_do_not_hide_the_flicker_of_rounded_readings():
    wave = np.clip(30 * np.sin(np.arange(2000) / 20), -8, 8)
    y = np.rint(np.random.default_rng(0).normal(wave, 0.25))
    assert auto(y).noises[0].sigma == pytest.approx(np.std(y - wave), rel=0.35)
    with pytest.warns(UserWarning, match="nearly unchanged"):
        assert auto(np.rint(wave)).noises[0].sigma == 0


def test_other_norms_allow_for_correlation_too():
    y = STEP + autoregressive(np.random.default_rng(0), 1000, 0.7)
    columns, options = Columns(y[:, None], ["y"]), SignalOptions(p=2)
    auto_gain, best_gain = (
        isnr(STEP, y, restore(columns, lam, options, clean=STEP[:, None]).values[:, 0])
        for lam in ("auto", "best")
    )
    assert auto_gain > best_gain - 1


def test_the_kind_of_noise_is_reported_and_the_printed_lambda_reproduces_the_fit(tmp_path):
    y = oscilloscope(np.random.default_rng(0))
    assert "noise: correlated over" in command(tmp_path, y).stderr
    report = command(tmp_path, y, "--json").report
    assert "rounded" in report["noise"]
    assert report["warnings"] == []
    command(tmp_path, y, "-l", report["lambda"], "-o", tmp_path / "again.npy")
    np.testing.assert_array_equal(*(np.load(tmp_path / n) for n in ("again.npy", "y.denoised.npy")))


def test_sigma_and_strength_correct_the_choice(tmp_path):
    y = np.random.default_rng(0).normal(STEP)
    plain, doubled, stated, low = (
        command(tmp_path, y, "--json", *more).report
        for more in ([], ["--strength", 2], ["--sigma", 1], ["--sigma", 0.3])
    )
    assert doubled["lambda"] == pytest.approx(2 * plain["lambda"], rel=1e-3)
    assert (stated["sigma"], low["sigma"]) == (1, 0.3)
    assert low["lambda"] < stated["lambda"] / 3
    assert stated["lambda"] == pytest.approx(plain["lambda"], rel=0.4)
    assert run("signal", tmp_path / "y.npy", "-l", 1, "--sigma", 1).status == 2


def test_one_warning_names_the_columns_left_unchanged_and_the_remedy(tmp_path):
    y = np.stack([STEP] * 5 + [np.random.default_rng(0).normal(STEP), 0 * STEP], axis=1)
    (warning,) = command(tmp_path, y, "--json").report["warnings"]
    assert "'column 3' and 2 more are left nearly unchanged" in warning
    assert "--sigma" in warning
    assert "nearly unchanged" in command(tmp_path, y).stderr
    assert "unchanged" not in command(tmp_path, y, "-l", 0).stderr


@pytest.mark.parametrize("name", ["DS1052E", "DS1054Z-A", "DS1204B-F"])
def test_oscilloscope_traces_are_smoothed_with_no_flags(name, public_data, tmp_path):
    source = public_data / "instruments" / f"{name}.csv"
    report = run("signal", source, "-o", tmp_path / "x.npy", "--json").report
    assert all(0.02 < sigma < 0.5 for sigma in report["sigma"])
    assert all(
        lam > sigma / 2 for lam, sigma in zip(report["lambda"], report["sigma"], strict=True)
    )
    assert report["warnings"] == []


@pytest.mark.parametrize(
    ("name", "above", "column"), [("DS1204B-F", 2, 1), ("DS1054Z-A", 2, 3), ("DS1052E", 20, 2)]
)
def test_each_edge_of_a_real_square_wave_is_one_break(name, above, column, public_data):
    source = public_data / "instruments" / f"{name}.csv"
    y = np.genfromtxt(source, delimiter=",", skip_header=above, usecols=column)[:3000]
    edges = np.flatnonzero(np.diff(y > (y.min() + y.max()) / 2))
    found = np.flatnonzero(auto(y, breaks=BreakRules()).begins)[1:]
    np.testing.assert_allclose(found, edges, atol=5)
