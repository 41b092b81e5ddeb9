"""BART's and fastMRI's files, through the command."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from command import run
from scans import MASK, PHANTOM, centred, coil_kspace

import tvtool

IMAGES = np.stack([PHANTOM, PHANTOM[::-1], PHANTOM[:, ::-1]])
KSPACE = np.stack([coil_kspace(image, 3) for image in IMAGES]).astype(np.complex64)
QUICK = ("-l", 0.01, "--tol", 0.01)
HEADER = """<?xml version="1.0" encoding="utf-8"?>
<ismrmrdHeader xmlns="http://www.ismrm.org/ISMRMRD"><encoding>
<encodedSpace><matrixSize><x>52</x><y>48</y><z>1</z></matrixSize></encodedSpace>
<reconSpace><matrixSize><x>40</x><y>{}</y><z>1</z></matrixSize></reconSpace>
</encoding></ismrmrdHeader>"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def solved(kspace, axes, **keywords):
    return tvtool.reconstruct_mri(kspace, None, 0.01, axes=axes, tol=0.01, **keywords)


def write_cfl(name, array):
    lengths = " ".join(map(str, array.shape))
    Path(f"{name}.hdr").write_text(f"# Dimensions\n{lengths} \n# Command\nones 2 4 4 x\n")
    array.astype("<c8").T.tofile(f"{name}.cfl")


def read_cfl(name):
    lengths = [int(word) for word in Path(f"{name}.hdr").read_text().splitlines()[1].split()]
    return np.fromfile(f"{name}.cfl", "<c8").reshape(lengths[::-1]).T


def write_h5(name, **datasets):
    with h5py.File(name, "w") as file:
        file.update(datasets)


def read_h5(name):
    with h5py.File(name) as file:
        return file["reconstruction"][()]


@pytest.mark.parametrize("start", [(52, 48, 1), (1, 52, 48), (52, 1, 48)])
def test_barts_dimensions_say_which_axis_is_which(start):
    write_cfl("scan", KSPACE.transpose(2, 3, 1, 0).reshape(*start, 3, *[1] * 9, 3))
    report = run("mri", "scan.cfl", *QUICK, "--image", "complex", "--json").report
    assert (report["axes"], report["warnings"]) == ("YXCI", [])
    found = read_cfl("scan.reconstructed")
    assert found.shape == (*start, *[1] * 10, 3, 1, 1)
    expected = solved(KSPACE, "ICYX", image="complex")
    np.testing.assert_array_equal(found.squeeze(), expected.transpose(1, 2, 0))


@pytest.mark.parametrize("names", ["scan", "scan.hdr", "scan.cfl scan.hdr", "."])
def test_a_pair_goes_by_any_of_its_names(names):
    write_cfl("scan", centred(PHANTOM))
    assert run("mri", *names.split(), "-l", 0, "--json").report["axes"] == "YX"
    np.testing.assert_allclose(read_cfl("scan.reconstructed").squeeze(), PHANTOM, atol=1e-5)


def test_a_mask_and_a_reference_may_be_barts():
    write_cfl("scan", np.moveaxis(coil_kspace(PHANTOM, 3, True), 0, -1)[np.newaxis])
    write_cfl("pattern", MASK[np.newaxis])
    write_cfl("truth", PHANTOM * np.exp(0.3j))
    sides = ("--mask", "pattern", "--reference", "truth.cfl")
    report = run("mri", "scan.cfl", *QUICK, *sides, "--json").report
    assert report["sampled"] == pytest.approx(MASK.mean()) and report["isnr"] > 5


def test_numpys_slices_become_barts_and_a_stack_of_pages():
    np.save("scan.npy", KSPACE.transpose(2, 3, 1, 0))
    for output in ("out.cfl", "out.tif"):
        assert run("mri", "scan.npy", *QUICK, "--axes", "YXCI", "-o", output).status == 0
    expected = solved(KSPACE, "ICYX")
    assert read_cfl("out").shape == (52, 48, *[1] * 11, 3, 1, 1)
    np.testing.assert_array_equal(read_cfl("out").squeeze(), expected.transpose(1, 2, 0))
    np.testing.assert_array_equal(tifffile.imread("out.tif"), expected)


