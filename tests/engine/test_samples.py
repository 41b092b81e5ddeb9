"""The C passes over stored integers against NumPy and libpng, and the reuse of memory."""

import zlib
from unittest.mock import Mock

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import tvtool
from tvtool._base import monitoring
from tvtool._picture.planes import Coding
from tvtool._solver.binding.memory import reusing_memory, working_array
from tvtool._solver.names import ISAS
from tvtool.io.arrays._formats.png import chunks, inflate
from tvtool.io.arrays._formats.png.inflate import decode_samples

LAYOUTS = {
    "planar": lambda a: a,
    "interleaved": lambda a: np.moveaxis(np.moveaxis(a, 0, -1).copy(), -1, 0),
    "mirrored": lambda a: a[::-1, ..., ::-1].copy()[::-1, ..., ::-1],
}


@pytest.mark.parametrize("isa", ISAS)
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("space", ["channels", "opponent", "grey"])
@pytest.mark.parametrize(("dtype", "top"), [(np.uint8, 255), (np.uint16, 65535), (np.uint16, 1023)])
def test_integers_convert_to_the_bits_that_numpy_gives(dtype, top, space, layout, isa, monkeypatch):
    monkeypatch.setenv("TVTOOL_ISA", isa)
    rng, coding = np.random.default_rng(0), Coding(space, float(top), (0, top))
    for shape in [(1,), (5, 3), (2, 3, 37), (70, 1027)]:
        samples = LAYOUTS[layout](rng.integers(0, top + 1, (3, *shape), dtype))
        planes = coding.split(samples, threads=3)
        assert_array_equal(planes, coding.split(samples.astype(np.float32)))
        planes = [plane + rng.normal(0, 0.2, shape).astype(np.float32) for plane in planes]
        exact = np.empty(samples.shape, np.float32)
        coding.merge([plane.copy() for plane in planes], exact)
        coding.merge(planes, samples, threads=3)
        assert_array_equal(samples, np.rint(exact).clip(0, top))


def filtered_rows(header, filters):
    size = header.width * chunks.CHANNELS[header.color_type] * header.depth // 8
    rows = np.random.default_rng(0).integers(0, 256, (header.height, 1 + size), np.uint8)
    rows[1::2] //= 64  # small steps, which give Paeth's filter ties to break
    rows[:, 0] = np.resize(filters, header.height)
    return rows.tobytes()


@pytest.mark.parametrize("width", [1, 2, 7, 3000])
@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize("color", [chunks.GRAY, chunks.GRAY_ALPHA, chunks.RGB, chunks.RGBA])
def test_every_png_filter_is_undone_as_libpng_does(color, depth, width):
    header = chunks.Header(width, 43, depth, color)
    data = zlib.compress(filtered_rows(header, [4, 3, 0, 1, 4, 4, 2]), 1)
    file = chunks.SIGNATURE + header.chunk() + chunks.pack(b"IDAT", data)
    wanted = np.atleast_3d(imagecodecs.png_decode(file + chunks.pack(b"IEND", b"")))
    found = decode_samples(header, [memoryview(data)[:9], memoryview(b""), memoryview(data)[9:]])
    assert found.dtype == wanted.dtype
    assert_array_equal(found, wanted)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_png_is_decoded_on_the_threads_that_its_job_has(threads, monkeypatch):
    monkeypatch.setenv("TVTOOL_THREADS", "2")
    monkeypatch.setattr(monitoring.Monitor, "decoding_threads", threads)
    monkeypatch.setattr(inflate, "read_ahead", spy := Mock(wraps=inflate.read_ahead))
    header = chunks.Header(1200, 1200, 8, chunks.RGB)
    data = zlib.compress(filtered_rows(header, [1]), 0)
    assert decode_samples(header, [memoryview(data)]) is not None
    assert spy.call_count == threads - 1


@pytest.mark.parametrize("side", [9, 1200], ids=["one thread", "two threads"])
def test_a_faulty_png_stream_is_declined(side, monkeypatch):
    monkeypatch.setenv("TVTOOL_THREADS", "2")
    header = chunks.Header(side, side, 8, chunks.RGB)
    rows = filtered_rows(header, [1])
    sound = zlib.compress(rows, 0)
    stored = np.frombuffer(rows, np.uint8).reshape(side, -1)[:, 1:].reshape(side, side, 3)
    assert_array_equal(decode_samples(header, [memoryview(sound)]), stored.cumsum(1, np.uint8))
    contents = [rows[:-1], rows[:-28], rows + b"\0", rows * 2, filtered_rows(header, [1, 5])]
    for data in [
        *(zlib.compress(c, 0) for c in contents),
        sound[:-2],
        sound[:-1] + bytes([sound[-1] ^ 1]),
    ]:
        assert decode_samples(header, [memoryview(data)]) is None


def test_a_block_is_reused_only_once_its_last_view_is_gone():
    shape, dtype = (3001, 5001), np.dtype(np.float32)
    with reusing_memory():
        view = working_array(shape, dtype)[:1]
        view[...] = 7
        other = working_array(shape, dtype)
        assert not np.shares_memory(view, other)
        del view
        assert working_array(shape, dtype)[0, -1] == 7


@pytest.mark.parametrize("solver", ["aam", "cp", "admm"])
def test_what_a_block_held_before_changes_nothing(solver):
    y = np.random.default_rng(0).random((131, 150), np.float32)
    results = []
    for junk in (0, np.nan):
        blocks = [working_array((n,), y.dtype) for n in (y.size, y.size * 4 // 3) * 12]
        for block in blocks:
            block[:] = junk
        del blocks, block
        results.append(tvtool.solve(y, 0.2, solver=solver).x.copy())
    assert_array_equal(*results)
