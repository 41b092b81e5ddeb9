from pathlib import Path

import astropy
import numpy as np
import pytest
from astropy.io import fits
from command import run
from phantoms import phantom

import tvtool
from tvtool._base.errors import FileError
from tvtool.io.arrays import image_from_array, read_image, write_image

pytestmark = pytest.mark.filterwarnings("ignore::astropy.utils.exceptions.AstropyWarning")

SAMPLES = sorted(Path(astropy.__file__).parent.rglob("*.fits"))
TYPES = ["u1", "i1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"]


def denoise(source, *options):
    report = run("denoise", source, *options, "--json").report
    assert "error" not in report, report["error"]
    return report


@pytest.mark.parametrize("source", SAMPLES, ids=lambda path: path.name)
def test_the_library_s_samples_come_back_or_are_refused(source, copy):
    try:
        output = copy(source)
    except FileError as error:
        assert (
            "no image" in error.cause
            or not source.read_bytes().startswith(b"SIMPLE")
            or "header" in source.name
        )
        return
    anew = {"DATAMIN", "DATAMAX", "CHECKSUM", "DATASUM", "EXTEND", ""}
    with fits.open(source) as before, fits.open(output) as after:
        for old, new in zip(before, after, strict=True):
            assert all(new.header[key] == old.header[key] for key in set(old.header) - anew)
            assert (
                not old.is_image
                or np.array_equal(old.data, new.data)
                or np.array_equal(old.data, new.data, equal_nan=True)
            )


@pytest.mark.parametrize("suffix", [".fits", ".fits.gz", ".fits.fz"])
@pytest.mark.parametrize("dtype", TYPES)
def test_every_type_is_written_and_read(tmp_path, dtype, suffix):
    data = np.random.default_rng(0).integers(0, 255, (5, 8 * np.dtype(dtype).itemsize), "u1")
    data = data.view(dtype) if dtype[0] != "f" else data.astype(dtype) / 7
    write_image(image_from_array(data), path := tmp_path / f"a{suffix}")
    assert np.array_equal(fits.getdata(path), data)
    assert read_image(path).data.dtype == dtype and np.array_equal(read_image(path).data, data)


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
@pytest.mark.parametrize("floats", [False, True])
def test_scaling_blanks_checksums_and_other_extensions(tmp_path, kind, floats):
    stored = phantom((30, 40), "i2")
    stored[:3] = -5
    science = kind(stored, name="SCI")
    science.header.update(BSCALE=0.25, BZERO=100.0, BLANK=-5, OBJECT="M 13", DATAMAX=0)
    table = fits.BinTableHDU.from_columns([fits.Column("t", "E", array=[1, 2])])
    units = [fits.PrimaryHDU(), science, fits.ImageHDU(stored, name="ERR"), table]
    fits.HDUList(units).writeto(source := tmp_path / "a.fits", checksum=True)
    report = denoise(source, "-l", 0.02, *["--dtype", "float32"] * floats)
    assert "SCI, ERR" in report["warnings"][0]
    with fits.open(report["output"], disable_image_compression=True) as after:
        assert [unit.verify_checksum() for unit in after] == [1] * 4
    before = fits.getdata(source, "SCI")
    with fits.open(report["output"]) as after:
        assert after["SCI"].header["OBJECT"] == "M 13" and list(after[3].data["t"]) == [1, 2]
        assert np.array_equal(after["ERR"].data, stored)
        found = after["SCI"].data
        assert after["SCI"].header["DATAMAX"] == pytest.approx(np.nanmax(found))
    assert np.array_equal(np.isnan(found), np.isnan(before)) and np.isnan(found[:3]).all()
    assert np.nanmean(found) == pytest.approx(np.nanmean(before), rel=0.01)
    assert np.nanstd(np.diff(found)) < 0.8 * np.nanstd(np.diff(before))


@pytest.mark.parametrize("name", ["sci,2", "2"])
def test_an_extension_is_named(tmp_path, name):
    data = phantom((20, 20), "u2")
    units = [fits.ImageHDU(data, name="SCI", ver=version) for version in (1, 2)]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto(source := tmp_path / "a.fits")
    report = denoise(source, "-l", 0.05, "--dataset", name)
    assert np.array_equal(fits.getdata(report["output"], 1), data) and not report["warnings"]
    assert np.array_equal(fits.getdata(report["output"], 2), tvtool.denoise(data, 0.05))
    assert "one of SCI,1, SCI,2" in run("denoise", source, "--dataset", "DQ").stderr


def test_nan_is_a_blank_and_stays(tmp_path):
    data = phantom((20, 20), "f4")
    data[5:8] = np.nan
    fits.writeto(source := tmp_path / "a.fits", data)
    assert np.array_equal(np.isnan(fits.getdata(denoise(source)["output"])), np.isnan(data))


@pytest.mark.parametrize(
    ("shape", "cards", "axes"),
    [
        ((3, 8, 8), {}, "CYX"),
        ((3, 8, 8), {"CTYPE3": "FREQ"}, "ZYX"),
        ((4, 5, 8, 8), {"CTYPE3": "VELO-LSR", "CTYPE4": "STOKES"}, "IZYX"),
    ],
)
def test_the_axes_of_a_cube(tmp_path, shape, cards, axes):
    fits.writeto(source := tmp_path / "a.fits", np.zeros(shape, "f4"), fits.Header(cards))
    assert denoise(source, "-l", 0)["axes"] == axes


@pytest.mark.parametrize("cut", [100, 3000, 2 * 2880 + 100, 3 * 2880 + 100])
def test_a_truncated_file_is_an_error_whichever_unit_is_cut(tmp_path, cut):
    data = phantom((30, 40), "i2")
    fits.HDUList([fits.PrimaryHDU(data), fits.ImageHDU(data)]).writeto(tmp_path / "a.fits")
    with pytest.raises(FileError, match="truncated"):
        read_image((tmp_path / "a.fits").read_bytes()[:cut])
