"""Every part, at a tiny size. Nothing here depends on how long anything takes."""

import math

import numpy as np
import pytest
from command import strict_json

from tvtool import _bench
from tvtool._bench import charts, data, prox_tv
from tvtool._bench.context import Bench
from tvtool._bench.results import Check, verdicts
from tvtool._bench.system.host import LocalHost
from tvtool._bench.targets import against_itself
from tvtool._bench.tuning import Family, best_setting
from tvtool.cli.batch.report import json_line
from tvtool.cli.work import bench_tables

NEED_PROX_TV = [part for part, place in _bench.PARTS.items() if "prox_tv" in place]


def measured(bench, part):
    if part in NEED_PROX_TV and prox_tv.load() is None:
        pytest.skip("proxTV is not installed")
    return bench.once(part, lambda: _bench.measure(part, bench))


@pytest.mark.parametrize("part", _bench.PARTS)
def test_a_part_fills_its_columns_with_sane_figures(tiny, part):
    table = measured(tiny, part)
    assert table.rows and table.charts
    for column in table.columns:
        assert any(column.key in row for row in table.rows), column
        values = [row[column.key] for row in table.rows if row.get(column.key) is not None]
        if column.unit != "text":
            assert all(math.isfinite(value) and value >= 0 for value in values), column
        if column.unit == "seconds":
            assert all(value > 0 for value in values), column
    assert len(strict_json(json_line(table.rows))[0]) == len(table.rows)
    assert table.title in bench_tables.render(part, table)
    assert bool(table.checks) == part.startswith("targets:")
    assert all(check.measured is not None for check in table.checks)


@pytest.mark.parametrize("part", [*NEED_PROX_TV, "peers:skimage"])
def test_a_ratio_is_of_the_two_times_at_equal_accuracy(tiny, part):
    for row in measured(tiny, part).rows:
        assert row["ratio"] == pytest.approx(row["peer_seconds"] / row["seconds"])
        if "peer_iterations" in row:  # the peer chased tvtool
            assert (row["peer_objective"] <= row["objective"]) == row["reached"]
        elif row["peer_setting"] == "tvgen":  # tvtool chased the peer
            assert row["objective"] <= row["peer_objective"]
        else:
            assert row["objective"] == pytest.approx(row["peer_objective"], rel=1e-4)


def test_ffmpeg_is_timed_against_a_result_that_is_as_good(tiny):
    rows = measured(tiny, "peers:ffmpeg").rows
    assert [row["case"] for row in rows] == ["nlmeans", "hqdn3d"]
    assert any(row["ratio"] for row in rows)
    assert all((row["psnr"] >= row["peer_psnr"]) == bool(row["ratio"]) for row in rows)


@pytest.mark.parametrize("part", ["quality:image", "quality:video"])
def test_every_tool_improves_on_the_noisy_input(tiny, part):
    noisy, *tools = measured(tiny, part).rows
    assert len(tools) >= 3
    assert all(tool["psnr"] > noisy["psnr"] + 1 for tool in tools)


@pytest.mark.parametrize(
    ("case", "module"),
    [
        ("BM3D", "bm3d"),
        ("OpenCV non-local means", "cv2"),
        ("tvtool, refined", "tvtool"),
        *((f"ffmpeg {name}", "imageio_ffmpeg") for name in ("bm3d", "dctdnoiz", "fftdnoiz")),
    ],
)
def test_the_plot_has_each_tools_quality_against_its_time(tiny, case, module):
    pytest.importorskip(module)
    table = measured(tiny, "quality:image")
    (row,) = (row for row in table.rows if row["case"] == case)
    assert (case, row["seconds"], row["psnr"]) in table.charts[0].points


def test_the_plot_of_quality_is_drawn(tiny):
    assert b"<svg" in charts.draw([measured(tiny, "quality:image")], "", ".svg")


def test_tuning_finds_the_best_family_and_strengths_within_their_limits():
    def run(setting):
        floor, a, b = setting
        return np.full(4, floor + math.log(a / 30) ** 2 + math.log(b / 90) ** 2)

    families = [
        Family(lambda a, b, floor=floor: (floor, a, b), [10, 40], (1, 60)) for floor in (2, 1)
    ]
    (floor, a, b), _ = best_setting(families, run, np.zeros(4))
    assert (floor, b) == (1, 60) and a == pytest.approx(30, rel=0.05)


def test_combiners_that_converge_agree(tiny):
    rows = [row for row in measured(tiny, "combiners:2d").rows if row["gap"] <= 1e-4]
    assert all(row["isnr"] == pytest.approx(rows[0]["isnr"], abs=0.3) for row in rows)
    assert len(measured(tiny, "combiners:2d").charts[0].series) == 9


def test_the_targets_have_the_projects_bounds(tiny):
    checks = [c for part in _bench.select(["targets"]) for c in measured(tiny, part).checks]
    floors = [check.bound for check in checks if check.sense == "at least"]
    ceilings = [check.bound for check in checks if check.sense == "at most"]
    assert floors == [8, 10, 16, 40, 2.5, 1, 10, 1, 1.7, 10, 12]
    assert ceilings == [1.3, 1.15, 10, 1.5, 1.5, 2]


def test_verdicts_follow_the_sense_of_the_bound():
    checks = [
        Check("a", 9.9, 10),
        Check("b", 10, 10),
        Check("c", 1.4, 1.3, "at most"),
        Check("d", 1.2, 1.3, "at most"),
        Check("e", None, 1),
    ]
    table = verdicts([("part", check) for check in checks], 1)
    expected = ["missed", "met", "missed", "met", "not measured"]
    assert [row["verdict"] for row in table.rows] == expected


def test_the_largest_picture_is_left_out_where_it_cannot_fit(monkeypatch):
    monkeypatch.setattr(against_itself, "available_memory", lambda: 10**9)
    table = against_itself.large(Bench(LocalHost()))
    assert not table.rows and table.checks[0].met is None
    assert "5.8 GB" in table.notes[0]


def test_a_picture_is_cropped_in_the_middle_or_mirrored():
    picture = np.arange(15).reshape(3, 5)
    assert data.fitted(picture, (1, 3)).tolist() == [[6, 7, 8]]
    assert data.fitted(picture, (8, 5))[:, 0].tolist() == [0, 5, 10, 10, 5, 0, 0, 5]


def test_shipped_pictures_are_inside_scikit_image(monkeypatch):
    """Its loader turns to a download only for a file that is not in the package."""
    from skimage.data import _fetchers

    from tvtool._bench.targets import against_prox_tv

    monkeypatch.setattr(_fetchers, "_image_fetcher", None)
    cases = [*against_prox_tv._STANDARD, *against_prox_tv._FURTHER, *against_itself._SPREAD]
    for name in {case[0] for case in cases}:
        picture = data.shipped.__wrapped__(name)
        assert 0 <= picture.min() < picture.max() <= 1
