import gzip
import io
import struct
from pathlib import Path

import mrcfile
import numpy as np
import pytest
import tifffile
from command import run
from phantoms import phantom, worst_slice

import tvtool

SHAPE = (40, 36, 44)
LIMITS = pytest.mark.parametrize("limit", ["1G", "1M"])


def denoise(*arguments):
    report = run("denoise", *arguments, "--json").report
    assert "error" not in report, report["error"]
    return report


def write(name, data, **fields):
    with mrcfile.new(name, data, compression="gzip" if name.endswith(".gz") else None) as file:
        file.voxel_size = (1.5, 2, 2.5)
        file.header.origin, file.header.exttyp = (4, 5, 6), b"MRCO"
        file.set_extended_header(np.arange(100, dtype="u1").view("V1"))
        for key, value in fields.items():
            file.header[key] = value


@LIMITS
@pytest.mark.parametrize(("name", "dtype"), [("a.mrc", "f4"), ("a.map.gz", ">i2"), ("a.rec", "u2")])
def test_a_map_keeps_its_header_and_gets_true_statistics(name, dtype, limit, monkeypatch):
    write(name, data := phantom(SHAPE, dtype), mapc=3, maps=1)
    if limit != "1G":
        monkeypatch.delattr("tvtool.io.arrays.read_image")
    report = denoise(name, "-l", 0.01, "--max-memory", limit)
    assert report["axes"] == "XYZ" and report["output"] == name.replace(".", ".denoised.", 1)
    assert mrcfile.validate(report["output"], io.StringIO())
    with mrcfile.open(name) as before, mrcfile.open(report["output"]) as after:
        changed = {
            key
            for key in after.header.dtype.names
            if np.any(after.header[key] != before.header[key])
        }
        assert "rms" in changed and changed <= {"dmin", "dmax", "dmean", "rms"}
        assert after.extended_header.tobytes() == before.extended_header.tobytes()
        assert worst_slice(after.data, tvtool.denoise(data, 0.01)) < 0.5


def test_a_real_map_comes_back_exactly(public_data):
    denoise(source := public_data / "volumes" / "EMD-3197.map", "-l", 0, "-o", "out.map")
    assert Path("out.map").read_bytes()[224:] == source.read_bytes()[224:]


@pytest.mark.parametrize(
    ("name", "shape", "fields", "axes"),
    [
        ("a.mrc", (3, 8, 8), {"ispg": 0}, "IYX"),
        ("a.mrcs", (3, 8, 8), {}, "IYX"),
        ("a.mrc", (3, 5, 8, 8), {}, "IZYX"),
    ],
)
def test_the_members_of_a_stack_stay_apart(name, shape, fields, axes):
    data = np.broadcast_to(np.float32([0, 9, 1]), shape[::-1]).T.copy()
    write(name, data, **fields)
    report = denoise(name, "-l", 5)
    assert report["axes"] == axes and np.array_equal(mrcfile.read(report["output"]), data)


@LIMITS
def test_floats_keep_the_rest_of_the_header(limit):
    write("a.mrc", data := phantom(SHAPE, "i2"))
    denoise("a.mrc", "-l", 0, "--dtype", "float32", "--max-memory", limit, "-o", "b.mrc")
    with mrcfile.open("b.mrc") as after:
        assert after.data.dtype == "f4" and np.allclose(after.data, data, atol=0.01)
        assert after.header.origin.item() == (4, 5, 6)


def test_spacing_passes_to_and_from_other_formats():
    write("a.mrc", data := phantom((6, 8, 10), "u2"))
    denoise("a.mrc", "-l", 0, "-o", "b.ome.tif")
    denoise("b.ome.tif", "-l", 0, "-o", "c.mrc")
    assert mrcfile.validate("c.mrc", io.StringIO()) and np.array_equal(mrcfile.read("c.mrc"), data)
    with mrcfile.open("c.mrc") as after:
        assert after.is_volume() and after.voxel_size.item() == pytest.approx((1.5, 2, 2.5))


def test_an_old_file_of_unsigned_bytes_from_imod():
    write("a.mrc", (data := phantom((6, 8, 10))).view("i1"))
    file = bytearray(Path("a.mrc").read_bytes())
    file[152:160], file[208:216] = struct.pack("<2i", 1146047817, 0), bytes(8)
    Path("a.mrc").write_bytes(file)
    denoise("a.mrc", "-l", 0, "-o", "b.tif")
    assert np.array_equal(tifffile.imread("b.tif"), data)


def test_a_width_that_is_the_size_of_a_nifti_header():
    write("a.mrc", phantom((4, 348), "f4"))
    assert denoise("a.mrc", "-l", 0)["shape"] == [4, 348]


@LIMITS
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_truncated_map_is_an_error(pack, limit):
    write("a.mrc", phantom(SHAPE, "f4"))
    Path("a.mrc").write_bytes(pack(Path("a.mrc").read_bytes()[:-100]))
    result = run("denoise", "a.mrc", "--max-memory", limit)
    assert result.status == 1 and "truncated" in result.stderr
