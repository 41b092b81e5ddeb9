import gzip
import sys
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from command import run
from phantoms import phantom

import tvtool
from tvtool._auto.noise import estimate_noise

AFFINE = np.array([[0, -1.5, 0, 90], [2, 0, 0.1, -12], [0, 0, 3, 7], [0, 0, 0, 1]])


def save(name, data, kind=nib.Nifti1Image, order="<"):
    image = kind(data, AFFINE, kind.header_class(endianness=order), dtype=data.dtype)
    image.header.set_slope_inter(0.5, -1024)
    image.header.extensions.append(nib.nifti1.Nifti1Extension("comment", b"a phantom"))
    nib.save(image, name)


@pytest.mark.parametrize("limit", ["1G", "1M"])
@pytest.mark.parametrize(
    ("name", "kind", "order", "dtype"),
    [("a.nii", nib.Nifti1Image, ">", "i2"), ("a.nii.gz", nib.Nifti2Image, "<", "f4")],
)
def test_affine_scaling_type_and_extensions_are_kept(name, kind, order, dtype, limit):
    save(name, data := phantom((60, 20, 18), dtype), kind, order)
    report = run("denoise", name, "-l", "0.03,0.02,0", "--max-memory", limit, "--json").report
    assert report["axes"] == "XYZ" and ("pieces" in report) == (limit == "1M")
    before, after = nib.load(name), nib.load(name.replace("a.", "a.denoised."))
    assert after.header.binaryblock == before.header.binaryblock
    assert after.header.extensions == before.header.extensions != []
    assert (after.dataobj.slope, after.dataobj.inter) == (0.5, -1024)
    np.testing.assert_allclose(after.affine, AFFINE)
    expected = tvtool.denoise(data, [0.03, 0.02, 0])
    assert np.std(after.dataobj.get_unscaled() - expected) < data.max() / 1000


def test_a_reference_with_another_scaling_is_compared_in_real_values():
    save("a.nii", data := phantom((12, 20, 18), "i2") // 2)
    save("same.nii", data + 3)
    other = nib.Nifti1Image(2 * (data + 3) - 40, AFFINE, dtype="i2")
    other.header.set_slope_inter(0.25, -1014)
    nib.save(other, "other.nii")
    same, other = (
        run("denoise", "a.nii", "-l", "0.001", "--reference", name, "--json").report
        for name in ("same.nii", "other.nii")
    )
    assert other["psnr_input"] == pytest.approx(20 * np.log10(32767 / 3))
    assert other["psnr"] == pytest.approx(same["psnr"])


def test_lambda_zero_returns_the_same_bytes_through_a_pipe():
    save("a.nii", phantom((8, 9, 3, 2), "i2"))
    stored = Path("a.nii").read_bytes()
    assert run("denoise", "-", "-l", 0, stdin=stored).data == stored
    assert gzip.decompress(run("denoise", "-", "-l", 0, stdin=gzip.compress(stored)).data) == stored


def test_colour_voxels():
    data = phantom((12, 10, 8, 3))
    nib.save(nib.Nifti1Image(data.view([(c, "u1") for c in "RGB"])[..., 0], AFFINE), "a.nii")
    assert run("denoise", "a.nii", "-l", 0.05).status == 0
    found = np.asarray(nib.load("a.denoised.nii").dataobj)
    expected = tvtool.denoise(data, 0.05, channel_axis=-1)
    assert np.array_equal(np.stack([found[c] for c in "RGB"], -1), expected)


def test_conversions_keep_the_indices_and_say_what_is_lost():
    save("a.nii", data := phantom((8, 9, 10), "i2"))
    assert "scaling" in run("denoise", "a.nii", "-l", 0, "-o", "b.npy").stderr
    assert run("denoise", "b.npy", "-l", 0, "-o", "c.nii.gz").status == 0
    assert np.array_equal(nib.load("c.nii.gz").dataobj, data)


@pytest.mark.parametrize("limit", ["1G", "100K"])
@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz"])
@pytest.mark.parametrize("kept", [200, -5])
def test_a_truncated_file_is_refused(name, kept, limit):
    save(name, phantom((20, 20, 20), "i2"))
    Path(name).write_bytes(Path(name).read_bytes()[:kept])
    result = run("denoise", name, "-l", 0, "--max-memory", limit, "-q")
    assert result.status == 1 and result.stderr.startswith(f"error: {name}: ")
    assert "truncated" in result.stderr and len(list(Path().iterdir())) == 1


def test_complex_samples_are_refused():
    nib.save(nib.Nifti1Image(np.ones((5, 5, 5), np.complex64), AFFINE), "a.nii")
    assert "complex" in run("denoise", "a.nii").stderr


@pytest.mark.parametrize(
    ("module", "arguments"),
    [
        ("nibabel", ["a.nii"]),
        ("nibabel", ["a.npy", "-o", "b.nii"]),
        ("zarr", ["a.npy", "-o", "b.zarr"]),
        ("dask", ["a.npy", "--max-memory", "100K"]),
        ("distributed", ["a.npy", "--scheduler", "127.0.0.1:1"]),
    ],
)
def test_a_missing_extra_gives_the_install_command(module, arguments, monkeypatch):
    save("a.nii", data := phantom((20, 20, 20)))
    np.save("a.npy", data)
    monkeypatch.setitem(sys.modules, module, None)
    result = run("denoise", *arguments, "-l", 0)
    assert result.status == 1 and 'pip install ".[volumes]"' in result.stderr
    assert len(list(Path().iterdir())) == 2


@pytest.mark.parametrize("sigma", [0, 10])
def test_noise_is_found_within_a_background_of_zero(sigma):
    z, y, x = np.mgrid[:48, :48, :48] - 24
    tissue = 300 + 100 * np.sign(np.sin(z / 3 + 1) * np.sin(y / 4 + 1))
    tissue += np.random.default_rng(0).normal(0, sigma, tissue.shape)
    brain = np.where(x**2 + y**2 + z**2 < 17**2, tissue, 0).round()
    assert estimate_noise(brain).sigma == pytest.approx(sigma, rel=0.1)
