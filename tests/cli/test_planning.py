import os
from pathlib import Path

import pytest
from command import finish, run, start


def contents():
    return {str(path): path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def denoise(line):
    return run("denoise", "-l", 0.1, "--json", *line.split())


@pytest.mark.parametrize(
    ("line", "outputs"),
    [
        ("a.png", ["a.denoised.png"]),
        ("./in/b.PNG", ["./in/b.denoised.PNG"]),
        ("a.png -o x.tif", ["x.tif"]),
        ("a.png -o new/deep/", ["new/deep/a.png"]),
        ("a.png -o in", ["in/a.png"]),
        ("a.png in/b.PNG -o new", ["new/a.png", "new/b.PNG"]),
        ("in", ["in/b.denoised.PNG", "in/c.ome.denoised.npy"]),
        ("in -o /dev/null", ["/dev/null", "/dev/null"]),
        ("a.png --in-place", ["a.png"]),
        ("a.png -o . --in-place", ["./a.png"]),
    ],
)
def test_outputs_are_named(line, outputs, picture):
    for name in ("a.png", "in/b.PNG", "in/c.ome.npy", "in/.hidden.png", "in/deeper/d.png"):
        picture(name)
    Path("in/notes.txt").write_text("not a picture")
    before = contents()
    result = denoise(line)
    assert result.status == 0
    assert [report["output"] for report in result.reports] == outputs
    changed = {name for name, data in contents().items() if before.get(name) != data}
    assert changed == {os.path.normpath(name) for name in outputs} - {"/dev/null"}


@pytest.mark.parametrize(
    "line",
    [
        "a.png -o a.png",
        "a.png -o ./sub/../a.png",
        "a.png -o .",
        "a.png -o soft.png",
        "soft.png -o a.png",
        "a.png -o hard.png",
        "a.png -o here/",
        "a.png a.png",
        "a.png sub/a.png -o new/",
        "a.png b.png -o x.png",
        "a.png b.png -o -",
        "a.png a.denoised.png",
        "a.png a.denoised.png -o a.denoised.png --in-place",
        "a.png hard.png --in-place",
        "a.png --reference b.png -o b.png --in-place",
        "a.png --reference a.png --in-place",
        "a.png --mask b.png -o b.png",
        "a.png --weights b.png --compare b.png",
        "a.png --compare a.png --in-place -o x.png",
        "a.png --compare x.png -o here/x.png",
        "a.png --compare x.png -o dangling.png",
        "a.png b.png --compare x.png",
        "a.png --noise poisson --save-degraded a.png",
        "a.png --noise poisson --save-degraded x.png --compare x.png",
    ],
)
def test_collisions_are_refused_before_any_work(line, picture):
    for name in ("a.png", "b.png", "sub/a.png", "a.denoised.png"):
        picture(name)
    Path("soft.png").symlink_to("a.png")
    Path("dangling.png").symlink_to("x.png")
    Path("here").symlink_to(".")
    Path("hard.png").hardlink_to("a.png")
    before = contents()
    result = denoise(line)
    assert result.status == 2
    assert " would " in result.stderr
    assert contents() == before
    assert not Path("new").exists()


def test_a_redirected_input_is_not_replaced(picture):
    picture("a.png")
    with Path("a.png").open("rb") as source:
        assert finish(start("denoise", "-", "-o", "a.png", stdin=source)).status == 2


def test_a_folder_run_twice_does_not_pick_up_its_own_outputs(picture):
    picture("in/a.png")
    picture("in/alone.denoised.png")
    picture("in/weights.png")
    line = "in --noise poisson --save-degraded in --compare in --weights in/weights.png"
    for _ in range(2):
        result = denoise(line)
        assert result.status == 0, result.stderr
        assert [report["input"] for report in result.reports] == [
            "in/a.png",
            "in/alone.denoised.png",
        ]
    assert {"in/a.compare.png", "in/a.degraded.png", "in/a.denoised.png"} < set(contents())


def test_skip_existing_resumes_a_glob_that_now_matches_outputs(picture):
    picture("a.png")
    picture("b.png")
    Path("a.denoised.png").write_bytes(b"older")
    result = denoise("a.denoised.png a.png b.png --skip-existing")
    assert result.status == 0
    assert [(r["input"], "skipped" in r) for r in result.reports] == [
        ("a.png", True),
        ("b.png", False),
    ]
    assert Path("a.denoised.png").read_bytes() == b"older"


def test_references_are_matched_by_name_in_any_format(picture):
    for seed, (name, clean) in enumerate([("a.png", "a.png"), ("b.png", "b.tif")]):
        picture(f"noisy/{name}", seed=seed)
        picture(f"clean/{clean}", seed=seed, noise=0)
    reports = denoise("noisy --reference clean").reports
    assert [report["psnr_input"] for report in reports] == pytest.approx([22.1, 22.1], abs=0.4)


def test_an_empty_folder_fails_and_the_rest_goes_on(picture):
    picture("a.png")
    Path("empty").mkdir()
    result = denoise("empty a.png")
    assert result.status == 1
    assert ["error" in report for report in result.reports] == [True, False]


def test_a_descriptor_as_input_needs_an_output():
    result = denoise("/dev/fd/0")
    assert result.status == 2 and "name an output with -o" in result.stderr


def test_a_subfolder_named_like_a_picture_is_left_out(picture):
    picture("in/a.png")
    picture("in/b.tif/c.png")
    assert denoise("in").report["input"] == "in/a.png"


def test_an_unknown_suffix_is_blamed_on_the_right_file(picture):
    picture("a.tif")
    Path("a.tif").rename("a.stk")
    Path("b.xcf").write_bytes(b"gimp xcf file")
    errors = [report["error"] for report in denoise("a.stk b.xcf c.xcf").reports]
    assert "give -o a file" in errors[0]
    assert errors[1].startswith("b.xcf: it is not an image of a known format")
    assert errors[2].startswith("c.xcf: no such file")
