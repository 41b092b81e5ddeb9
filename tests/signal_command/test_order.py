"""`tvtool signal --order 2`."""

import csv
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
import soundfile
from command import run
from scipy.signal import savgol_filter

from tvtool import isnr, solve

TIME = np.linspace(0, 1, 1000)
SHAPES = {"ramp": 20 * TIME, "triangle": 10 * abs(8 * TIME % 2 - 1), "sine": 4 * np.sin(12 * TIME)}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def noisy(clean, seed=0, sd=1.0):
    return np.random.default_rng(seed).normal(clean, sd)


def signal(*arguments, order=2, **columns):
    """The result, and the fit."""
    rows = [columns, *zip(*columns.values(), strict=True)]
    Path("a.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    result = run("signal", "a.csv", "--order", order, "-o", "x.npy", "--json", *arguments)
    assert result.status == 0, result.stderr
    return result, np.load("x.npy")


def pieces(*keys):
    rows = list(csv.DictReader(Path("s.csv").read_text("utf-8-sig").splitlines()))
    return [np.array([float(row[key]) for row in rows]) for key in keys]


@pytest.mark.parametrize("shape", SHAPES)
def test_auto_beats_first_order_and_its_lambda_reproduces_the_fit(shape):
    clean = SHAPES[shape]
    y = noisy(clean)
    result, x = signal("--column", "y", y=y)
    assert isnr(clean, y, x) > isnr(clean, y, signal("--column", "y", order=1, y=y)[1]) + 3
    np.testing.assert_array_equal(x, solve(y, result.report["lambda"], order=2).x)
    assert result.report["gap"] <= 1e-4


@pytest.mark.parametrize("seed", range(3))
def test_auto_beats_savitzky_golay_at_its_best_on_a_triangle_wave(seed):
    clean = SHAPES["triangle"]
    y = noisy(clean, seed)
    filtered = [
        savgol_filter(y, width, degree) for width in range(11, 200, 10) for degree in (1, 2)
    ]
    assert isnr(clean, y, signal(y=y)[1]) > max(isnr(clean, y, x) for x in filtered)


@pytest.mark.parametrize("unit", [0.01, -50])
def test_uneven_times_weights_gaps_and_groups_agree_with_a_conic_solver(unit):
    rng = np.random.default_rng(0)
    t, w, g = rng.uniform(0.1, 3, 90).cumsum(), rng.uniform(0.5, 2, 90), np.arange(90) % 2
    y = noisy(abs(t - 60) / 5 + 9 * g)
    y[[0, 20, 22, 89]] = np.nan
    result, x = signal("-l", 6, "--by", "g", "--weights", "w", time=unit * t, g=g, w=w, y=y)
    assert "spacing" not in result.stderr
    t /= np.median(t[2:] - t[:-2])
    for rows in (g == 0, g == 1):
        fit, seen = cp.Variable(45), ~np.isnan(y[rows])
        loss = (w[rows] * seen) @ cp.square(fit - np.nan_to_num(y[rows])) / 2
        bends = cp.diff(cp.multiply(cp.diff(fit), 1 / np.diff(t[rows])))
        cp.Problem(cp.Minimize(loss + 6 * cp.norm1(bends))).solve(cp.CLARABEL)
        np.testing.assert_allclose(x[rows][seen], fit.value[seen], atol=1e-3)


def test_the_note_on_spikes_names_a_remedy_that_is_accepted():
    y = noisy(SHAPES["ramp"]) + 30 * (np.arange(1000) == 400)
    assert "--loss l1 without --order 2" in " ".join(signal(y=y)[0].report["notes"])


def test_times_out_of_order_get_a_warning():
    result, x = signal("-l", 0.1, time=[0, 2, 2, 1, 5], y=[1, 3, 2, 5, 4])
    assert "evenly spaced" in result.report["warnings"][0]
    np.testing.assert_allclose(x, solve([1, 3, 2, 5, 4], 0.1, order=2).x)


@pytest.mark.parametrize("options", [[], ["--breaks", 2], ["--min-length", 50]], ids=str)
def test_segments_give_each_true_slope_in_the_time_columns_units(options):
    t = np.random.default_rng(1).uniform(0.01, 0.09, 600).cumsum()
    y = noisy(
        np.interp(t, [0, t[200], t[400], 40], [0, 2 * t[200], 2 * t[200], 2 * t[200]]), sd=0.3
    )
    y[400:] += 5 - (t[400:] - t[400])
    y[190:195] = np.nan
    x = signal("--segments", "s.csv", *options, time=t, y=y)[1]
    starts, slopes = pieces("start", "slope")
    np.testing.assert_allclose(starts, [0, 200, 400], atol=4)
    np.testing.assert_allclose(slopes, [2, 0, -1], atol=0.03)
    assert np.flatnonzero(abs(np.diff(x)) > 0.25).tolist() == [399]


@pytest.mark.parametrize("options", [[], ["-l", 50]], ids=str)
def test_segments_rebuild_the_fit(options):
    x = signal("--segments", "s.csv", *options, time=TIME, y=noisy(SHAPES["triangle"]))[1]
    lengths, *line = pieces("length", "level", "slope", "from")
    level, slope, start = (np.repeat(values, lengths.astype(int)) for values in line)
    np.testing.assert_allclose(level + slope * (TIME - start), x, atol=1e-7)
    assert len(lengths) == 8 if not options else len(lengths) < 40


@pytest.mark.parametrize("seed", range(3))
def test_the_ends_and_the_peak_of_steep_lines_are_not_spikes(seed):
    signal("--segments", "s.csv", "--column", "y", y=noisy(14 * abs(np.arange(60) - 30), seed, 0.1))
    assert pieces("start")[0].tolist() == [0, 30]


def test_slopes_are_per_day_for_dates_and_per_second_for_audio():
    days = np.datetime64("2024-01-01") + 7 * np.arange(30)
    signal("--segments", "s.csv", date=days, y=noisy(np.arange(30) * 14, sd=0.1))
    np.testing.assert_allclose(pieces("slope"), [[2]], rtol=1e-3)
    soundfile.write("a.wav", noisy(np.arange(800) / 1000, sd=0.01), 8000, "PCM_16")
    assert (
        run("signal", "a.wav", "--order", 2, "--segments", "s.csv", "--plot", "p.svg").status == 0
    )
    np.testing.assert_allclose(pieces("slope"), [[8]], rtol=1e-2)


@pytest.mark.parametrize("option", [["--loss", "l1"], ["-p", 2], ["--method", "pn"], ["--l1", 1]])
def test_options_that_do_not_apply_are_refused(option):
    np.save("a.npy", TIME)
    result = run("signal", "a.npy", "--order", 2, *option)
    assert (result.status, f"leave out {option[0]}" in result.stderr) == (2, True)
