import csv
import io
from pathlib import Path

import numpy as np
import pytest
from command import run

import tvtool

RNG = np.random.default_rng(0)
A = RNG.standard_normal((40, 6)).round(4)
B = (A @ [0, 2, 2, 2, 0, 0] + 5 + 0.1 * RNG.standard_normal(40)).round(4)
NAMES = [f"f{index}" for index in range(6)]
FIXED = ["--target", "y", "--l1", 0.5, "-l", 0.5]


def save(path, **columns):
    lines = [columns, *zip(*columns.values(), strict=True)]
    Path(path).write_text("".join(",".join(map(str, line)) + "\n" for line in lines))


def table(path, y, **more):
    save(path, **more, **dict(zip(NAMES, A.T, strict=True)), y=y)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table("a.csv", B, id=range(40))
    return tmp_path


def fit(*arguments, **options):
    result = run("fit", *arguments, **options)
    assert result.status == 0, result.stderr
    return result


def cells(path, name):
    return [row[name] for row in csv.DictReader(io.StringIO(Path(path).read_text("utf-8-sig")))]


def coefficients(path="a.coefficients.csv"):
    return np.array(cells(path, "coefficient"), float)


@pytest.mark.parametrize("p", [1, 2])
def test_without_standardising_it_is_the_library_function(p):
    report = fit("a.csv", *FIXED, "-p", p, "--no-standardize", "--json").report
    model = tvtool.fused_lasso(A, B, l1=0.5, lam=0.5, p=p)
    np.testing.assert_allclose(coefficients(), [model.intercept, *model.coef], atol=1e-6)
    assert cells("a.coefficients.csv", "feature") == ["(intercept)", *NAMES]
    assert (report["gap"], report["cv"], report["shape"]) == (None, None, [40, 6])
    assert report["r2"] == pytest.approx(1 - np.var(model.predict(A) - B) / np.var(B))


def test_chosen_penalties_reproduce_the_model_and_fit_well():
    report = fit("a.csv", "--target", "y", "--json").report
    assert report["r2"] > 0.99
    again = fit("a.csv", "--target", "y", "--l1", report["l1"], "-l", report["lambda"], "-o", "-")
    assert again.data == Path("a.coefficients.csv").read_bytes()


@pytest.mark.parametrize("labels", [("ill", "well"), ("0", "1"), ("2", "10"), ("none", "some")])
def test_any_two_labels_are_classes(labels):
    y = [labels[int(value > 5)] for value in B]
    table("a.csv", ["", *y[1:]])
    report = fit("a.csv", *FIXED, "--predict", "a.csv", "--plot", "p.svg", "--json").report
    assert (report["classes"], report["loss"], report["shape"]) == ([*labels], "logistic", [39, 6])
    assert report["test_accuracy"] == report["accuracy"] > 0.94
    predicted = np.array(cells("a.predictions.csv", "prediction"))
    assert np.mean(predicted[1:] == y[1:]) == report["accuracy"]
    likely = np.array(cells("a.predictions.csv", "probability"), float) > 0.5
    np.testing.assert_array_equal(likely, predicted == labels[1])
    assert "training accuracy" in Path("p.svg").read_text()


def test_a_second_table_is_matched_by_name_and_its_gaps_take_the_training_mean():
    columns = dict(zip(NAMES[::-1], A[:2, ::-1].T, strict=True)) | {"f1": [A[0, 1], "NA"]}
    save("new.csv", case=["=x", "b"], **columns)
    fit("a.csv", *FIXED, "--predict", "new.csv")
    rows = np.c_[np.ones(2), A[:2]]
    rows[1, 2] = A[:, 1].mean()
    predicted = np.array(cells("new.predictions.csv", "prediction"), float)
    np.testing.assert_allclose(predicted, rows @ coefficients())
    assert cells("new.predictions.csv", "case") == ["'=x", "b"]


