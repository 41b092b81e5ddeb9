"""AVIF, HEIC, JPEG XL and JPEG 2000."""

import io
import subprocess
from dataclasses import replace
from pathlib import Path

import imagecodecs
import imageio_ffmpeg
import numpy as np
import PIL.Image
import pillow_heif
import pytest
from phantoms import phantom
from PIL import ImageCms, ImageOps
from pydicom.data import get_testdata_file

from tvtool.io.arrays import Metadata, encode_image, image_from_array, read_image
from tvtool.io.arrays._formats.jxl import header
from tvtool.io.arrays._pixels import turn_upright

FORMATS = ["avif", "heic", "jxl", "jpeg2000"]
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
PHOTO = phantom((48, 64, 3), noise=0.01)
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"/>'


def by_its_library(file, format):
    if format == "heic":
        return np.asarray(
            pillow_heif.open_heif(file, convert_hdr_to_8bit=False, hdr_to_16bit=False)
        )
    return getattr(
        imagecodecs, {"jxl": "jpegxl", "jpeg2000": "jpeg2k"}.get(format, format) + "_decode"
    )(file)


def exif(orientation=1):
    block = PIL.Image.Exif()
    block.update({271: "Maker", 274: orientation})
    return block.tobytes()


def saved(data, format, **options):
    stream = io.BytesIO()
    picture = PIL.Image.fromarray(data)
    if format == "HEIF":
        pillow_heif.from_pillow(picture).save(stream, **options)
    else:
        picture.save(stream, format, **options)
    return stream.getvalue()


def shown(image):
    return turn_upright(image.data[np.newaxis], image.metadata.orientation)[0]


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("channels", [1, 3, 4])
@pytest.mark.parametrize("depth", [8, 10, 12, 16])
def test_depth_and_alpha_come_back_exactly(format, channels, depth, told):
    shape = (21, 33, channels)[: 2 + (channels > 1)]
    data = np.random.default_rng(0).integers(0, 2**depth, shape, "u1" if depth == 8 else "u2")
    file = encode_image(replace(image_from_array(data), data_range=2**depth - 1), format)
    if depth == 16 and format in ("avif", "heic"):
        assert told.warned("rounded to 12 bits")
        return
    image = read_image(file)
    assert (image.format, image.data_range, image.alpha) == (format, 2**depth - 1, channels == 4)
    assert np.array_equal(by_its_library(encode_image(image), format), data) and not told.warnings


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("orientation", range(1, 9))
def test_metadata_is_kept_or_named(format, orientation, told):
    data = np.dstack([PHOTO, PHOTO[..., :1]]) if orientation % 2 else PHOTO
    options = {"exif": exif(orientation), "icc_profile": PROFILE, "dpi": (300, 150)}
    before = read_image(saved(data, "PNG", **options))
    before = replace(before, metadata=replace(before.metadata, xmp=XMP))
    after = read_image(encode_image(read_image(encode_image(before, format))))
    assert np.array_equal(shown(after), shown(before))
    assert b"Maker" in after.metadata.exif and after.metadata.xmp == XMP
    assert sorted(after.metadata.dpi) == pytest.approx([150, 300], rel=1e-3)
    assert told.warned("ICC profile") if format == "jxl" else after.metadata.icc == PROFILE


@pytest.mark.parametrize(("format", "name"), [("avif", "AVIF"), ("heic", "HEIF")])
def test_a_lossy_photograph_stays_lossy_and_the_same_way_up(format, name):
    file = saved(PHOTO, name, quality=90, exif=exif(6), icc_profile=PROFILE)
    copied = encode_image(image := read_image(file))
    lossless = encode_image(replace(image_from_array(image.data), metadata=Metadata()), format)
    assert len(copied) - len(PROFILE) < 0.7 * len(lossless)
    if format == "avif":
        found = np.asarray(ImageOps.exif_transpose(PIL.Image.open(io.BytesIO(copied))))
    else:
        found = by_its_library(copied, format)
    assert np.abs(found.astype(int) - shown(image)).mean() < 3
    assert found.shape == (64, 48, 3) and read_image(copied).metadata.icc == PROFILE


def test_an_animated_avif_keeps_its_timing():
    others = [PIL.Image.fromarray(PHOTO[::-1])]
    file = saved(PHOTO, "AVIF", save_all=True, append_images=others, duration=[40, 90])
    image = read_image(encode_image(read_image(file)))
    assert (image.axes, image.metadata.durations) == ("TYXC", (40, 90))


