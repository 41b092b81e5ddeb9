"""A file that lacks samples is an error, though newer releases of tifffile pad it with zeros."""

import io
import struct

import imagecodecs
import numpy as np
import pytest
import tifffile
from command import run

from tvtool._base.errors import FileError
from tvtool.io.arrays import read_image

# Few levels, since Zstandard stores what it cannot compress as it is, with no checksum.
STACK = np.random.default_rng(0).integers(1, 30, (6, 48, 64), np.uint8)
SCHEMES = [None, "zlib", "lzw", "packbits", "zstd", "lzma"]


def tiff(data, **options):
    stream = io.BytesIO()
    tifffile.imwrite(stream, data, **{"photometric": "minisblack"} | options)
    return bytearray(stream.getvalue())


def retagged(file, **values):
    stream = io.BytesIO(file)
    with tifffile.TiffFile(stream) as opened:
        for page in list(opened.pages):
            for name, value in values.items():
                page.tags[name].overwrite(value)
    return stream.getvalue()


def assert_damaged(file):
    with pytest.raises(FileError, match="truncated or damaged"):
        read_image(bytes(file))


@pytest.mark.parametrize("scheme", [*SCHEMES, "jpeg", "png"])
@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_a_strip_with_too_few_rows(scheme, dtype):
    data = STACK[0, :40].astype("u1" if scheme == "jpeg" else dtype)
    file = tiff(data, compression=scheme, rowsperstrip=40, metadata=None)
    assert read_image(bytes(file)).data.shape == (40, 64)
    assert_damaged(retagged(file, ImageLength=48, RowsPerStrip=48))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_tile_with_too_few_rows(scheme):
    file = tiff(STACK[0, :16], compression=scheme, tile=(16, 32), metadata=None)
    assert_damaged(retagged(file, ImageLength=32, TileLength=32))


@pytest.mark.parametrize("scheme", [*SCHEMES[1:], "jpeg"])
@pytest.mark.parametrize("pages", [1, 6])
@pytest.mark.parametrize("share", [0.05, 0.3])
def test_a_zeroed_tail(scheme, pages, share):
    file = tiff(STACK[:pages], compression=scheme, rowsperstrip=16, metadata=None)
    count = int(share * len(file))
    file[-count:] = bytes(count)
    assert_damaged(file)


@pytest.mark.parametrize("scheme", [None, "zlib"])
@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_a_stack_short_of_pages(kind, scheme):
    with tifffile.TiffFile(io.BytesIO(tiff(STACK, metadata={"axes": "ZYX"}, **{kind: True}))) as f:
        description = f.pages.first.description.encode()
    assert_damaged(tiff(STACK[:4], description=description, metadata=None, compression=scheme))


def test_a_zeroed_tail_of_an_uncompressed_stack():
    file = tiff(STACK, imagej=True)
    assert_damaged(file[:-5000] + bytes(5000))


def test_a_strip_that_was_never_written():
    file = tiff(STACK[0], compression="zlib", rowsperstrip=16)
    with tifffile.TiffFile(io.BytesIO(file)) as opened:
        counts = opened.pages.first.databytecounts
    assert_damaged(retagged(file, StripByteCounts=(*counts[:2], 0)))


def test_a_short_strip_is_noticed_from_disk_to_disk(tmp_path):
    file = tiff(np.tile(STACK, (10, 1, 1))[:, :40], compression="zlib", metadata=None)
    (tmp_path / "in.tif").write_bytes(retagged(file, ImageLength=48, RowsPerStrip=48))
    result = run("denoise", tmp_path / "in.tif", "-l", 0, "--max-memory", "1M")
    assert result.status == 1 and "truncated or damaged" in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["in.tif"]


def test_one_slice_that_keeps_its_stack_s_description_is_read():
    description = "ImageJ=1.54\nimages=6\nslices=6\n"
    file = tiff(STACK[0], description=description, metadata=None)
    assert np.array_equal(read_image(bytes(file)).data, STACK[0])


@pytest.mark.parametrize("kind", [b"tEXt", b"zTXt", b"tIME", b"prIv"])
def test_a_png_is_read_despite_damage_to_an_optional_chunk(kind, told):
    file = imagecodecs.png_encode(STACK[0])
    chunk = struct.pack(">I", 7) + kind + b"Title\0a" + b"\1\2\3\4"
    assert np.array_equal(read_image(file[:33] + chunk + file[33:]).data, STACK[0])
    assert told.warned(kind.decode())