@pytest.mark.parametrize("y", [B, np.where(B > 5, "a", "b")], ids=["numbers", "labels"])
def test_wavelengths_are_names(y):
    spectra = {str(850 + 2 * index): column for index, column in enumerate(A.T)}
    save("a.csv", **spectra, y=y)
    save("new.csv", **spectra)
    assert fit("a.csv", *FIXED, "--predict", "new.csv", "--json").report["shape"] == [40, 6]
    assert cells("a.coefficients.csv", "feature")[1:] == list(spectra)
    assert len(cells("new.predictions.csv", "row")) == 40


def test_arrays_pipes_and_other_dialects_give_one_model():
    fit("a.csv", *FIXED)
    german = Path("a.csv").read_text().replace(",", ";").replace(".", ",").encode("utf-16")
    assert fit("-", *FIXED, stdin=german).data == Path("a.coefficients.csv").read_bytes()
    np.save("b.npy", np.c_[B, A])
    np.save("c.npy", A[:3])
    result = fit("b.npy", "--target", 1, *FIXED[2:], "--predict", "c.npy")
    assert "warning" not in result.stderr
    np.testing.assert_allclose(coefficients("b.coefficients.csv"), coefficients())
    predicted = np.array(cells("c.predictions.csv", "prediction"), float)
    np.testing.assert_allclose(predicted, B[:3], atol=0.4)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["a.csv", "--target", "z"], 1, "no column 'z'"),
        (["a.csv", "--target", "y", "--loss", "logistic"], 1, "40 class"),
        (["a.csv", "--target", "y", "--cv", 41], 1, "40 rows for 41 folds"),
        (["a.csv", "--target", "y", "--column", "y"], 1, "one role"),
        (["a.csv", "--target", "y", "--predict", "typo.csv"], 1, "lacks or repeats 'f0'"),
        (["a.csv", "--target", "y", "-o", "c.npy"], 1, "name it .csv"),
        (["typo.csv", "--target", "y"], 1, "line 4, column 2"),
        (["typo.csv", "--target", "y", "--missing", "Bb"], 1, "too few to cross-validate"),
        (["a.csv", "--target", "y", "-p", 0.5], 2, "below 1"),
        (["a.csv", "--target", "y", "-l", "1,2"], 2, "one number"),
        (["a.csv", "--target", "y", "--predictions", "p.csv"], 2, "add --predict"),
        (["a.csv", "--target", "y", "-o", "a.csv"], 2, "a.csv"),
    ],
)
def test_a_refusal_says_why_and_writes_nothing(folder, arguments, status, words):
    save("typo.csv", x=[3, 1, 2, 5], y=["a", "b", "Bb", "a"])
    result = run("fit", *arguments)
    assert result.status == status
    assert words in result.stderr
    assert sorted(path.name for path in folder.iterdir()) == ["a.csv", "typo.csv"]


def test_leukaemia_is_told_apart_on_held_out_rows(public_data):
    source = public_data / "microarray" / "golub.csv"
    arguments = ["--target", "label", "--l1", 1, "-l", 1, "--cv", 5, "-o", "c.csv", "--json"]
    report = fit(source, *arguments).report
    assert report["shape"] == [72, 7129]
    assert report["accuracy"] >= 0.88


def test_a_feature_that_the_rows_are_sorted_by_is_not_an_index():
    save("b.csv", dose=np.sort(A[:, 0]), z=A[:, 1], y=B)
    fit("b.csv", *FIXED)
    assert cells("b.coefficients.csv", "feature") == ["(intercept)", "dose", "z"]


def test_both_spellings_of_an_accent_are_one_class():
    Path("b.csv").write_text("x,y\n1,s\u00e9\n3,se\u0301\n-2,no\n", "utf-8")
    assert fit("b.csv", *FIXED, "--json").report["classes"] == ["no", "s\u00e9"]


def test_a_target_of_prices_is_numbers():
    table("b.csv", [f"${value}" for value in B])
    fit("a.csv", "b.csv", *FIXED)
    np.testing.assert_array_equal(coefficients("b.coefficients.csv"), coefficients())
