"""Files as a user of `tvtool denoise` meets them."""

import imagecodecs
import numpy as np
import PIL.Image
import pytest
import tifffile
from command import run
from PIL import ImageOps

from tvtool.io.arrays import SUFFIXES, encode_image, read_image
from tvtool.io.arrays._formats.tiff import segments


@pytest.mark.parametrize(
    "folder", ["pngsuite", "apng", "gif", "bmp", "pnm", "tiff", "webp", "jpeg"]
)
def test_lambda_zero_writes_what_a_plain_copy_writes(public_data, tmp_path, folder):
    """test_public_files.py checks those copies with other readers."""
    result = run("denoise", public_data / folder, "-l", "0", "-o", tmp_path)
    assert result.status == 0, result
    sources = [path for path in (public_data / folder).iterdir() if path.suffix in SUFFIXES]
    assert sources
    for source in sources:
        same = (tmp_path / source.name).read_bytes() == encode_image(read_image(source))
        assert same, source.name


def test_a_photograph_stays_the_same_way_up(public_data, tmp_path):
    source = sorted((public_data / "exif-orientation").glob("*6.jpg"))[0]
    assert run("denoise", source, "-l", "0", "-o", tmp_path / "out.jpg").status == 0
    with PIL.Image.open(source) as before, PIL.Image.open(tmp_path / "out.jpg") as after:
        old, new = (np.array(ImageOps.exif_transpose(p), np.float32) for p in (before, after))
    assert np.abs(old - new).mean() < 2


def test_a_restored_stack_keeps_its_axes_and_spacing(tmp_path):
    data = np.random.default_rng(0).integers(0, 4096, (4, 2, 9, 7), np.uint16)
    metadata = {"axes": "ZCYX", "spacing": 0.7, "unit": "um"}
    tifffile.imwrite(tmp_path / "in.tif", data, imagej=True, resolution=(4, 4), metadata=metadata)
    assert run("denoise", tmp_path / "in.tif", "-l", "0.01").status == 0
    with tifffile.TiffFile(tmp_path / "in.denoised.tif") as tiff:
        assert (tiff.series[0].axes, tiff.pages.first.resolution) == ("ZCYX", (4, 4))
        assert tiff.imagej_metadata["spacing"] == 0.7
        assert tiff.asarray().dtype == data.dtype
        assert tiff.asarray().std() < data.std()


@pytest.mark.parametrize("name", ["a b", "a:b", "[red]", "50%d", "-l", "写真", "http:", "<bytes>"])
def test_an_odd_name_is_only_a_name(tmp_path, name):
    data = np.arange(48, dtype=np.uint8).reshape(4, 4, 3)
    (tmp_path / f"{name}.png").write_bytes(imagecodecs.png_encode(data))
    assert run("denoise", "-l", "0", "--", f"{name}.png", cwd=tmp_path).status == 0
    output = (tmp_path / f"{name}.denoised.png").read_bytes()
    assert np.array_equal(imagecodecs.png_decode(output), data)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_tiff_is_decoded_with_the_threads_asked_for(tmp_path, monkeypatch, threads):
    tifffile.imwrite(source := tmp_path / "in.tif", np.eye(32), compression="zlib", rowsperstrip=4)
    pool, asked = segments.ThreadPoolExecutor, []
    monkeypatch.setattr(segments, "ThreadPoolExecutor", lambda n: asked.append(n) or pool(n))
    assert run("denoise", source, "-l", "0", "--threads", threads).status == 0
    assert asked == [threads]
