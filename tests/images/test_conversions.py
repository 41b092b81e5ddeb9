"""Writing one format from another keeps what it can, and warns of the rest."""

import io
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import imagecodecs
import numpy as np
import PIL.Image
import pytest
from PIL import ImageCms, ImageOps, ImageSequence

from tvtool._base.errors import FileError
from tvtool.io.arrays import Metadata, encode_image, image_from_array, read_image, write_image

FORMATS = ["png", "jpeg", "tiff", "webp", "gif", "bmp", "pnm", "pfm", "npy"]
COLOURS = np.random.default_rng(0).integers(0, 256, (12, 10, 4), np.uint8)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def converted(image, format):
    return read_image(encode_image(image, format))


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("dtype", ["?", "u1", "u2", ">u2", "i2", "i8", "f2", "f4", "f8"])
@pytest.mark.parametrize("shape", [(16, 16), (16, 16, 3), (2, 16, 16), (2, 16, 16, 4)])
def test_black_stays_black_and_white_white(format, dtype, shape):
    image = image_from_array(np.zeros(shape, dtype))
    channels = (slice(None),) * (image.axes[-1] == "C")
    image.data[(..., slice(8, None), *channels)] = image.data_range or 1
    if image.alpha:
        image.data[..., -1] = image.data_range or 1
    result = converted(image, format)
    if format in ("tiff", "npy") and dtype != "?":
        assert np.array_equal(result.data, image.data)
        return
    data = result.data[..., 0] if (result.axes or image.axes)[-1] == "C" else result.data
    white = 32767 if dtype == "i2" and result.data_range == 65535 else result.data_range or 1
    assert np.allclose(data[..., :8] / white, 0, atol=0.02)
    assert np.allclose(data[..., 8:] / white, 1, atol=0.02)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(
    ("field", "value", "name", "holders"),
    [
        ("icc", PROFILE, "ICC profile", "png jpeg tiff webp bmp"),
        ("xmp", b"<x:xmpmeta/>", "XMP", "png jpeg tiff webp"),
        ("dpi", pytest.approx((300, 150), abs=0.02), "resolution", "png jpeg tiff webp bmp"),
        ("gamma", 1.0, "gamma", "png"),
    ],
    ids=["icc", "xmp", "dpi", "gamma"],
)
def test_metadata_is_kept_or_its_loss_is_told(told, format, field, value, name, holders):
    metadata = Metadata(**{field: getattr(value, "expected", value)})
    result = converted(replace(image_from_array(COLOURS[..., :3]), metadata=metadata), format)
    assert getattr(result.metadata, field) == (value if format in holders else None)
    assert told.warned(name) == (format not in holders)


@pytest.mark.parametrize("format", FORMATS)
def test_text_is_kept_or_its_loss_is_told(told, format):
    metadata = Metadata(text=(("Author", "Zoë 李"), ("Sample", "B7")))
    result = converted(replace(image_from_array(COLOURS[..., :3]), metadata=metadata), format)
    kept = "Zoë 李" in str(result.metadata.text) and "B7" in str(result.metadata.text)
    assert kept == (format in "png jpeg tiff gif pnm") != told.warned("the text")


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif", ".webp", ".gif", ".bmp", ".ppm"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_the_output_displays_the_same_way_up(tmp_path, copy, suffix, orientation):
    exif = PIL.Image.Exif()
    exif[274] = orientation
    PIL.Image.fromarray(COLOURS[..., 0]).save(tmp_path / "in.jpg", exif=exif)
    shown = []
    for path in (tmp_path / "in.jpg", copy(tmp_path / "in.jpg", suffix)):
        with path.open("rb") as stream, PIL.Image.open(stream) as picture:
            shown.append(np.array(ImageOps.exif_transpose(picture).convert("L"), int))
    assert np.abs(shown[0] - shown[1]).max() < 12


@pytest.mark.parametrize("format", FORMATS)
def test_alpha_is_kept_or_its_loss_is_told(told, format):
    result = converted(image_from_array(COLOURS), format)
    if format in "png tiff webp bmp npy":
        assert np.array_equal(result.data, COLOURS)
        assert not told.warnings
    else:
        assert told.warned("alpha") or told.warned("partial transparency")


@pytest.mark.parametrize("suffix", [".png", ".gif", ".webp"])
@pytest.mark.parametrize("plays", [0, 1, 3])
def test_equal_frames_and_their_timing_are_kept(tmp_path, told, suffix, plays):
    frames = np.stack([COLOURS, COLOURS, COLOURS[::-1]])
    frames[..., 3] = (frames[..., 3] > 99) * 255
    metadata = Metadata(durations=(30.0, 70.0, 2500.0), plays=plays)
    path = tmp_path / f"out{suffix}"
    write_image(replace(image_from_array(frames, "TYXC"), metadata=metadata), path)
    with PIL.Image.open(path) as picture:
        shown = [
            (np.array(f.convert("RGBA")), f.info["duration"])
            for f in ImageSequence.Iterator(picture)
        ]
    assert tuple(duration for _, duration in shown) == metadata.durations
    for (frame, _), expected in zip(shown, frames, strict=True):
        assert np.array_equal(frame * (frame[..., 3:] > 0), expected * (expected[..., 3:] > 0))
    assert read_image(path).metadata.plays == plays
    assert not told.warnings


