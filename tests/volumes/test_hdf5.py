import io
import resource
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from command import run, spawn
from phantoms import phantom, worst_slice

import tvtool

SHAPE = (40, 36, 44)
LIMITS = pytest.mark.parametrize("limit", ["1G", "1M"])
CHUNKED = {"chunks": (8, 9, 11), "compression": "gzip", "compression_opts": 2, "shuffle": True}


def denoise(*arguments):
    report = run("denoise", *arguments, "--json").report
    assert "error" not in report, report["error"]
    return report


def refused(*arguments):
    result = run("denoise", *arguments)
    assert result.status == 1 and not list(Path().glob("*denoised*"))
    return result.stderr


def write(name, **datasets):
    with h5py.File(name, "w") as file:
        file.update(datasets)


def experiment(data, **options):
    with h5py.File("a.h5", "w", userblock_size=512) as file:
        file.attrs["title"], file["log"], file["times"] = "run 7", ["a", "b"], np.arange(len(data))
        stack = file.create_dataset("entry/stack", data=data, **options)
        stack.attrs["unit"], file.attrs["main"] = "counts", stack.ref
        stack.dims[0].attach_scale(file["times"])
        file["soft"], file["far"] = h5py.SoftLink("/entry"), h5py.ExternalLink("no.h5", "/x")


def assert_the_rest_is_kept(before, after):
    old, new = before["entry/stack"], after["entry/stack"]
    for key in ("chunks", "compression", "compression_opts", "shuffle", "maxshape"):
        assert getattr(new, key) == getattr(old, key)
    assert new.attrs["unit"] == "counts" and new.dims[0][0].name == "/times"
    assert after.attrs["title"] == "run 7" and list(after["log"]) == [b"a", b"b"]
    assert after.get("far", getlink=True).filename == "no.h5" and after["soft/stack"] == new


@LIMITS
@pytest.mark.parametrize(("dtype", "options"), [(">u2", {}), ("f4", CHUNKED)])
def test_only_the_samples_change(dtype, options, limit, monkeypatch):
    experiment(data := phantom(SHAPE, dtype), **options)
    if limit != "1G":
        monkeypatch.delattr("tvtool.io.arrays.read_image")
    denoise("a.h5", "-l", 0.01, "--max-memory", limit)
    with h5py.File("a.h5") as before, h5py.File("a.denoised.h5") as after:
        assert_the_rest_is_kept(before, after)
        found = after[after.attrs["main"]][...]
    assert found.dtype == dtype and worst_slice(found, tvtool.denoise(data, 0.01)) < 0.5


@LIMITS
def test_floats_are_real_values_with_the_same_chunks_and_attributes(limit):
    data = phantom(SHAPE, "i2")
    data[0, :5] = -999
    experiment(data, **CHUNKED)
    with h5py.File("a.h5", "r+") as file:
        file["entry/stack"].attrs.update(scale_factor=0.5, add_offset=3.0, _FillValue=-999)
    denoise("a.h5", "-l", 0, "--dtype", "float32", "--max-memory", limit)
    with h5py.File("a.h5") as before, h5py.File("a.denoised.h5") as after:
        assert_the_rest_is_kept(before, after)
        stack = after["entry/stack"]
        assert stack.dtype == "f4" and np.allclose(stack, data * 0.5 + 3, atol=0.01)
        assert "scale_factor" not in stack.attrs and stack.attrs["_FillValue"] == stack[0, 0, 0]


def test_one_of_several_datasets_is_named_and_the_reference_follows():
    clean = phantom((20, 20), "f4")
    write("a.h5", first=clean, second=clean + 1, alias=h5py.SoftLink("/second"))
    write("clean.h5", first=clean, second=clean + 0.9)
    assert "(/first, /second); name one with --dataset" in refused("a.h5")
    assert "one of /first, /second" in refused("a.h5", "--dataset", "third")
    report = denoise("a.h5", "--dataset", "alias", "-l", 0.1, "--reference", "clean.h5")
    assert report["psnr_input"] > 15
    with h5py.File("a.denoised.h5") as after:
        assert np.array_equal(after["first"], clean)
        assert np.array_equal(after["second"], tvtool.denoise(clean + 1, 0.1))


@LIMITS
@pytest.mark.parametrize("dataset", [None, "x", "soft"])
@pytest.mark.parametrize("kind", ["link", "storage", "virtual"])
def test_another_file_is_never_read(kind, dataset, limit):
    write("other.h5", x=(data := phantom(SHAPE)))
    Path("other.bin").write_bytes(data.tobytes())
    with h5py.File("a.h5", "w") as file:
        file["soft"] = h5py.SoftLink("/x")
        if kind == "link":
            file["x"] = h5py.ExternalLink("other.h5", "/x")
        elif kind == "storage":
            file.create_dataset("x", SHAPE, "u1", external=[("other.bin", 0, data.size)])
        else:
            layout = h5py.VirtualLayout(SHAPE, "u1")
            layout[...] = h5py.VirtualSource("other.h5", "x", SHAPE)
            file.create_virtual_dataset("x", layout)
    named = ["--dataset", dataset] * bool(dataset)
    assert "never" in refused("a.h5", "--max-memory", limit, *named)


@LIMITS
def test_a_vast_empty_dataset_is_refused(limit):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("x", (10**6, 10**6), "u1", chunks=(100, 100))
    assert "over the limit" in refused("a.h5", "--max-memory", limit)


@pytest.mark.parametrize(
    "attributes",
    [
        {"axes": "CYX"},
        {"DIMENSION_LABELS": ["channel", "y", "x"]},
        {"axistags": '{"axes": [{"key": "c"}, {"key": "y"}, {"key": "x"}]}'},
    ],
)
def test_axes_are_read_from_the_attributes(attributes):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("x", data=phantom((6, 8, 10))).attrs.update(attributes)
    assert denoise("a.h5", "-l", 0)["axes"] == "CYX"


@LIMITS
def test_another_format_becomes_one_dataset_with_its_axes(limit):
    facts = {"axes": "TYX", "unit": "um"}
    tifffile.imwrite(
        "a.tif", data := phantom(SHAPE), imagej=True, resolution=(2, 4), metadata=facts
    )
    denoise("a.tif", "-l", 0, "-o", "b.h5", "--max-memory", limit)
    with h5py.File("b.h5") as file:
        assert np.array_equal(file["data"], data)
        assert list(file["data"].attrs["element_size_um"]) == [1, 0.25, 0.5]
    assert denoise("b.h5", "-l", 0)["axes"] == "TYX"


def test_a_pipe_and_a_suffix_of_another_name():
    write("model.nc", x=(data := phantom((8, 8))), y=[1, 2])
    assert denoise("model.nc", "-l", 0)["output"] == "model.denoised.nc"
    result = run("denoise", "-", "-l", 0, stdin=Path("model.nc").read_bytes())
    with h5py.File(io.BytesIO(result.data)) as file:
        assert np.array_equal(file["x"], data) and list(file["y"]) == [1, 2]


def test_running_out_of_room_is_one_clear_line():
    np.save("a.npy", phantom(SHAPE))
    result = spawn("denoise", "a.npy", "-l", 0, "-o", "b.h5", limits={resource.RLIMIT_FSIZE: 9000})
    assert result.status == 1 and "limit on file size" in result.stderr
