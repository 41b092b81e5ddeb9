import numpy as np
import pytest
import tifffile
from command import run

HEADS = {
    "a.cr2": (b"II*\0\x10\0\0\0CR\x02\0", "camera raw", "darktable"),
    "a.cr3": (b"\0\0\0\x18ftypcrx ", "camera raw", "darktable"),
    "a.raf": (b"FUJIFILMCCD-RAW ", "camera raw", "darktable"),
    "a.czi": (b"ZISRAWFILE", "CZI", "bfconvert"),
    "a.nd2": (b"\xda\xce\xbe\x0a", "ND2", "bfconvert"),
    "a.lif": (b"\x70\0\0\0\x10\x01\0\0\x2a\x80\0\0\0<\0", "LIF", "bfconvert"),
    "a.nrrd": (b"NRRD0004\n", "NRRD", "NIfTI"),
    "a.exr": (b"\x76\x2f\x31\x01", "OpenEXR", "oiiotool"),
    "a.parquet": (b"PAR1\x15", "Parquet", "CSV"),
}


@pytest.mark.parametrize("misnamed", [False, True])
@pytest.mark.parametrize("name", HEADS)
def test_the_format_and_a_way_to_convert_it_are_named(tmp_path, name, misnamed):
    head, title, remedy = HEADS[name]
    (path := tmp_path / ("a.tif" if misnamed else name)).write_bytes(head + bytes(200))
    result = run("denoise", path)
    assert result.status == 1 and title in result.stderr and remedy in result.stderr


@pytest.mark.parametrize("name", ["a.dng", "a.tif", "a.nef"])
@pytest.mark.parametrize("mark", ["version", "mosaic"])
def test_the_thumbnail_of_camera_raw_is_not_taken_for_the_picture(tmp_path, name, mark):
    version = [(50706, "B", 4, bytes([1, 4, 0, 0]))] * (mark == "version")
    with tifffile.TiffWriter(tmp_path / name) as tiff:
        tiff.write(np.zeros((8, 8, 3), "u1"), subfiletype=1, subifds=1, extratags=version)
        tiff.write(np.ones((64, 64), "u2"), photometric="cfa" if mark == "mosaic" else None)
    result = run("denoise", tmp_path / name, "-o", tmp_path / "out.tif")
    assert result.status == 1 and "camera raw" in result.stderr
