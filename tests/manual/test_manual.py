"""The manual's examples run, its links resolve, and its references match the code."""

import doctest
import inspect
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import tvtool

ROOT = Path(__file__).resolve().parents[2]
README = ROOT / "README.md"
DOCS = sorted((ROOT / "docs").glob("*.md"))
PAGES = [README, ROOT / "samples" / "README.md", *DOCS]
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
FUNCTIONS = [name for name in tvtool.__all__ if name.islower()]


def read(page):
    return page.read_text(encoding="utf-8")


def name_of(page):
    return str(page.relative_to(ROOT))


def examples(page):
    blocks = FENCE.findall(read(page))
    return [(kind, re.sub(rf"(?m)^{indent}", "", code)) for indent, kind, code in blocks]


def links(page):
    prose = re.sub(r"`[^`]*`", "", FENCE.sub("", read(page)))
    return [link for link in re.findall(r"\]\(([^)\s]+)\)", prose) if "://" not in link]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", FENCE.sub("", read(page)))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def shell(code):
    """The lines that the code prints on standard error, which is where summaries go."""
    bash = ["bash", "-euo", "pipefail", "-c", code]
    done = subprocess.run(bash, input=b"", capture_output=True, timeout=300)
    printed = done.stderr.decode(errors="replace")
    assert done.returncode == 0, code + printed
    return printed.splitlines()


def without_figures(lines):
    """Times, counts and the last digits depend on the machine."""
    return [re.sub(r"\d[\d.,]*(e-?\d+)?( threads?)?", "#", line) for line in lines]


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    """A current folder that holds samples/, with this checkout's `tvtool` on the path."""
    tools, folder = tmp_path / "bin", tmp_path / "work"
    tools.mkdir()
    for name, arguments in {"tvtool": "-m tvtool", "python": ""}.items():
        (tools / name).write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} {arguments} "$@"')
        (tools / name).chmod(0o755)
    outputs = shutil.ignore_patterns("*.denoised.*", "*.deblurred.*")
    shutil.copytree(ROOT / "samples", folder / "samples", ignore=outputs)
    monkeypatch.setenv("PATH", str(tools), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.chdir(folder)


@pytest.mark.filterwarnings("error::tvtool.ConvergenceWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=name_of)
def test_a_pages_examples_run_in_order(page, workplace):
    variables = {"__name__": "__main__"}
    for kind, code in examples(page):
        if kind == "python":
            exec(compile(code, f"an example in {name_of(page)}", "exec"), variables)
        elif kind == "sh":
            shell(code)
        elif kind == "console":
            command, *shown = code.splitlines()
            assert without_figures(shell(command.removeprefix("$ "))) == without_figures(shown)
        else:
            assert kind in ("text", "json", "c"), f"mark this as sh, python or text:\n{code}"


@pytest.mark.parametrize("name", FUNCTIONS)
def test_docstring_examples_give_what_they_show(name):
    function = getattr(tvtool, name)
    (found,) = doctest.DocTestFinder().find(function, globs={name: function, "np": np})
    failed, attempted = doctest.DocTestRunner().run(found)
    assert attempted and not failed


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_resolve(page):
    for link in links(page):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    assert {name_of(page) for page in DOCS} - set(links(README)) == set()


def test_the_command_reference_is_current():
    script = runpy.run_path(str(ROOT / "docs" / "make_commands.py"))
    assert read(script["PAGE"]) == script["page"](), "run python docs/make_commands.py"


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_api_page_gives_the_true_signature(name):
    signature = inspect.signature(getattr(tvtool, name))
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    expected = f"tvtool.{name}{inspect.Signature(bare)}".replace("'", '"')
    assert expected in " ".join(read(ROOT / "docs" / "api.md").split())