def test_a_gif_of_too_many_colours_stays_close(public_data, copy, told):
    source = public_data / "pnm/hopper.ppm"
    error = read_image(copy(source, ".gif")).data - read_image(source).data.astype(float)
    assert np.sqrt(np.mean(error**2)) < 5
    assert told.warned("256 colours")


@pytest.mark.parametrize(
    ("data", "format", "words"),
    [
        (np.zeros((5, 8, 8), "u1"), "jpeg", "only the first"),
        (np.zeros((5, 8, 8), "u1"), "png", "animation"),
        (np.zeros((8, 8), "u2"), "webp", "16-bit"),
        (np.linspace(-5, 4000, 64).reshape(8, 8), "png", "-5 to 4000"),
        (np.full((8, 8), np.nan), "gif", "float64"),
    ],
)
def test_a_loss_of_samples_is_told(told, data, format, words):
    converted(image_from_array(data), format)
    assert told.warned(words)


def test_what_cannot_be_written_at_all_is_refused(tmp_path):
    with pytest.raises(FileError, match=r"wide\.webp: .*16,383"):
        write_image(image_from_array(np.zeros((1, 20_000), "u1")), tmp_path / "wide.webp")
    with pytest.raises(FileError, match="not a picture"):
        write_image(image_from_array(np.zeros(9)), tmp_path / "line.png")
    with pytest.raises(FileError, match="not an image format"):
        write_image(image_from_array(COLOURS), tmp_path / "out.xyz")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("file", "samples", "top"),
    [
        (b"P1\n# bits\n3 2\n010\n1 1 0\n", [[1, 0, 1], [0, 0, 1]], 1),
        (b"P4 3 2\n\x40\xc0", [[1, 0, 1], [0, 0, 1]], 1),
        (b"P2 2 1 # size\n1000\n7 1000\n", [[7, 1000]], 1000),
        (b"P3 1 1 9 1 2 3", [[[1, 2, 3]]], 9),
        (b"P6 1 1 65535\n\x01\x02\x03\x04\x05\x06", [[[258, 772, 1286]]], 65535),
        (b"P5 1 1 255\n\nP5 1 1 255\n ", [[[10]], [[32]]], 255),
        (b"PF\n1 1\n1.0\n?\x80\0\0@\0\0\0\0\0\0\0", [[[1, 2, 0]]], None),
    ],
)
def test_netpbm_variants(file, samples, top):
    for image in (read_image(file), read_image(encode_image(read_image(file)))):
        assert (image.data.tolist(), image.data_range) == (samples, top)


@pytest.mark.parametrize("format", ["png", "tiff"])
def test_the_thread_count_changes_no_byte(format):
    data = np.random.default_rng(1).integers(0, 65536, (700, 800, 3), np.uint16)
    files = {encode_image(image_from_array(data), format, threads=count) for count in (1, 2, 16)}
    assert len(files) == 1
    assert np.array_equal(getattr(imagecodecs, f"{format}_decode")(files.pop()), data)


def test_threads_do_not_disturb_each_other():
    whole = [encode_image(image_from_array(COLOURS[:6, :, 0]), format) for format in FORMATS]
    stack = encode_image(image_from_array(COLOURS.T), "tiff")

    def outcome(file):
        try:
            return encode_image(read_image(file))
        except FileError as error:
            return str(error)

    files = [*whole, stack, stack[: len(stack) // 2]] * 10
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(outcome, files)) == list(map(outcome, files))


@pytest.mark.parametrize(("dtype", "opaque"), [("i2", 32767), ("i8", 255), ("f4", 1)])
def test_opaque_stays_opaque_whatever_the_colours_span(dtype, opaque):
    data = COLOURS.astype(dtype) * 50 - 900
    data[..., -1] = opaque
    result = converted(image_from_array(data), "png")
    assert (result.data[..., -1] == result.data_range).all()


def test_every_picture_of_an_mpo_keeps_its_comment():
    first, second = (PIL.Image.new("RGB", (16, 8), colour) for colour in ("red", "blue"))
    second.encoderinfo = {"comment": b"right"}
    first.save(file := io.BytesIO(), "MPO", save_all=True, append_images=[second], comment=b"left")
    written = encode_image(read_image(file.getvalue()))
    with PIL.Image.open(io.BytesIO(written)) as pair:
        assert sum(entry["Size"] for entry in pair.mpinfo[0xB002]) == len(written)
        seen = [
            (p.info["comment"], np.argmax(p.getpixel((0, 0)))) for p in ImageSequence.Iterator(pair)
        ]
    assert seen == [(b"left", 0), (b"right", 2)]
