import csv
import io
import shutil

import numpy as np
import pytest
import soundfile
from command import ROOT, run, spawn

import tvtool

STEP = [0] * 7 + [1] * 6


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copy(ROOT / "samples" / "steps.csv", tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def signal(*arguments, **options):
    result = run("signal", *arguments, **options)
    assert result.status == 0, result.stderr
    return result


def rows(path):
    return list(csv.DictReader(io.StringIO(path.read_text("utf-8-sig"))))


def test_one_break_at_index_seven(folder):
    (folder / "a.txt").write_text("\n".join(map(str, STEP)))
    signal("a.txt", "-l", 0.42, "--segments", "s.csv")
    found = rows(folder / "s.csv")
    assert [(row["start"], row["end"]) for row in found] == [("0", "7"), ("7", "13")]
    assert [float(row["level"]) for row in found] == pytest.approx([0.06, 0.93])
    np.testing.assert_allclose(np.loadtxt("a.denoised.txt"), [0.06] * 7 + [0.93] * 6)


def test_uneven_times_are_unchanged_and_noticed():
    result = signal("-", "-l", 0.1, stdin=b"t,v\n0,1\n1,3\n2,2\n10,5\n11,4\n")
    assert [line.split(",")[0] for line in result.stdout.split()] == "t 0 1 2 10 11".split()  # noqa: SIM905
    assert "spacing is not used" in result.stderr
    assert "spacing" not in signal("steps.csv").stderr


@pytest.mark.parametrize(
    ("table", "taken"),
    [
        ("time,position\n0,1\n1,2\n2,4\n", ["position"]),
        ("x,y,z\n1,2,3\n0,1,2\n2,2,1\n", ["x", "y", "z"]),
        ("date,a,b\n2024-01-01,1,5\n2024-01-02,2,4\n2024-01-03,3,6\n", ["a", "b"]),
        ("year,month,rain\n2023,11,5\n2023,12,4\n2024,1,6\n", ["rain"]),
        ("v,time\n3,0\n1,1\n2,2\n", ["v"]),
        ("v,time\n3,0\n3,1\n3,2\n", ["v"]),
        (",t,v\n0,0.1,4\n1,0.3,2\n2,0.9,5\n", ["v"]),
        ("time,T,v\n0,0.1,4\n1,0.3,2\n2,0.9,5\n", ["T", "v"]),
        (",nm,v\n0,400,4\n1,402,2\n2,404,5\n3,406,1\n", ["v"]),
        ("#,date,v\n1,2024-01-01,4\n2,2024-01-02,2\n3,2024-01-03,5\n4,2024-01-04,1\n", ["v"]),
        ("stn,YYYYMMDD,v\n9,20240130,4\n9,20240131,2\n9,20240201,5\n", ["stn", "v"]),
        ("year,decimal date,v\n1958,1958.2,4\n1958,1958.3,2\n1958,1958.5,5\n", ["v"]),
        ("time\n1\n2\n3\n", ["time"]),
    ],
)
def test_time_and_index_columns_are_left_out_by_default(folder, table, taken):
    (folder / "a.csv").write_text(table)
    assert signal("a.csv", "-l", 1, "--json").report["columns"] == taken


def test_a_signal_written_along_one_row_gets_a_warning():
    assert "one row" in signal("-", "-l", 1, stdin=b"1.5,2.5,0.5,4\n").stderr


def test_lambda_zero_returns_the_file_and_a_printed_lambda_reproduces_the_fit(folder):
    assert signal("steps.csv", "-l", 0, "-o", "-").data == (folder / "steps.csv").read_bytes()
    lams = signal("steps.csv", "--json").report["lambda"]
    again = signal("steps.csv", "-l", ",".join(map(str, lams)), "-o", "-")
    assert again.data == (folder / "steps.denoised.csv").read_bytes()
    assert b"NA" not in again.data


@pytest.mark.parametrize("options", [[], ["-l", 2], ["--loss", "l1"], ["-l", 2, "--method", "pn"]])
def test_segments_agree_with_the_written_fit(folder, options):
    signal("steps.csv", "--column", "temp", "--segments", "s.csv", "-o", "x.npy", *options)
    found = rows(folder / "s.csv")
    levels = np.repeat(
        [float(row["level"]) for row in found], [int(row["length"]) for row in found]
    )
    np.testing.assert_array_equal(levels, np.load("x.npy"))
    assert len(found) == 5 if "-l" not in options else len(found) < 60


def test_weights_come_from_a_column_or_a_file(folder):
    signal("-", "-l", 0.3, "--weights", "w", "-o", "x.npy", stdin=b"v,w\n0,1\n1,3\n")
    np.testing.assert_allclose(np.load("x.npy"), [0.3, 0.9])
    np.save("edges.npy", [0.5, 0.2])
    signal("-", "-l", 1, "--weights", "edges.npy", "-o", "x.npy", stdin=b"2\n2.3\n9.8\n")
    np.testing.assert_allclose(np.load("x.npy"), [2.25, 2.25, 9.6])


def test_labels_are_inert_in_tables_and_plots(folder):
    (folder / "a.csv").write_text("g,$\\frac$\n=1+1,1\n=1+1,2\n$\\bad{$,3\n$\\bad{$,5\n")
    signal("a.csv", "--by", "g", "-l", 9, "--segments", "s.csv", "--plot", "p.svg")
    assert [row["group"] for row in rows(folder / "s.csv")] == ["'=1+1", "$\\bad{$"]
    assert "$\\frac$" in (folder / "p.svg").read_text()


@pytest.mark.parametrize(("suffix", "subtype"), [("wav", "PCM_16"), ("flac", "PCM_24")])
def test_audio_is_solved_in_fractions_of_full_scale(folder, suffix, subtype):
    wave = np.random.default_rng(0).uniform(-0.5, 0.5, (400, 2))
    path = folder / f"a.{suffix}"
    soundfile.write(path, wave, 8000, subtype)
    assert signal("-", "-l", 0, stdin=path.read_bytes()).data == path.read_bytes()
    fit, rate = soundfile.read(io.BytesIO(signal(path, "-l", 0.2, "-o", "-").data))
    assert rate == 8000
    np.testing.assert_allclose(fit, tvtool.solve(wave, 0.2, axes=[0]).x, atol=1e-4)


def test_an_array_passes_through_a_real_pipe():
    np.save("a.npy", np.float32(STEP))
    with open("a.npy", "rb") as file:  # noqa: PTH123
        fit = np.load(io.BytesIO(spawn("signal", "-", "-l", 0.42, stdin=file.read()).data))
    assert fit.dtype == np.float32
    np.testing.assert_allclose(fit, [0.06] * 7 + [0.93] * 6, rtol=1e-6)


def test_an_experiment_can_be_repeated_from_its_saved_input():
    np.save("a.npy", np.repeat([0.0, 1, 0.5], 200))
    first = signal("a.npy", "--noise", "gaussian:0.1", "--save-degraded", "n.npy", "--json").report
    best = signal("n.npy", "--reference", "a.npy", "-l", "best", "--json").report
    assert first["sigma"] == pytest.approx(0.1, rel=0.15)
    assert best["psnr_input"] == first["psnr_input"]
    assert best["isnr"] >= first["isnr"] > 10


def test_the_signature_is_that_of_the_library(folder):
    y = np.random.default_rng(0).integers(0, 9, 60).astype(float)
    np.save("a.npy", y)
    signal("a.npy", "--signature", "s.csv", "--boundary", "fixed", "--loss", "l1", "-l", 2.2)
    path = tvtool.l1tv_path(y, boundary="fixed")
    assert [float(r["scale"]) for r in rows(folder / "s.csv")] == path.signature().scale.tolist()
    np.testing.assert_array_equal(np.load("a.denoised.npy"), path.at(2.2))


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["--column", "tmep"], 1, "no column 'tmep'"),
        (["--column", "flwo"], 1, "one of 'flow', 'time', 'temp'"),
        (["-l", "1,2,3"], 1, "3 lambdas for 2"),
        (["-o", "a.wav"], 1, "cannot be written as .wav"),
        (["--plot", "p.doc"], 1, "name it .png"),
        (["--weights", "absent.npy"], 1, "absent.npy"),
        (["-p", 0.5], 2, "add --loss l1"),
        (["--boundary", "fixed"], 2, "needs --loss l1"),
        (["-p", 2, "--segments", "s.csv"], 2, "-p 1"),
        (["--encoding", "hex"], 2, "not a text encoding"),
    ],
)
def test_a_refusal_says_why_and_writes_nothing(folder, arguments, status, words):
    result = run("signal", "steps.csv", *arguments)
    assert result.status == status
    assert words in result.stderr
    assert [path.name for path in folder.iterdir()] == ["steps.csv"]