def test_the_further_pictures_of_a_heic_are_kept():
    more = list(pillow_heif.from_pillow(PIL.Image.fromarray(PHOTO[:32, :32])))
    image = read_image(encode_image(read_image(saved(PHOTO, "HEIF", append_images=more))))
    assert [each.data.shape for each in (image, *image.companions)] == [(48, 64, 3), (32, 32, 3)]


@pytest.mark.parametrize("format", ["avif", "heic"])
def test_an_hdr_colour_space_is_kept_or_named(format, told):
    if format == "avif":
        file = imagecodecs.avif_encode(PHOTO, primaries=9, transfer=16)
    else:
        file = saved(PHOTO, "HEIF", color_primaries=9, transfer_characteristics=16)
    copied = encode_image(read_image(bytes(file)))
    assert b"nclx\0\x09\0\x10" in copied and not told.warnings
    encode_image(read_image(copied), "png")
    assert told.warned("HDR colour space")


@pytest.mark.parametrize("shape", [(16, 16), (16, 16, 3), (5, 16, 16), (5, 16, 16, 3)])
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_jpeg_xl_is_tagged_as_srgb_at_any_depth(shape, dtype):
    image = read_image(encode_image(image_from_array(data := phantom(shape, dtype)), "jxl"))
    assert np.array_equal(image.data, data) and not image.metadata.native_only


def by_ffmpeg(tmp_path, picture, *options):
    (tmp_path / "in.png").write_bytes(picture)
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-i", "in.png", *options, "out.jxl"]
    if subprocess.run(command, cwd=tmp_path, capture_output=True).returncode:
        pytest.skip("this ffmpeg cannot write JPEG XL")
    return (tmp_path / "out.jxl").read_bytes()


def test_jpeg_xl_keeps_a_colour_space_that_it_names(tmp_path):
    space = "setparams=color_primaries=smpte432:color_trc=linear"
    image = read_image(by_ffmpeg(tmp_path, saved(PHOTO, "PNG"), "-vf", space))
    assert image.metadata.native_only and np.abs(image.data.astype(int) - PHOTO).mean() < 8
    assert header.parse(encode_image(image)).colour == image.metadata.native["colour"]


@pytest.mark.parametrize("distance", ["0", "0.5"])
def test_jpeg_xl_with_a_profile_keeps_its_brightness_and_names_the_loss(tmp_path, distance, told):
    profile = Path(get_testdata_file("crayons.icc", download=False)).read_bytes()  # not a usual one
    picture = saved(PHOTO, "PNG", icc_profile=profile)
    image = read_image(by_ffmpeg(tmp_path, picture, "-distance", distance))
    assert np.abs(image.data.astype(int) - PHOTO).mean() < 5
    encode_image(image)
    assert told.warned("ICC profile")


def test_jpeg_xl_made_from_a_jpeg_has_its_exif_and_orientation():
    jpeg = saved(PHOTO, "JPEG", quality=98, subsampling=0, exif=exif(6))
    image = read_image(bytes(imagecodecs.jpegxl_encode_jpeg(jpeg)))
    assert b"Maker" in image.metadata.exif
    assert np.abs(shown(image).astype(int) - np.rot90(PHOTO, -1)).mean() < 3


@pytest.mark.parametrize("bare", [False, True])
@pytest.mark.parametrize(
    ("shape", "dtype"), [((20, 24), "i2"), ((20, 24, 2), "u1"), ((20, 24, 6), "u2")]
)
def test_jpeg_2000_of_any_sign_and_number_of_bands(shape, dtype, bare):
    data = phantom(shape, dtype) - np.array(20000 * (dtype == "i2"), dtype)
    file = imagecodecs.jpeg2k_encode(data, codecformat="j2k" if bare else "jp2", planar=False)
    copied = encode_image(read_image(bytes(file)))
    assert copied[:4] == file[:4] and np.array_equal(imagecodecs.jpeg2k_decode(copied), data)


def test_jpeg_2000_keeps_its_other_boxes_and_pillow_reads_it():
    box = b"\0\0\0\x0cxml <a/>"
    copied = encode_image(read_image(saved(PHOTO, "JPEG2000") + box))
    assert box in copied and np.array_equal(PIL.Image.open(io.BytesIO(copied)), PHOTO)


def test_a_grey_stack_stays_grey_as_an_avif(told):
    image = read_image(encode_image(image_from_array(phantom((5, 16, 24))), "avif"))
    assert image.data.shape == (5, 16, 24) and told.warned("without loss")
