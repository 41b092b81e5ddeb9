import datetime
import gzip
import io
import zipfile

import numpy as np
import pytest
from command import run

import tvtool

openpyxl = pytest.importorskip("openpyxl")

VALUES = np.random.default_rng(0).normal(size=12).round(3)
SMOOTH = tvtool.solve(VALUES, 0.5).x


def save(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def grid(path, sheet=0):
    return [list(row) for row in openpyxl.load_workbook(path).worksheets[sheet].values]


def parts(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rewrite(path, old, new):
    """Edit the sheet's XML, for what openpyxl does not write."""
    found = parts(path)
    assert old in found["xl/worksheets/sheet1.xml"]
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in found.items():
            archive.writestr(name, content.replace(old, new))


def test_only_the_chosen_cells_change(tmp_path, signal):
    from openpyxl.chart import LineChart, Reference

    day = datetime.datetime(2024, 1, 1)
    rows = [["Bench 4"], [], ["date", "code", "level", "twice", "remark"]]
    for i, value in enumerate(VALUES.tolist()):
        rows.append([day + datetime.timedelta(i), f"{7 * i % 5:03}", value, f"=2*C{i + 4}", "a\nb"])
    rows.append(["", "", "=SUM(C4:C15)"])
    book = save(tmp_path / "a.xlsx", notes=[["read me"]], log=rows)
    sheet, chart = book["log"], LineChart()
    sheet["C5"].number_format, sheet["C6"] = "0.0", None
    sheet["E4"] = "=not a formula"
    sheet["E4"].data_type = "s"
    chart.add_data(Reference(sheet, 3, 4, 3, 15))
    sheet.add_chart(chart)
    book.save(tmp_path / "a.xlsx")

    assert signal("a.xlsx", "-l", 0.5, "--json").report["columns"] == ["level"]
    before, after = (np.array(grid(tmp_path / n, 1)) for n in ("a.xlsx", "a.denoised.xlsx"))
    seen = np.delete(after[3:15, 2].astype(float), 2)
    np.testing.assert_allclose(seen, tvtool.solve(np.delete(VALUES, 2), 0.5).x)
    assert isinstance(after[5, 2], float)
    after[3:15, 2] = before[3:15, 2]
    assert after.tolist() == before.tolist()
    sheet = openpyxl.load_workbook(tmp_path / "a.denoised.xlsx")["log"]
    assert (sheet["C5"].number_format, sheet["E4"].data_type) == ("0.0", "s")
    old, new = parts(tmp_path / "a.xlsx"), parts(tmp_path / "a.denoised.xlsx")
    changed = {name for name in old if old[name] != new[name]}
    assert changed <= {"xl/worksheets/sheet2.xml", "xl/workbook.xml"}


def test_a_sheet_is_chosen_by_name_or_number(tmp_path, signal):
    column = [[value] for value in VALUES.tolist()]
    save(tmp_path / "a.xlsx", one=[["a"], *column], two=[["b"], *column])
    report = signal("a.xlsx", "--json").report
    assert report["columns"] == ["a"] and "'two'" in report["warnings"][0]
    for sheet in "Two", 2:
        signal("a.xlsx", "--sheet", sheet, "-l", 0.5, "-o", "b.xlsx")
        assert grid(tmp_path / "b.xlsx")[1:] == column
        np.testing.assert_allclose(np.ravel(grid(tmp_path / "b.xlsx", 1)[1:]), SMOOTH)
    result = run("signal", tmp_path / "a.xlsx", "--sheet", "three")
    assert result.status == 1 and "'one', 'two'" in result.stderr


def test_rows_of_a_sheet(tmp_path, signal):
    rows = [["id", *range(400, 424, 2)], ["a", *VALUES.tolist()], ["b", *(-VALUES).tolist()]]
    save(tmp_path / "a.xlsx", s=rows)
    signal("a.xlsx", "--along", "rows", "-l", 0.5)
    head, *found = grid(tmp_path / "a.denoised.xlsx")
    assert head == rows[0]
    np.testing.assert_allclose([row[1:] for row in found], [SMOOTH, -SMOOTH])


def test_numbers_stored_as_text_stay_text(tmp_path, signal):
    save(tmp_path / "a.xlsx", s=[["v"], ["0"], ["1"], ["1"]])
    signal("a.xlsx", "-l", 0.5)
    assert grid(tmp_path / "a.denoised.xlsx") == [["v"], ["0.5"], ["0.75"], ["0.75"]]


def test_a_column_of_numbers_and_text_keeps_each_cell_s_type(tmp_path, signal):
    save(tmp_path / "a.xlsx", s=[["t", "v"], [1, "0,25"], [2, 1.5], [3, "1,5"], [4, 2]])
    signal("a.xlsx", "-l", 0.25)
    assert [row[1] for row in grid(tmp_path / "a.denoised.xlsx")] == ["v", "0,5", 1.5, "1,5", 1.75]


def test_a_formula_that_is_overwritten_is_warned_of_and_its_borrowers_survive(tmp_path, signal):
    save(path := tmp_path / "a.xlsx", s=[["v", "w"], [10, 11], [3, 4], [5, 6], [1, 2]])
    rewrite(path, b"<v>10</v>", b'<f t="shared" ref="A2:B2" si="0">A3+7</f><v>10</v>')
    rewrite(path, b"<v>11</v>", b'<f t="shared" si="0"/><v>11</v>')
    assert "cell A2" in signal("a.xlsx", "--column", "v", "-l", 0.5).stderr
    assert grid(tmp_path / "a.denoised.xlsx")[1] == [9.5, "=B3+7"]


def test_text_and_workbooks_become_each_other(tmp_path, signal):
    (tmp_path / "a.csv").write_text("t;id;note;v\n1;007;=1+1;0,0\n2;010;x;1,0\n3;3;;1,0\n")
    signal("a.csv", "--column", "v", "-l", 0.5, "-o", "b.xlsx", "--segments", "s.xlsx")
    assert grid(tmp_path / "b.xlsx")[1:3] == [[1, "007", "=1+1", 0.5], [2, "010", "x", 0.75]]
    assert openpyxl.load_workbook(tmp_path / "b.xlsx").active["C2"].data_type == "s"
    assert grid(tmp_path / "s.xlsx")[1][:3] == ["v", 0, 1]
    signal("b.xlsx", "-l", 0, "-o", "c.csv")
    assert (tmp_path / "c.csv").read_text().splitlines()[:2] == ["t,id,note,v", "1,007,'=1+1,0.5"]


def test_a_bad_cell_is_named_as_a_spreadsheet_names_it(tmp_path):
    save(tmp_path / "a.xlsx", s=[["t", "v"], [1, 2.5], [2, "oops"], [3, 1.5], [4, 3.5]])
    result = run("signal", tmp_path / "a.xlsx")
    assert result.status == 1 and "cell B3" in result.stderr


@pytest.mark.parametrize("kept", [0.3, 0.99])
def test_a_cut_workbook_is_an_error(tmp_path, kept):
    save(stream := io.BytesIO(), s=[[1], [2], [3]])
    (tmp_path / "a.xlsx").write_bytes(stream.getvalue()[: int(stream.tell() * kept)])
    result = run("signal", tmp_path / "a.xlsx")
    assert result.status == 1 and "truncated" in result.stderr


def test_fit_gives_the_same_from_each_kind_of_table(tmp_path):
    features = np.random.default_rng(1).normal(size=(20, 3)).round(2)
    rows = [["y", "a", "b", "c"], *np.column_stack([features.sum(1).round(2), features]).tolist()]
    text = "".join(",".join(map(str, row)) + "\n" for row in rows)
    (tmp_path / "a.csv").write_text(text)
    (tmp_path / "b.csv.gz").write_bytes(gzip.compress(text.encode()))
    save(tmp_path / "c.xlsx", other=[[1], [2], [3]], cases=rows)
    save(tmp_path / "new.xlsx", only=rows)
    fit = ["fit", "--target", "y", "-l", 0.1, "--l1", 0, "--sheet", "cases"]
    assert run(*fit, "a.csv", "b.csv.gz", "c.xlsx", cwd=tmp_path).status == 0
    assert len({(tmp_path / f"{name}.coefficients.csv").read_text() for name in "abc"}) == 1
    result = run(*fit, "c.xlsx", "-o", "d.xlsx", "--predict", "new.xlsx", "--json", cwd=tmp_path)
    assert result.report["test_r2"] > 0.99
    expected = np.loadtxt(tmp_path / "a.coefficients.csv", delimiter=",", skiprows=1, usecols=1)
    np.testing.assert_allclose([row[1] for row in grid(tmp_path / "d.xlsx")[1:]], expected)
