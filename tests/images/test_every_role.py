"""Each of the newer formats in every place where a file can stand."""

import shutil

import numpy as np
import pytest
from command import run
from phantoms import phantom

import tvtool
from tvtool._base import extras
from tvtool.io.arrays import image_from_array, read_image, write_image

LIBRARIES = {
    ".dcm": "pydicom",
    ".mrc": "mrcfile",
    ".fits": "astropy",
    ".h5": "h5py",
    ".heic": "pillow_heif",
}
SUFFIXES = [*LIBRARIES, ".avif", ".jxl", ".jp2"]
PICTURE = phantom((24, 32))


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("a.npy", PICTURE)


def saved(name, data):
    write_image(image_from_array(data), name)
    return name


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_in_a_folder_and_down_a_pipe(suffix, tmp_path):
    (tmp_path / "in").mkdir()
    stored = read_image(saved(f"in/a{suffix}", PICTURE)).data
    saved(f"in/b{suffix}", PICTURE)
    assert len(run("denoise", "in", "-l", 0.001, "-o", "out", "--json").reports) == 2
    piped = run("denoise", "-", "-l", 0.001, stdin=(tmp_path / f"in/a{suffix}").read_bytes())
    for output in (f"out/b{suffix}", piped.data):
        assert np.array_equal(read_image(output).data, tvtool.denoise(stored, 0.001))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_as_a_mask_a_reference_and_a_kernel(suffix):
    mask, kernel = 255 * np.eye(24, 32, dtype="u1"), np.uint8([[0, 9, 0], [5, 200, 7], [0, 30, 0]])
    found = []
    for ending in (".png", suffix):
        source, sides = saved(f"in{ending}", PICTURE), ("-l", 0.01, "--data-range", 255, "--json")
        sides += ("--reference", saved(f"clean{ending}", phantom((24, 32), noise=0)))
        filled = run("denoise", source, "--mask", saved(f"mask{ending}", mask), *sides)
        sharper = run("deblur", source, "--kernel", saved(f"psf{ending}", kernel), *sides)
        found.append([result.report["isnr"] for result in (filled, sharper)])
    assert found[1] == pytest.approx(found[0], abs=0.05)


@pytest.mark.parametrize("suffix", LIBRARIES)
def test_without_the_extra_the_command_that_installs_it_is_given(suffix, monkeypatch):
    shutil.copy(saved(f"a{suffix}", PICTURE), "unnamed")
    monkeypatch.setattr(extras, "is_installed", lambda module: module != LIBRARIES[suffix])
    for arguments in ([f"a{suffix}"], ["unnamed"], ["a.npy", "-o", f"b{suffix}"]):
        result = run("denoise", *arguments)
        assert result.status == 1 and 'pip install ".[formats]"' in result.stderr
