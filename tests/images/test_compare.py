from dataclasses import replace

import numpy as np
import PIL.Image
import pytest

from tvtool.io.arrays import Metadata, image_from_array
from tvtool.io.compare import write_comparison

RAMP = np.tile(np.linspace(0, 1, 256), (256, 1))


def sheet(tmp_path, *images):
    write_comparison(tmp_path / "sheet.png", [(f"panel {n}", x) for n, x in enumerate(images)])
    with PIL.Image.open(tmp_path / "sheet.png") as picture:
        return np.array(picture.convert("L"))


def middle_rows(sheet):
    return sheet[150, 7:263].astype(int), sheet[150, 270:526].astype(int)


@pytest.mark.parametrize(("dtype", "top"), [("u1", 255), ("u2", 4095), ("i2", 900), ("f4", 1e-6)])
def test_panels_share_one_display_range(tmp_path, dtype, top):
    images = [image_from_array((RAMP * scale).astype(dtype)) for scale in (top, top / 2)]
    result = sheet(tmp_path, *images)
    full, half = middle_rows(result)
    assert full[0] == 0 and full[-1] == 255
    assert np.abs(half - full / 2).max() <= 2
    assert result[:28].min() < 100  # the labels


def test_a_stack_shows_its_middle_slice_upright(tmp_path):
    plane = np.rint(RAMP * 255).astype("u1")
    stack = np.zeros((3, 2, 256, 256), "u1")
    stack[1, 1] = np.rot90(plane)
    turned = replace(image_from_array(stack, "ZCYX"), metadata=Metadata(orientation=6))
    assert np.array_equal(*middle_rows(sheet(tmp_path, turned, image_from_array(plane))))


def test_missing_samples_are_black(tmp_path):
    holed = image_from_array(np.where(RAMP > 0.5, np.nan, RAMP))
    left, right = middle_rows(sheet(tmp_path, holed, image_from_array(RAMP)))
    assert np.array_equal(left[:128], right[:128])
    assert not left[128:].any()
