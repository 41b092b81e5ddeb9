import io

import numpy as np
import pytest

from tvtool._base.errors import FileError
from tvtool.io.npy import encode_npy, read_npy, write_npy

RAMP = np.arange(24).reshape(2, 3, 4)


@pytest.mark.parametrize("suffix", [".npy", ".npz"])
@pytest.mark.parametrize(
    "array", [RAMP > 9, RAMP.astype(">i2"), RAMP.T * 0.5, RAMP[:, ::2] * 1j, np.float32([1])]
)
def test_arrays_pass_to_and_from_numpy(tmp_path, array, suffix):
    ours, theirs = tmp_path / f"ours{suffix}", tmp_path / f"theirs{suffix}"
    write_npy(array, ours)
    (np.save if suffix == ".npy" else np.savez)(theirs, array)
    loaded = np.load(ours) if suffix == ".npy" else np.load(ours)["arr_0"]
    for result in (loaded, read_npy(theirs), read_npy(encode_npy(array))):
        np.testing.assert_array_equal(result, array, strict=True)


def test_objects_are_refused_without_being_unpickled(tmp_path):
    class Leaves:
        def __reduce__(self):
            return (tmp_path / "trace").touch, ()

    np.save(tmp_path / "objects.npy", np.array([Leaves()]))
    with pytest.raises(FileError, match="never unpickled"):
        read_npy(tmp_path / "objects.npy")
    assert not (tmp_path / "trace").exists()


@pytest.mark.parametrize(
    ("shape", "words"),
    [((200_000, 200_000), "over the limit"), ((0, 3), "empty"), ((900, 900), "truncated")],
)
def test_the_claimed_shape_is_checked_first(shape, words):
    stream = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream, header)
    with pytest.raises(FileError, match=f"claim.npy: .*{words}"):
        read_npy(stream.getvalue(), "claim.npy")


def test_an_archive_of_several_arrays_is_ambiguous(tmp_path):
    np.savez(tmp_path / "two.npz", RAMP, RAMP)
    with pytest.raises(FileError, match="2 arrays"):
        read_npy(tmp_path / "two.npz")


def test_an_archive_keeps_the_name_of_its_array(tmp_path, copy):
    np.savez(tmp_path / "scan.npz", volume=RAMP)
    assert np.array_equal(np.load(copy(tmp_path / "scan.npz"))["volume"], RAMP)