def test_the_known_copy_number_changes_are_found(folder, public_data):
    source = public_data / "acgh" / "coriell.csv"
    arguments = ["--by", "Chromosome", "--segments", "s.csv", "-o", "x.csv", "--json"]
    assert signal(source, *arguments).report["columns"] == ["Coriell.05296", "Coriell.13330"]
    changed = {
        (row["column"][-5:], row["group"])
        for row in rows(folder / "s.csv")
        if abs(float(row["level"])) > 0.3 and int(row["length"]) > 5 and row["group"] != "23"
    }
    assert changed == {("05296", "10"), ("05296", "11"), ("13330", "1"), ("13330", "4")}


def test_sunspots_keep_every_other_cell(folder, public_data):
    source = public_data / "sunspots" / "SN_d_tot_V2.0.csv"
    signal(source, "--column", 5, "--missing", -1, "-l", 100, "-o", "x.csv")
    before, after = (np.loadtxt(path, delimiter=";") for path in (source, "x.csv"))
    np.testing.assert_array_equal(np.delete(before, 4, 1), np.delete(after, 4, 1))
    assert after[:, 4].min() >= 0


def test_spikes_prompt_a_note_about_the_l1_loss():
    notes = signal("steps.csv").stderr
    assert "'flow' has 15 spike(s)" in notes
    assert "'temp' has" not in notes
    assert "spike" not in signal("steps.csv", "--loss", "l1").stderr
