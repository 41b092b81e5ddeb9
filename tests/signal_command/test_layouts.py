"""Tables as instruments and people lay them out."""

import csv
import gzip
import io

import numpy as np
import pytest
from command import run

import tvtool

NOISE = np.random.default_rng(0).normal(size=(40, 30)).round(2)


def cells(path):
    return list(csv.reader(io.StringIO(path.read_text("utf-8-sig"))))


def write(path, rows):
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))


def smooth(values, axis=0, lam=0.5):
    return tvtool.solve(values, lam, axes=[axis]).x


@pytest.mark.parametrize("gap", [[""], []])
def test_data_is_found_beside_a_list_of_settings(tmp_path, signal, gap):
    settings = [["Record Length", 2.5e3], ["Sample Interval", 4e-6], ["Trigger Point", 1250]]
    settings += [["", ""]] * 2 + [["Source", "CH1"], ["Vertical Scale", 0.5], ["Model", "TDS 1"]]
    settings += [["", ""]] * 32
    rows = [[*settings[i], *gap, i * 4e-6, NOISE[i, 0], ""] for i in range(40)]
    write(tmp_path / "a.csv", rows)
    signal("a.csv", "-l", 0.5)
    before, after = (np.array(cells(tmp_path / name)) for name in ("a.csv", "a.denoised.csv"))
    np.testing.assert_allclose(after[:, -2].astype(float), smooth(NOISE[:, 0]))
    np.testing.assert_array_equal(np.delete(after, -2, 1), np.delete(before, -2, 1))


def test_names_come_from_the_row_above_the_data(tmp_path, signal):
    head = [
        ["Points =", 40, ""],
        ["Channel", "A", "B"],
        ["Gain =", 10, 1],
        ["Inverted =", "no", "no"],
    ]
    names = ["Time (s)", "Volts", "Volts"]
    write(tmp_path / "a.csv", [*head, names, *([i, *NOISE[i, :2]] for i in range(40))])
    report = signal("a.csv", "--json").report
    assert (report["columns"], report["shape"]) == (names[1:], [40, 2])


@pytest.mark.parametrize(
    ("name", "shape", "first"),
    [
        ("DS1052E.csv", [8192, 2], "Voltage (V)"),
        ("DS1054Z-A.csv", [1200, 4], "CH1"),
        ("DS1204B-F.csv", [8192, 2], "CH2"),
        ("giss-temperature.csv", [140, 12], "Jan"),
        ("datasets.xlsx", [32, 11], "mpg"),
    ],
)
def test_real_exports_need_no_flags(signal, public_data, name, shape, first):
    report = signal(public_data / "instruments" / name, "-o", name, "--json").report
    assert (report["shape"], report["columns"][0]) == (shape, first)


def test_asterisks_are_a_gap(signal):
    result = signal("-", "-l", 0.01, stdin=b"Year,Dec\n2016,1\n2017,***\n2018,1\n2019,*****\n")
    assert result.stdout == "Year,Dec\n2016,1\n2017,1.0\n2018,1\n2019,1.0\n"


@pytest.mark.parametrize("labelled", [True, False])
@pytest.mark.parametrize("axis", [np.arange(400, 460, 2), np.linspace(3999.6, 600, 30).round(2)])
def test_a_spectrum_in_each_row(tmp_path, signal, labelled, axis):
    labels = [[name] * labelled for name in ["sample", *(f"s{i}" for i in range(40))]]
    write(tmp_path / "a.csv", [[*a, *b] for a, b in zip(labels, [axis, *NOISE], strict=True)])
    given = cells(tmp_path / "a.csv")
    assert "--along rows" in signal("a.csv", "-l", 0.5, "--json").report["warnings"][0]
    assert cells(tmp_path / "a.denoised.csv")[0] == given[0]
    assert not signal("a.csv", "--along", "columns", "-l", 0.5, "--json").report["warnings"]
    assert not signal("a.csv", "--along", "rows", "-l", 0.5, "--json").report["warnings"]
    found = np.array(cells(tmp_path / "a.denoised.csv"))
    assert found[0].tolist() == given[0]
    assert not labelled or found[:, :1].tolist() == labels
    np.testing.assert_allclose(found[1:, -30:].astype(float), smooth(NOISE, 1), atol=1e-12)


def test_a_few_evenly_spaced_names_are_a_header_along_rows(signal):
    result = signal("-", "--along", "rows", "-l", 9, stdin=b"id,400,402,404\na,0.5,2.5,3.0\n")
    assert result.stdout == "id,400,402,404\na,2.0,2.0,2.0\n"


def test_many_rows_are_summed_up_in_a_few_lines(tmp_path, signal):
    np.save(tmp_path / "a.npy", NOISE + 50 * (np.arange(30) == 9))
    lines = signal("a.npy", "--along", "rows").stderr.splitlines()
    assert len(lines) < 15 and max(map(len, lines)) < 200


def test_rows_get_the_automatic_result_of_columns(tmp_path, signal):
    data = NOISE.T[:3] + np.repeat([0, 5], 20)
    np.save(tmp_path / "rows.npy", data)
    np.save(tmp_path / "columns.npy", data.T)
    assert "--along rows" in signal("rows.npy").stderr
    signal("rows.npy", "--along", "rows")
    signal("columns.npy")
    rows, columns = (np.load(tmp_path / f"{name}.denoised.npy") for name in ("rows", "columns"))
    np.testing.assert_array_equal(rows, columns.T)


