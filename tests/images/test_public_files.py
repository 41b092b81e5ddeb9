"""Real files come back as they went in, by the word of readers other than ours."""

import imagecodecs
import numpy as np
import PIL.Image
import pytest
import tifffile
from PIL import ImageOps, ImageSequence

from tvtool.io.arrays import encode_image, read_image

KEPT_INFO = ("icc_profile", "gamma", "chromaticity", "aspect", "xmp", "comment", "default_image")


def files(public_data, *folders):
    found = [p for f in folders for p in sorted((public_data / f).iterdir()) if p.suffix != ".txt"]
    assert found
    return found


def shown(path):
    """Every frame as Pillow shows it, and for how long."""
    with PIL.Image.open(path) as picture:
        frames = [
            (np.array(frame.convert("RGBA")), frame.info.get("duration") or 0)
            for frame in ImageSequence.Iterator(picture)
        ]
    for frame, _ in frames:
        frame[frame[..., 3] == 0] = 0
    return [frame for frame, _ in frames], [duration for _, duration in frames]


def assert_same_info(source, output):
    with PIL.Image.open(source) as before, PIL.Image.open(output) as after:
        before.load(), after.load()
        assert before.format == after.format
        for key in KEPT_INFO:
            assert before.info.get(key) == after.info.get(key), (source.name, key)
        assert before.info.get("dpi") == pytest.approx(after.info.get("dpi"), abs=0.02), source
        assert getattr(before, "text", None) == getattr(after, "text", None), source.name
        # Some WebP files carry JPEG's prefix, which the format's specification does not have.
        old, new = (p.info.get("exif", b"").removeprefix(b"Exif\0\0") for p in (before, after))
        assert old == new, source.name
        if getattr(before, "n_frames", 1) > 1:
            assert before.info.get("loop") == after.info.get("loop"), source.name


def psnr(first, second):
    return 10 * np.log10(255**2 / max(np.mean((first - second.astype(float)) ** 2), 1e-9))


def test_png_samples_depth_and_chunks_are_kept(public_data, copy, told):
    for source in files(public_data, "pngsuite"):
        output = copy(source)
        before, after = source.read_bytes(), output.read_bytes()
        assert np.array_equal(imagecodecs.png_decode(before), imagecodecs.png_decode(after)), source
        assert before[16:26] == after[16:26], source.name  # size, depth and colour type
        assert_same_info(source, output)
    assert not told.warnings


def test_png_is_read_as_colours_not_indices(public_data):
    for source in files(public_data, "pngsuite"):
        image, expected = read_image(source), imagecodecs.png_decode(source.read_bytes())
        expected = np.atleast_3d(expected) / np.iinfo(expected.dtype).max
        ours = np.atleast_3d(image.data) / image.data_range
        if ours.shape != expected.shape:  # a grey palette
            ours = ours[..., [0, 0, 0, 1][: expected.shape[-1]]]
        assert np.allclose(ours, expected), source.name


def test_changed_samples_survive_every_png_type(public_data, copy):
    def smooth(data):
        return (data // 2 + np.roll(data, 1, axis=1) // 2).astype(data.dtype)

    for source in files(public_data, "pngsuite"):
        image, output = read_image(source), copy(source, change=smooth)
        again = read_image(output)
        assert np.allclose(again.data / again.data_range, smooth(image.data) / image.data_range)
        assert_same_info(source, output)


@pytest.mark.parametrize("folder", ["apng", "gif", "bmp"])
def test_frames_and_timing_are_kept(public_data, copy, told, folder):
    for source in files(public_data, folder):
        output = copy(source)
        (before, timing), (after, new_timing) = shown(source), shown(output)
        assert timing == new_timing, source.name
        if source.name == "mode_16bit.png":  # Pillow blends in 8 bits
            assert read_image(output).data.dtype == np.uint16
            assert np.array_equal(read_image(source).data, read_image(output).data)
        elif source.name == "mode_palette_alpha.png":  # Pillow blends the indices
            expected = imagecodecs.apng_decode(source.read_bytes())[-1]
            assert np.abs(after[-1] - expected.astype(int)).max() <= 1
        else:
            assert np.array_equal(before, after), source.name
        assert_same_info(source, output)
    assert not told.warnings


def test_netpbm_files_come_back_byte_for_byte(public_data):
    for source in files(public_data, "pnm"):
        image = read_image(source)
        assert (
            encode_image(image)[-image.data.nbytes :] == source.read_bytes()[-image.data.nbytes :]
        )
        with PIL.Image.open(source) as picture:
            assert np.array_equal(image.data, picture)


def test_lossy_files_look_the_same(public_data, copy, told):
    for source in files(public_data, "jpeg", "webp"):
        output = copy(source)
        (before, timing), (after, new_timing) = shown(source), shown(output)
        assert timing == new_timing
        for old, new in zip(before, after, strict=True):
            assert psnr(old, new) > 38, source.name
            assert np.array_equal(old[..., 3], new[..., 3])
        assert_same_info(source, output)
    assert not told.warnings


def test_tiff_samples_and_tags_are_kept(public_data, copy, told):
    for source in [*files(public_data, "tiff"), public_data / "volumes/calcium_imaging.tif"]:
        with tifffile.TiffFile(source) as before, tifffile.TiffFile(copy(source)) as after:
            assert [s.shape for s in before.series] == [s.shape for s in after.series], source.name
            for old, new in zip(before.series, after.series, strict=True):
                assert np.array_equal(old.asarray(), new.asarray()), source.name
            old, new = before.pages.first, after.pages.first
            if source.name != "multipage.tiff":
                assert (old.dtype, old.bitspersample) == (new.dtype, new.bitspersample), source.name
            if "ycbcr" not in source.name:
                assert old.photometric == new.photometric, source.name
            for code in (270, 274, 305, 306, 318, 338, 700, 34675):
                if code in old.tags:
                    assert old.tags[code].value == new.tags[code].value, (source.name, code)
            if 282 in old.tags and all(old.resolution):
                assert (old.resolution, old.resolutionunit) == (new.resolution, new.resolutionunit)
            assert old.tags.valueof(34665) == new.tags.valueof(34665), source.name
    assert len(told.warnings) == 1
    assert told.warned("ImageSourceData")  # Photoshop's layers, which would be out of date


@pytest.mark.parametrize("folder", ["tiff", "jpeg", "webp", "gif", "bmp"])
def test_pictures_look_the_same_as_png(public_data, copy, folder):
    unreadable_by_pillow = ("10ct", "12bit", "16bit.", "8bit.s", "hopper.Lab", "tiff_strip_planar")
    for source in files(public_data, folder):
        if source.name.startswith(unreadable_by_pillow) or read_image(source).data.nbytes > 2e6:
            continue
        with PIL.Image.open(source) as before, PIL.Image.open(copy(source, ".png")) as after:
            old, new = (
                np.array(ImageOps.exif_transpose(p).convert("RGBA").convert("RGBa"))
                for p in (before, after)
            )
        assert psnr(old, new) > 45, source.name
