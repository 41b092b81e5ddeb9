"""Change points on series that are not ideal steps, and the options that guide the search."""

import csv
import json
import runpy
from itertools import combinations

import numpy as np
import pytest
from command import ROOT, run

from tvtool._models.signal.breaks import BreakRules
from tvtool._models.signal.columns import Columns
from tvtool._models.signal.fitting import SignalOptions
from tvtool._models.signal.restore import restore
from tvtool._picture.hints import NoiseHints

SERIES = runpy.run_path(str(ROOT / "docs" / "experiments" / "series.py"))
f1, binary_segmentation = SERIES["f1"], SERIES["binary_segmentation"]
CLEAN = np.repeat([0.0, 6, 3, 9, 8], [60, 8, 70, 50, 112])


def noisy(clean, seed=0, sd=1.0):
    return np.random.default_rng(seed).normal(clean, sd)


def breaks(y, groups=None, hints=None, **rules):
    """Those of the first column."""
    y = y.reshape(len(y), -1)
    columns = Columns(y, ["y"] * y.shape[1], groups)
    rules, hints = BreakRules(**rules), hints or NoiseHints()
    found = restore(columns, "auto", SignalOptions(), breaks=rules, hints=hints)
    return np.flatnonzero(found.begins[:, 0])[1:].tolist()


def command(folder, y, *arguments):
    np.save(folder / "y.npy", y)
    return run("signal", folder / "y.npy", "--segments", folder / "s.csv", *arguments)


def test_the_measure_counts_each_break_once():
    assert f1([10, 11], [[12], []]) == pytest.approx(0.8)
    assert f1([], [[50]]) == pytest.approx(2 / 3)


def test_real_series_break_where_their_annotators_marked(public_data):
    folder = public_data / "change-points"
    marks = json.loads((folder / "annotations.json").read_text())
    found = {name: breaks(np.loadtxt(folder / f"{name}.csv", skiprows=1)) for name in marks}
    assert np.mean([f1(found[name], marks[name]) for name in marks]) >= 0.73
    assert found["nile"] == [28]
    assert found["businv"] == [119, 204]  # Both stay at their falls, not where the lines meet.
    assert len(found["well_log"]) >= 9


@pytest.mark.parametrize("kind", SERIES["KINDS"])
def test_varied_series_match_binary_segmentation(kind):
    cases = [SERIES["marked_series"](kind, seed) for seed in range(100, 105)]
    ours, theirs = (
        np.mean([f1(find(y), [at]) for y, at in cases]) for find in (breaks, binary_segmentation)
    )
    # Between true steps, some swings of a walk are reported too, as docs/signals.md says.
    assert ours > (0.85 if kind == "Steps on a random walk" else theirs - 0.05)


@pytest.mark.parametrize("sd", [0, 0.01, 0.3])
def test_a_line_has_no_breaks_and_a_note_points_to_order_2(tmp_path, sd):
    y = noisy(np.linspace(0, 3, 300), sd=sd)
    report = command(tmp_path, y, "--json").report
    assert report["segments"] == 1
    assert any("--order 2" in note for note in report["notes"])


def test_stairs_in_a_plain_fit_get_that_note_and_true_steps_do_not(tmp_path):
    assert "--order 2" not in command(tmp_path, noisy(CLEAN)).stderr
    assert "--order 2" not in run("signal", tmp_path / "y.npy").stderr
    np.save(tmp_path / "y.npy", noisy(np.linspace(0, 20, 500)))
    assert "--order 2" in run("signal", tmp_path / "y.npy").stderr


def test_drift_hides_neither_many_steps_nor_small_ones():
    pulses = np.tile(np.repeat([0, 8], 40), 20) + np.linspace(0, 10, 1600)
    found = [breaks(noisy(pulses, seed)) for seed in range(4)]
    assert all(set(at) >= set(range(40, 1600, 40)) for at in found)
    assert sum(map(len, found)) <= 4 * 39 * 1.02
    unequal = np.repeat([0, 1000, 1005, 1000], 200) + np.linspace(0, 8, 800)
    np.testing.assert_allclose(breaks(noisy(unequal)), [200, 400, 600], atol=1)


def test_steps_of_one_sigma_are_not_taken_for_slopes():
    clean = np.arange(1000) // 200 % 2
    assert sum(len(breaks(noisy(clean, seed))) == 4 for seed in range(20, 40)) >= 19


