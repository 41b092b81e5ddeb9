import resource
import signal
import struct
import zlib
from contextlib import suppress

import numpy as np
import pytest
from command import spawn

from tvtool._base.errors import FileError
from tvtool.io import _faults
from tvtool.io.arrays import encode_image, image_from_array, read_image, write_image

FORMATS = ["png", "jpeg", "tiff", "webp", "gif", "bmp", "pnm", "pfm", "npy", "npz"]
FORMATS += ["avif", "heic", "jxl", "jpeg2000", "dicom", "mrc", "hdf5"]
FRAMES = np.random.default_rng(0).integers(0, 256, (3, 16, 12, 3), np.uint8)


def good(format, frames=1):
    return encode_image(image_from_array(FRAMES[0] if frames == 1 else FRAMES), format)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("frames", [1, 3])
def test_a_truncated_file_is_one_clear_line(format, frames, capfd):
    file = good(format, frames)
    for length in range(0, len(file) - 8, 23):
        with pytest.raises(FileError, match=r"^cut: [^\n]+; [^\n]+$"):
            read_image(file[:length], "cut")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.filterwarnings("ignore::UserWarning:pydicom")
def test_a_damaged_file_is_refused_or_can_be_written(format, capfd, monkeypatch):
    monkeypatch.setattr(_faults, "available_memory", lambda: 2**25)
    file, random = good(format, 3), np.random.default_rng(1)
    for _ in range(100):
        damaged = bytearray(file)
        damaged[random.integers(min(len(file), 300))] = random.integers(256)
        with suppress(FileError):
            image = read_image(bytes(damaged))
            assert encode_image(image)
    assert capfd.readouterr() == ("", "")


def test_a_flipped_bit_in_a_png_is_noticed():
    damaged = bytearray(good("png"))
    damaged[100] ^= 1
    with pytest.raises(FileError, match="checksum"):
        read_image(bytes(damaged))


def test_the_content_decides_the_format(tmp_path, told):
    (tmp_path / "photo.jpg").write_bytes(good("png"))
    assert np.array_equal(read_image(tmp_path / "photo.jpg").data, FRAMES[0])
    assert "read as PNG" in told.notes[0]


@pytest.mark.parametrize(("content", "words"), [(b"", "empty"), (b"<html>", "not an image")])
def test_a_file_that_is_no_image_is_named(tmp_path, content, words):
    (tmp_path / "a [b].png").write_bytes(content)
    with pytest.raises(FileError, match=rf"a \[b\]\.png: .*{words}"):
        read_image(tmp_path / "a [b].png")


def claiming(format, side):
    file = bytearray(good(format))
    if format == "png":
        struct.pack_into(">2I", file, 16, side, side)
        struct.pack_into(">I", file, 29, zlib.crc32(file[12:29]))
    elif format == "jpeg":
        struct.pack_into(">2H", file, file.index(b"\xff\xc0") + 5, side, side)
    elif format == "tiff":
        struct.pack_into("<I", file, 18, side)
        struct.pack_into("<I", file, 30, side)
    elif format == "webp":
        file = bytearray(good(format, 3))
        file[24:30] = (side - 1).to_bytes(3, "little") * 2
    elif format in ("gif", "bmp"):
        struct.pack_into(*(("<2H", file, 6) if format == "gif" else ("<2I", file, 18)), side, side)
    else:
        file = file.replace(b"12 16", b"%d %d" % (side, side))
    return bytes(file)


@pytest.mark.parametrize("format", FORMATS[:8])
def test_a_size_beyond_the_free_memory_is_refused(format, monkeypatch):
    monkeypatch.setattr(_faults, "available_memory", lambda: 10**9)
    with pytest.raises(FileError, match=r"60,000 x 60,000.*over the limit"):
        read_image(claiming(format, 60_000))


@pytest.mark.parametrize("format", ["png", "tiff", "webp", "bmp", "pnm"])
def test_a_size_beyond_the_stated_limit_is_refused(format):
    with pytest.raises(FileError, match=r"200,000 x 200,000.*limit of 17,179,869,184"):
        read_image(claiming(format, 200_000))


@pytest.mark.parametrize("format", ["png", "jpeg", "tiff", "bmp", "pnm"])
def test_a_size_that_the_data_cannot_fill_is_refused(format):
    with pytest.raises(FileError, match="truncated"):
        read_image(claiming(format, 5_000))


@pytest.mark.parametrize(
    "suffix",
    [".png", ".jpg", ".tif", ".webp", ".gif", ".bmp", ".npy", ".avif", ".heic", ".dcm", ".fits"],
)
def test_running_out_of_room_leaves_the_older_file(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr("sys.dont_write_bytecode", True)  # It would be cached truncated.
    path = tmp_path / f"out{suffix}"
    path.write_text("older")
    image = image_from_array(np.random.default_rng(0).integers(0, 256, (200, 200), np.uint8))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    assert signal.getsignal(signal.SIGXFSZ) == signal.SIG_IGN
    with pytest.raises(FileError, match="limit on file size"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, limits[1]))
        try:
            write_image(image, path)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["older"]


def test_a_vast_claim_is_refused_under_a_memory_cap(tmp_path):
    (tmp_path / "vast.png").write_bytes(claiming("png", 200_000))
    result = spawn("denoise", tmp_path / "vast.png", limits={resource.RLIMIT_AS: 2**30})
    assert result.status == 1
    assert "vast.png: 200,000 x 200,000" in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["vast.png"]
