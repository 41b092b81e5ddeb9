import shutil
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
from command import run
from phantoms import phantom
from pydicom import uid

import tvtool
from tvtool.io.arrays import read_image

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:pydicom")

FILES = Path(pydicom.__file__).parent / "data" / "test_files"
DAMAGED = (
    "MR_truncated",
    "JPEG2000-embedded-sequence-delimiter",
    "nested_priv_SQ",
    "meta_missing_tsyntax",
)
VOLUME = phantom((8, 20, 24), "i2") - np.int16(15000)


def denoise(*arguments):
    report = run("denoise", *arguments, "--json").report
    assert "error" not in report, report["error"]
    return report


def series(folder, volume=VOLUME, heights=None, number=1, **per_slice):
    """Slices whose names and numbers are in no order. Gives their names, from the lowest up."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    header = pydicom.dcmread(FILES / "CT_small.dcm")
    header.SeriesInstanceUID, header.SeriesNumber = uid.generate_uid(), number
    header.ImageOrientationPatient = [0, 1, 0, 0, 0, -1]
    names = []
    for index, label in enumerate(np.random.default_rng(0).permutation(len(volume))):
        header.set_pixel_data(volume[index], "MONOCHROME2", 16)
        header.ImagePositionPatient = [-(heights[index] if heights else 2.5 * index), 0, 0]
        header.InstanceNumber = int(label)
        header.update({key: values[index] for key, values in per_slice.items()})
        names.append(f"IM{number}.{label:04}")
        header.save_as(Path(folder, names[-1]))
    return names


def stacked(folder, names):
    return np.stack([pydicom.dcmread(Path(folder, name)).pixel_array for name in names])


@pytest.mark.parametrize("source", sorted(FILES.glob("*.dcm")), ids=lambda path: path.stem)
def test_the_library_s_samples_come_back_exactly_or_are_refused(source):
    result = run("denoise", source, "-l", 0, "-o", "out.dcm")
    before = pydicom.dcmread(source, force=True)
    if "PixelData" not in before or source.stem in DAMAGED:
        assert result.status == 1 and not Path("out.dcm").exists()
        return
    assert result.status == 0, result.stderr
    after = pydicom.dcmread("out.dcm")
    assert after.ImageType[0] == "DERIVED" and after.SOPInstanceUID != before.SOPInstanceUID
    assert source.stem == "badVR" or np.array_equal(after.pixel_array, before.pixel_array)


@pytest.mark.parametrize(
    ("name", "plain"),
    [("MR_small_jpeg_ls_lossless", "MR_small"), ("SC_rgb_jpeg_gdcm", "SC_rgb_rle")],
)
def test_schemes_that_pydicom_cannot_decode_alone(name, plain):
    expected = pydicom.dcmread(FILES / f"{plain}.dcm").pixel_array
    assert np.array_equal(read_image(FILES / f"{name}.dcm").data, expected)


def test_a_file_keeps_its_header_and_is_marked_as_derived():
    shutil.copy(FILES / "CT_small.dcm", "ct.tif")
    assert Path("ct.tif").read_bytes().startswith(b"II*\0")
    denoise("ct.tif", "-l", 0.002, "-o", "out.dcm")
    before, after = map(pydicom.dcmread, ("ct.tif", "out.dcm"))
    changed = {each.keyword for each in before if each != after.get(each.tag)}
    assert changed == {"ImageType", "SOPInstanceUID", "SeriesInstanceUID", "PixelData"}
    assert after.SourceImageSequence[0].ReferencedSOPInstanceUID == before.SOPInstanceUID
    assert after.file_meta.MediaStorageSOPInstanceUID == after.SOPInstanceUID
    assert np.array_equal(after.pixel_array, tvtool.denoise(before.pixel_array, 0.002))
    assert after.preamble == bytes(128)


def test_floats_are_in_real_units():
    denoise(FILES / "CT_small.dcm", "-l", 0, "--dtype", "float32", "-o", "out/")
    stored = pydicom.dcmread(FILES / "CT_small.dcm").pixel_array
    assert np.allclose(tifffile.imread("out/CT_small.tif"), stored - 1024, atol=0.01)


def test_deblurring_stays_within_the_bits_that_are_stored():
    header = pydicom.dcmread(FILES / "MR_small.dcm")
    header.set_pixel_data(np.kron(np.eye(4), np.full((6, 6), 4095)).astype("u2"), "MONOCHROME2", 12)
    header.save_as("a.dcm")
    result = run("deblur", "a.dcm", "--kernel", "gaussian:1", "-l", 1e-4)
    assert "samples are clipped" in result.stderr
    assert np.frombuffer(pydicom.dcmread("a.deblurred.dcm").PixelData, "<u2").max() == 4095


@pytest.mark.parametrize(
    ("arguments", "output"),
    [
        (["scans/1.2.3"], "scans/1.2.3-denoised"),
        (["scans/1.2.3/", "-o", "out"], "out"),
        (["scans/1.2.3", "-o", "new/out/"], "new/out"),
        (["scans", "-o", "out"], "out/1.2.3"),
        (["scans"], "scans/1.2.3-denoised"),
    ],
)
def test_a_series_is_sorted_by_position_and_solved_as_a_volume(arguments, output):
    names = series("scans/1.2.3")
    for _ in range(2):
        report = denoise(*arguments, "-l", 0.05)
    assert report["axes"] == "ZYX" and not report["warnings"]
    assert np.array_equal(stacked(output, names), tvtool.denoise(VOLUME, 0.05))
    headers = [
        pydicom.dcmread(Path(folder, name)) for folder in ("scans/1.2.3", output) for name in names
    ]
    assert len({header.SeriesInstanceUID for header in headers}) == 2
    assert len({header.SOPInstanceUID for header in headers}) == 2 * len(names)


def test_a_series_in_place_leaves_the_folder_s_other_files():
    names = series("ct")
    Path("ct/notes.txt").write_text("mine")
    assert "notes.txt" in denoise("ct", "-l", 0.05, "--in-place")["warnings"][0]
    assert np.array_equal(stacked("ct", names), tvtool.denoise(VOLUME, 0.05))
    assert Path("ct/notes.txt").read_text() == "mine"


def test_a_series_as_a_reference_and_as_nifti():
    series("noisy")
    series("clean", tvtool.denoise(VOLUME, 0.05))
    assert denoise("noisy", "-l", 0.04, "--reference", "clean")["isnr"] > 10
    denoise("noisy", "-l", 0, "-o", "out.nii")
    volume = nibabel.load("out.nii")
    assert np.array_equal(volume.get_fdata(), VOLUME - 1024.0)
    assert volume.header.get_zooms() == pytest.approx((2.5, 0.661468, 0.661468))


@pytest.mark.parametrize("lam", [0, 1e4])
def test_slices_with_their_own_rescaling_are_compared_in_real_values(lam):
    slopes = [1, 2, 4, 8]
    volume = np.stack([np.full((8, 8), 8000 // slope, "i2") for slope in slopes])
    volume[:, 0, 0] += 8 * (lam == 0)
    names = series("pet", volume, RescaleSlope=slopes)
    denoise("pet", "-l", lam, "-o", "out")
    assert np.array_equal(stacked("out", names), volume)


@pytest.mark.parametrize(
    ("heights", "axes", "words"),
    [
        ([0, 1, 2, 3, 4, 5, 7, 8], "ZYX", "none is missing"),
        ([0, 1, 2, 3] * 2, "IZYX", ""),
        ([0] * 8, "IYX", "solved alone"),
    ],
)
def test_positions_that_are_uneven_or_repeated(heights, axes, words):
    names = series("mr", heights=heights)
    report = denoise("mr", "-l", 0, "-o", "out")
    assert report["axes"] == axes and words in "".join(report["warnings"])
    assert np.array_equal(stacked("out", names), VOLUME)


def test_two_series_in_a_folder_are_never_mixed():
    series("mr")
    names = series("mr", VOLUME[:3], number=7)
    assert "--dataset" in run("denoise", "mr").stderr
    denoise("mr", "--dataset", 7, "-o", "out")
    assert sorted(path.name for path in Path("out").iterdir()) == sorted(names)


def test_slices_given_one_by_one_stay_one_series():
    run("denoise", *(Path("ct", name) for name in series("ct")), "-l", 0, "-o", "out")
    assert len({pydicom.dcmread(path).SeriesInstanceUID for path in Path("out").iterdir()}) == 1


def test_a_folder_of_unrelated_files_is_a_batch():
    Path("mixed").mkdir()
    shutil.copy(FILES / "CT_small.dcm", "mixed/IM1")
    shutil.copy(FILES / "MR_small.dcm", "mixed/b.dcm")
    assert run("denoise", "mixed", "-l", 0, "-o", "out").status == 0
    assert sorted(path.name for path in Path("out").iterdir()) == ["IM1", "b.dcm"]


@pytest.mark.parametrize("length", [400, -300])
def test_a_damaged_slice_is_named(length):
    path = Path("ct", series("ct")[3])
    path.write_bytes(path.read_bytes()[:length])
    result = run("denoise", "ct", "-l", 0)
    assert result.status == 1 and str(path) in result.stderr and not Path("ct-denoised").exists()


def test_the_library_s_own_series():
    assert denoise(FILES / "dicomdirtests/98892001/CT5N", "-o", "out")["shape"] == [5, 16, 16]


@pytest.mark.parametrize(("shape", "dtype"), [((8, 9), "i2"), ((7, 9, 3), "u1"), ((5, 8, 9), "u2")])
def test_another_format_becomes_a_secondary_capture(shape, dtype):
    np.save("a.npy", data := phantom(shape, dtype))
    denoise("a.npy", "-l", 0, "-o", "a.dcm")
    header = pydicom.dcmread("a.dcm")
    assert "Secondary Capture" in header.SOPClassUID.name
    assert np.array_equal(header.pixel_array, data)


@pytest.mark.parametrize(("dtype", "error"), [("f4", 0.04), ("i4", 0)])
def test_wider_samples_are_captured_with_a_rescaling(dtype, error):
    np.save("a.npy", data := (5000 * phantom((8, 9), "f4") - 70000).astype(dtype))
    denoise("a.npy", "-l", 0, "-o", "a.dcm")
    header = pydicom.dcmread("a.dcm")
    assert np.abs(pydicom.pixels.apply_rescale(header.pixel_array, header) - data).max() <= error


def test_a_series_is_not_written_as_one_file():
    series("ct")
    assert "give -o a folder" in run("denoise", "ct", "-o", "out.dcm").stderr