def test_the_header_of_an_input_is_not_overwritten():
    write_cfl("scan", KSPACE[0, 0])
    result = run("mri", "scan.cfl", "-o", "scan.hdr")
    assert result.status == 2 and "would replace the input" in result.stderr


@pytest.mark.parametrize(("kspace", "axes"), [(KSPACE, "ICYX"), (KSPACE[:, 0], "IYX")])
def test_fastmri_has_slices_first_and_then_any_coils(kspace, axes):
    write_h5("scan.h5", kspace=kspace)
    report = run("mri", "scan.h5", *QUICK, "--json").report
    assert (report["axes"], report["warnings"]) == (axes, [])
    np.testing.assert_array_equal(read_h5("scan.reconstructed.h5"), solved(kspace, axes))


@pytest.mark.parametrize(("width", "columns"), [(31, slice(8, 39)), (320, slice(None))])
def test_fastmris_mask_field_of_view_and_reference_are_used(width, columns):
    lines = (np.arange(48) % 2 == 0) | (abs(np.arange(-24, 24)) <= 6)
    full = np.stack([coil_kspace(image, 4, True) for image in IMAGES[:2]])
    truth = IMAGES[:2, 6:46, columns]
    header = HEADER.format(width).encode()
    write_h5("scan.h5", kspace=full, mask=lines, ismrmrd_header=header, reconstruction_rss=truth)
    result = run("mri", "scan.h5", *QUICK, "--reference", "scan.h5", "-o", "out.npy")
    assert f"cropped to the header's 40 x {truth.shape[2]}" in result.stderr
    assert "gain over zero filling" in result.stderr
    np.testing.assert_array_equal(
        np.load("out.npy"), solved(full * lines, "ICYX")[:, 6:46, columns]
    )


def test_quality_is_the_same_in_any_units():
    reports = []
    for unit in (1, 1e-5):
        write_h5("scan.h5", kspace=unit * KSPACE[:1], reconstruction_rss=unit * IMAGES[:1])
        given = ("-l", 0.01 * unit, "--reference", "scan.h5", "--json")
        reports.append(run("mri", "scan.h5", *given).report)
    for key in ("psnr", "ssim"):
        assert reports[0][key] == pytest.approx(reports[1][key], rel=0.01)


def test_the_wrong_output_or_command_is_named():
    write_cfl("scan", KSPACE[0, 0])
    assert ".xyz is not an image format" in run("mri", "scan.cfl", "-o", "out.xyz").stderr
    assert "tvtool mri" in run("denoise", "scan.cfl").stderr


def test_a_header_that_cannot_be_read_gets_a_warning():
    write_h5("scan.h5", kspace=KSPACE[:1], ismrmrd_header="<ismrmrdHeader>")
    assert "not cropped" in run("mri", "scan.h5", *QUICK).stderr
    assert read_h5("scan.reconstructed.h5").shape == (1, 52, 48)


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("a.cfl", lambda: Path("a.hdr").unlink(), "a.hdr is missing"),
        ("a.cfl", lambda: Path("a.hdr").write_bytes(b"\x5c\x01\0\0"), "lists no dimensions"),
        ("a.cfl", lambda: Path("a.hdr").write_text("99999 99999 99999"), "of its header need"),
        ("a.cfl", lambda: Path("a.cfl").write_bytes(bytes(80)), "it has 80 bytes"),
        ("a.h5", lambda: write_h5("a.h5", data=KSPACE), "no dataset named kspace"),
        ("a.h5", lambda: write_h5("a.h5", kspace=KSPACE.real), "not complex"),
        ("a.h5", lambda: write_h5("a.h5", kspace=KSPACE, mask=np.ones(5)), "5 flags for 48"),
        ("a.h5", lambda: Path("a.h5").write_bytes(Path("a.h5").read_bytes()[:4000]), "damaged"),
        ("b.h5", lambda: None, "no such file"),
    ],
)
def test_a_bad_file_gets_one_clear_message(name, spoil, message):
    write_cfl("a", KSPACE[0, 0])
    write_h5("a.h5", kspace=KSPACE)
    spoil()
    result = run("mri", name)
    assert result.status == 1 and message in result.stderr and result.stderr.count("\n") == 1
    assert not list(Path().glob("*.reconstructed.*"))
