"""`full_output=True` gives what the command's --json gives."""

import numpy as np
import pytest
from command import run

import tvtool

CLEAN = np.kron(np.random.default_rng(0).integers(60, 200, (6, 6)), np.ones((8, 8))).astype("u1")
NOISY = (CLEAN + np.random.default_rng(1).normal(0, 10, CLEAN.shape)).round().astype("u1")
KSPACE = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(CLEAN / 255), norm="ortho"))
KSPACE[1::3] = 0

CALLS = {
    "denoise": (NOISY, [], lambda **more: tvtool.denoise(NOISY, reference=CLEAN, **more)),
    "deblur": (
        NOISY,
        ["--kernel", "disk:1"],
        lambda **more: tvtool.deblur(NOISY, "disk:1", reference=CLEAN, **more),
    ),
    "mri": (
        KSPACE,
        [],
        lambda **more: tvtool.reconstruct_mri(KSPACE, None, "auto", reference=CLEAN / 255, **more),
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_the_report_is_that_of_the_command(name, tmp_path):
    data, flags, call = CALLS[name]
    np.save(tmp_path / "in.npy", data)
    np.save(tmp_path / "clean.npy", CLEAN / 255 if name == "mri" else CLEAN)
    flags = [*flags, "--reference", "clean.npy", "-o", "out.npy", "--json"]
    expected = run(name, "in.npy", *flags, cwd=tmp_path).report
    result, report = call(full_output=True)
    assert np.array_equal(result, np.load(tmp_path / "out.npy"))
    assert np.array_equal(result, call())
    assert set(report) == set(expected) - {"input", "output"}
    for key in set(report) - {"seconds", "shape"}:
        assert report[key] == pytest.approx(expected[key]), key
