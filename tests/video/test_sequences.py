"""Numbered pictures as a clip."""

import numpy as np
import pytest
from clips import describe, samples
from command import run

from tvtool.io.arrays import image_from_array, read_image, write_image


def pictures(folder, shape, dtype=np.uint8, numbers=(7, 8, 9)):
    folder.mkdir(exist_ok=True)
    data = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, (len(numbers), *shape), dtype)
    for number, frame in zip(numbers, data, strict=True):
        write_image(image_from_array(frame), folder / f"f{number:03}.png")
    return data


@pytest.mark.parametrize(
    ("shape", "dtype"), [((9, 7), np.uint8), ((9, 7, 3), np.uint16), ((9, 7, 4), np.uint8)]
)
def test_a_sequence_keeps_its_samples_and_numbers(tmp_path, shape, dtype):
    folder = tmp_path / "100%d: [a]"
    data = pictures(folder, shape, dtype)
    assert run("video", folder / "f%03d.png", "-l", 0, "--lossless").status == 0
    for number, frame in zip((7, 8, 9), data, strict=True):
        assert np.array_equal(read_image(folder / f"f{number:03}.denoised.png").data, frame)


def test_pictures_pass_through_a_container_in_the_right_colours(tmp_path):
    data = pictures(tmp_path, (8, 8, 3))
    clip = tmp_path / "clip.mkv"
    assert run("video", tmp_path / "f%03d.png", "-o", clip, "-l", 0, "--lossless").status == 0
    assert samples(clip, "rgb24") == data.tobytes()
    assert run("video", clip, "-o", tmp_path / "g%d.tif", "-l", 0).status == 0
    assert np.array_equal(read_image(tmp_path / "g3.tif").data, data[2])


def test_pictures_become_a_clip_that_players_take_and_no_darker(tmp_path):
    write_image(image_from_array(np.full((16, 16, 3), (200, 90, 40), np.uint8)), tmp_path / "1.png")
    assert run("video", tmp_path / "%d.png", "-o", tmp_path / "a.mp4", "-l", 0).status == 0
    assert "fmt:yuv420p " in describe(tmp_path / "a.mp4")
    assert run("video", tmp_path / "a.mp4", "-o", tmp_path / "b%d.png", "-l", 0).status == 0
    assert np.abs(read_image(tmp_path / "b1.png").data - np.array([200, 90, 40])).max() <= 1


def test_a_bad_frame_leaves_no_frames(tmp_path):
    pictures(tmp_path / "in", (8, 8), numbers=range(60))
    pictures(tmp_path / "in", (8, 9), numbers=[60])
    result = run(
        "video", tmp_path / "in/f%03d.png", "-o", f"{tmp_path}/out/", "-l", 0, "--window", 1
    )
    assert result.status == 1
    assert "f060.png: it is 9x8" in result.stderr
    assert not list((tmp_path / "out").iterdir())


def test_another_pattern_for_the_same_frames_is_refused(tmp_path):
    pictures(tmp_path, (8, 8), numbers=(100, 101))
    result = run("video", tmp_path / "f%03d.png", "-o", tmp_path / "f%d.png")
    assert result.status == 2
    assert "would replace the input frame" in result.stderr


def test_a_finished_sequence_is_skipped(tmp_path):
    pictures(tmp_path, (8, 8))
    command = ("video", tmp_path / "f%03d.png", "-l", 0, "--skip-existing", "--json")
    assert [run(*command).report.get("skipped") for _ in range(2)] == [None, True]
