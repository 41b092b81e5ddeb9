"""All that the last release offered still works, as record.py found it. Additions are free."""

import json
import math

import numpy as np
import pytest
from promise import record

import tvtool

RELEASE = json.loads(record.INTERFACE.read_text(encoding="utf-8"))
# Its default may come to depend on another option. The results below hold it to the old one.
OPEN_DEFAULTS = {"tol", "--tol"}


@pytest.fixture(scope="module")
def results():
    with np.load(record.RESULTS) as recorded:
        return dict(recorded)


def changed_default(name, old, new):
    if "default" not in old or (name in OPEN_DEFAULTS and new.get("default", "None") == "None"):
        return False
    return new.get("default") != old["default"]


def broken_arguments(old, new):
    """The arguments that are gone, have moved, have another default, or are newly required."""
    return [name for name in new.keys() - old.keys() if "default" not in new[name]] + [
        name
        for name, was in old.items()
        if name not in new
        or was.get("position") not in (None, new[name].get("position"))
        or changed_default(name, was, new[name])
        or ("default" in was and "default" not in new[name])
    ]


def broken_flags(old, new):
    """The flags that are gone, are used in another way, lack a choice, or are newly required."""
    required = [name for name, flag in new.items() if flag["required"]]
    return [name for name in required if not old.get(name, {}).get("required")] + [
        name
        for name, was in old.items()
        if name not in new
        or was["switch"] != new[name]["switch"]
        or was["repeatable"] > new[name]["repeatable"]
        or set(was["choices"]) - set(new[name]["choices"])
        or changed_default(name, was, new[name])
    ]


def test_every_name_is_still_public():
    assert set(RELEASE["names"]) - set(record.public_names()) == set()
    assert issubclass(tvtool.ConvergenceWarning, UserWarning)


@pytest.mark.parametrize("name", RELEASE["functions"])
def test_a_function_takes_the_same_arguments(name):
    now = record.arguments(record.public_names()[name])
    assert broken_arguments(RELEASE["functions"][name], now) == []


@pytest.mark.parametrize("call", RELEASE["objects"])
def test_a_result_has_the_same_attributes(call):
    now = record.attributes(record.evaluate(call))
    for name, arguments in RELEASE["objects"][call].items():
        assert broken_arguments(arguments, now[name]) == []


@pytest.mark.parametrize("name", RELEASE["commands"])
def test_a_command_takes_the_same_flags(name):
    assert broken_flags(RELEASE["commands"][name], record.flags(name)) == []


@pytest.mark.parametrize("command", RELEASE["reports"])
def test_a_report_has_the_same_keys(command):
    report, _ = record.run(command)
    assert set(RELEASE["reports"][command]) - set(report) == set()


@pytest.mark.parametrize(("case", "tol"), record.CERTIFIED.items())
def test_a_given_lambda_gives_the_same_result_within_the_certificate(case, tol, results):
    x, objective, gap = record.certified(case)
    assert (x.shape, x.dtype) == (results[case].shape, results[case].dtype)
    assert gap <= tol
    allowed = math.sqrt(2 * objective) * (math.sqrt(tol) + math.sqrt(record.RECORDED_TOL))
    assert np.linalg.norm(x - results[case]) <= allowed


@pytest.mark.parametrize(("case", "allowed"), record.UNCERTIFIED.items())
def test_a_given_lambda_gives_the_same_result_when_solved_closely(case, allowed, results):
    x = record.uncertified(case)
    assert (x.shape, x.dtype) == (results[case].shape, results[case].dtype)
    assert np.abs(x.astype(float) - results[case]).max() <= allowed


@pytest.mark.parametrize(
    ("function", "broken"),
    [
        (lambda y, lam=1, extra=0, *, p=1, more=None: 0, []),
        (lambda y, lam=1, p=1: 0, []),
        (lambda y, lam=1: 0, ["p"]),
        (lambda y, lam=2, *, p=1: 0, ["lam"]),
        (lambda y, *, lam=1, p=1: 0, ["lam"]),
        (lambda y, extra=0, lam=1, *, p=1: 0, ["lam"]),
        (lambda y, lam=1, *, p=1, more: 0, ["more"]),
    ],
)
def test_added_arguments_pass_and_other_changes_fail(function, broken):
    old = record.arguments(lambda y, lam=1, *, p=1: 0)
    assert broken_arguments(old, record.arguments(function)) == broken


def test_added_flags_pass_and_other_changes_fail():
    old = RELEASE["commands"]["deblur"]
    outer = old["--outer"]
    assert not broken_flags(old, old | {"--new": outer})
    assert not broken_flags(old, old | {"--outer": outer | {"choices": [*outer["choices"], "new"]}})
    assert broken_flags(old | {"--gone": outer}, old) == ["--gone"]
    for change in ({"choices": ["salsa"]}, {"switch": True}, {"required": True}, {"default": "1"}):
        assert broken_flags(old, old | {"--outer": outer | change}) == ["--outer"]