@pytest.mark.parametrize("seed", range(3))
def test_a_large_change_is_not_passed_over_for_wiggles_where_the_noise_is_small(seed):
    rises = noisy(np.zeros(300), seed, np.repeat([0.01, 1], 150))
    y = np.append(np.sin(np.arange(150) / 15), np.zeros(150)) + rises.cumsum()
    y[220:] += np.minimum(np.arange(80), 30)
    assert any(210 < at < 260 for at in breaks(y))


def test_plain_steps_may_be_very_short():
    assert breaks(noisy(np.tile(np.repeat([0, 5], 4), 8), sd=0.2)) == list(range(4, 64, 4))


def test_a_burst_of_noise_makes_no_breaks():
    y = noisy(np.repeat([0, 5], [200, 800]), sd=np.repeat([1, 5, 1], [450, 100, 450]))
    assert breaks(y) == [200]


def test_a_spike_is_a_segment_only_if_asked_for():
    y = noisy(np.zeros(200))
    y[80] = 30
    assert breaks(y) == []
    assert breaks(y, shortest=1) == [80, 81]
    for start in (80, 81):
        groups = np.arange(200) // start
        assert breaks(y + 100 * groups, groups) == [start, 2 * start]


@pytest.mark.parametrize("count", [0, 1, 3, 4, 25])
def test_exactly_as_many_breaks_as_asked(count):
    assert len(found := breaks(noisy(CLEAN), count=count)) == count
    assert count < 3 or {60, 138} <= set(found)
    assert len(breaks(CLEAN, count=count)) == count


@pytest.mark.parametrize("seed", range(4))
def test_counted_breaks_leave_the_least_error(seed):
    y = noisy(np.repeat([0, 2, 0, 1], 6), seed)
    best = min(
        combinations(range(1, 24), 3), key=lambda at: sum(p.var() * len(p) for p in np.split(y, at))
    )
    assert breaks(y, count=3, shortest=1) == list(best)


@pytest.mark.parametrize("rules", [{}, {"count": 4}, {"count": 14}], ids=str)
@pytest.mark.parametrize("sd", [0, 0.5])
def test_no_segment_is_shorter_than_asked(rules, sd):
    y = noisy(CLEAN, sd=sd)
    y[100:104] = np.nan
    found = breaks(y, shortest=19, **rules)
    assert np.diff([0, *found, len(y)]).min() >= 19
    assert len(found) == rules.get("count", max(len(found), 2))


def test_breaks_are_counted_within_groups():
    assert breaks(noisy(CLEAN, sd=0.1), np.arange(300) // 100, count=1) == [100, 138, 200]


def test_sigma_and_strength_guide_the_search():
    y = noisy(CLEAN, sd=0.5)
    assert len(breaks(y)) == 4
    assert len(breaks(y, hints=NoiseHints(sigma=2))) == 3
    assert len(breaks(y, hints=NoiseHints(strength=12))) < 4


@pytest.mark.parametrize("seed", range(5))
def test_a_faint_step_that_many_columns_share_is_found_once(seed):
    clean = np.zeros((400, 20))
    assert breaks(noisy(clean, seed), joint=True) == []
    clean[170:] = 0.3
    y = noisy(clean, seed) * np.geomspace(1, 1e4, 20)
    y[::7, 3] = np.nan
    np.testing.assert_allclose(breaks(y, joint=True), [170], atol=8)


def test_columns_that_share_their_noise_share_no_false_break():
    y = noisy(np.zeros((400, 20)), sd=0.3) + noisy(np.zeros((400, 1)), 1)
    assert breaks(y, joint=True) == []


def test_joint_segments_are_listed_for_every_column(tmp_path):
    y = np.stack([noisy(CLEAN, sd=0.2), np.ones(300)], axis=1)
    assert command(tmp_path, y, "--joint", "--breaks", 2, "--min-length", 10).status == 0
    rows = list(csv.DictReader((tmp_path / "s.csv").read_text("utf-8-sig").splitlines()))
    assert [row["start"] for row in rows] == ["0", "60", "138"] * 2


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["--breaks", 300], 1, "room for 299"),
        (["--breaks", 3, "--min-length", 100], 1, "lower --breaks or --min-length"),
        (["--joint", "-l", 1], 2, "leave out one"),
        (["--breaks", 1, "--loss", "l1", "-p", 0.5], 2, "needs -p 1"),
    ],
)
def test_a_refusal_says_why(tmp_path, arguments, status, words):
    result = command(tmp_path, noisy(CLEAN), *arguments)
    assert (result.status, words in result.stderr) == (status, True)
    assert "add --segments" in run("signal", tmp_path / "y.npy", "--breaks", 0).stderr