def test_rows_have_names_places_gaps_and_a_reference(tmp_path, signal):
    head = ["well", "dose", "t10", "t20", "t30", "t40"]
    write(
        tmp_path / "a.csv", [head, ["A", 7, 0, 0, 4, 4], ["B", 9, *[""] * 4], ["C", 8, 2, "", 2, 2]]
    )
    write(
        tmp_path / "r.csv", [head, ["A", 7, 1, 1, 3, 3], ["B", 9, 0, 0, 0, 0], ["C", 8, 2, 2, 2, 2]]
    )
    options = ["--along", "rows", "-l", 1, "--segments", "s.csv", "--plot", "p.png"]
    report = signal("a.csv", *options, "--reference", "r.csv", "--json").report
    assert report["isnr"] == pytest.approx(10 * np.log10(4))
    assert [",".join(row) for row in cells(tmp_path / "a.denoised.csv")[1:]] == [
        "A,7,0.5,0.5,3.5,3.5",
        "B,9,,,,",
        "C,8,2,2.0,2,2",
    ]
    found = csv.DictReader(io.StringIO((tmp_path / "s.csv").read_text()))
    assert [(row["column"], row["from"], row["to"]) for row in found] == [
        ("A", "10", "20"),
        ("A", "30", "40"),
        ("C", "10", "40"),
    ]


@pytest.mark.parametrize("option", [("--by", "a"), ("--weights", "a"), ("--column", "a")])
def test_what_makes_no_sense_along_rows_is_refused(option):
    result = run("signal", "-", "--along", "rows", *option, stdin=b"a,b,c\n1,5,2\n4,2,8\n")
    assert result.status == 1 and option[0] in result.stderr


@pytest.mark.parametrize("names", [("start", "end"), ("chromStart", "chromEnd"), ("from", "to")])
def test_segments_of_intervals_run_from_a_start_to_an_end(tmp_path, signal, names):
    rows = [["chr1", 100 * i, 100 * i + 99, 5 * (i >= 4)] for i in range(10)]
    write(tmp_path / "a.csv", [["chrom", *names, "ratio"], *rows])
    report = signal("a.csv", "-l", 0.1, "--segments", "s.csv", "--json").report
    assert report["columns"] == ["ratio"]
    found = csv.DictReader(io.StringIO((tmp_path / "s.csv").read_text()))
    assert [(row["from"], row["to"]) for row in found] == [("0", "399"), ("400", "999")]


@pytest.mark.parametrize(
    "form", ["{:5d}{:8.2f}{:8.2f}  ok", "{:<5d}{:<9.2f}{:.2f}", "{:3d} {:10.2e} {:10.2e}"]
)
def test_a_fixed_width_table_stays_aligned(signal, form):
    given = [form.format(i, *NOISE[i, :2]) for i in range(40)]
    result = signal("-", "-l", 0.5, stdin="\n".join(given).encode())
    lines = result.stdout.splitlines()
    found = np.array([line.split()[1:3] for line in lines], float)
    np.testing.assert_allclose(found, smooth(NOISE[:, :2]), atol=0.0051)
    assert lines == [form.format(i, *found[i]) for i in range(40)]
    assert "rounded" in result.stderr


def test_a_gzipped_table_comes_back_gzipped(tmp_path, signal):
    text = b"t\tv\r\n1\t0\r\n2\t1\r\n3\t1\r\n"
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "a.tsv.gz").write_bytes(gzip.compress(text[:9]) + gzip.compress(text[9:]))
    expected = b"t\tv\r\n1\t0.5\r\n2\t0.75\r\n3\t0.75\r\n"
    signal("in", "-l", 0.5)
    assert gzip.decompress((tmp_path / "in" / "a.denoised.tsv.gz").read_bytes()) == expected
    signal("in/a.tsv.gz", "-l", 0.5, "-o", "b.tsv", "--segments", "s.tsv.gz")
    assert (tmp_path / "b.tsv").read_bytes() == expected
    assert gzip.decompress((tmp_path / "s.tsv.gz").read_bytes()).startswith(b"column\t")
    assert signal("-", "-l", 0.5, stdin=gzip.compress(text)).data == expected


@pytest.mark.parametrize(
    ("name", "raw", "words"),
    [
        ("a.csv.gz", gzip.compress(NOISE.tobytes())[:-20], ["truncated"]),
        ("a.parquet", b"PAR1\x15\x04" + bytes(50) + b"PAR1", ["Parquet", "to_csv"]),
        ("a.dat", b"PAR1\x15\x04" + bytes(50) + b"PAR1", ["Parquet", "to_csv"]),
        ("a.xls", b"\xd0\xcf\x11\xe0" + bytes(50), ["Excel", ".xlsx"]),
    ],
    ids=["gzip", "parquet", "misnamed", "xls"],
)
@pytest.mark.parametrize("command", [["signal"], ["fit", "--target", "y"]], ids=["signal", "fit"])
def test_a_file_that_is_not_read_is_named(tmp_path, command, name, raw, words):
    (tmp_path / name).write_bytes(raw)
    result = run(*command, name, cwd=tmp_path)
    assert result.status == 1
    assert all(word in result.stderr for word in words), result.stderr
