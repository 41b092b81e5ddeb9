import json
import pickle
import socket
from pathlib import Path

import numpy as np
import pytest
import zarr
from command import run
from phantoms import phantom, worst_slice

import tvtool


def store(name, data, **options):
    array = zarr.create_array(zarr.storage.LocalStore(Path(name)), data=data, **options)
    array.attrs["unit"] = "µm"
    return array


def load(name):
    return zarr.open_array(zarr.storage.LocalStore(Path(name)), mode="r")


@pytest.mark.parametrize("limit", ["1G", "1.5M"])
@pytest.mark.parametrize(
    "options",
    [
        {"zarr_format": 2, "chunks": (10, 20, 24), "order": "F", "fill_value": 9},
        {"chunks": (90, 8, 8), "compressors": zarr.codecs.BloscCodec()},
        {"chunks": (5, 10, 12), "shards": (10, 20, 24), "dimension_names": ("z", "y", "x")},
    ],
)
def test_an_array_keeps_its_metadata(options, limit):
    before = store("a.zarr", data := phantom((90, 20, 24), "u2"), **options)
    report = run("denoise", "a.zarr/", "-l", 0.02, "--max-memory", limit, "--json").report
    after = load("a.denoised.zarr")
    assert ("pieces" in report) == (limit != "1G") and after.metadata == before.metadata
    assert worst_slice(after[...], tvtool.denoise(data, 0.02)) < (
        0.5 if "pieces" in report else 1e-9
    )


@pytest.mark.parametrize(("version", "limit"), [(2, "1G"), (3, "1M")])
def test_ome_zarr_has_its_pyramid_made_again_and_its_labels_copied(version, limit):
    data = phantom((1, 2, 30, 25, 24))
    axes = [{"name": name} for name in "tczyx"]
    image = {"multiscales": [{"axes": axes, "datasets": [{"path": "s0"}, {"path": "s1"}]}]}
    attributes = {"ome": image} if version == 3 else image
    group = zarr.create_group("a.ome.zarr", zarr_format=version, attributes=attributes)
    group.create_array("s0", data=data, chunks=(1, 1, 8, 25, 24))
    group.create_array("s1", data=data[..., :24:2, ::2])
    group.create_group("labels").create_array("cells", data=data[0, 0] // 64)
    report = run("denoise", "a.ome.zarr", "-l", 0.03, "--max-memory", limit, "--json").report
    after = zarr.open_group("a.denoised.ome.zarr", mode="r")
    assert report["axes"] == "TCZYX" and dict(after.attrs) == attributes
    full = after["s0"][...]
    assert worst_slice(full, tvtool.denoise(data, 0.03, axes="TCZYX")) < 0.5
    means = full[..., :24, :].reshape(1, 2, 30, 12, 2, 12, 2).mean((4, 6))
    assert np.array_equal(after["s1"][...], means.round())
    assert np.array_equal(after["labels/cells"][...], data[0, 0] // 64)


def test_a_group_of_several_arrays_asks_for_one():
    group = zarr.create_group("g.zarr")
    for name in "ab":
        group.create_array(name, data=phantom((9, 9)))
    assert "name one, such as g.zarr/a" in run("denoise", "g.zarr").stderr
    assert run("denoise", "g.zarr/b", "-l", 0, "-o", "b.zarr").status == 0
    assert np.array_equal(load("b.zarr")[...], phantom((9, 9)))
    assert "holds the input" in run("denoise", "g.zarr/b", "-o", "g.zarr").stderr
    assert run("denoise", "g.zarr/b", "-l", 0, "-o", "/dev/null").status == 0
    assert run("denoise", "g.zarr/b", "-l", 0, "-o", "out/").status == 0
    assert load("out/b.zarr").shape == (9, 9)
    assert sorted(group.array_keys()) == ["a", "b"]


def test_only_a_store_is_replaced():
    store("a.zarr", data := phantom((20, 20)))
    Path("notes.zarr").mkdir()
    Path("notes.zarr/thesis.txt").write_text("mine")
    assert "not a Zarr store" in run("denoise", "a.zarr", "-o", "notes.zarr").stderr
    assert Path("notes.zarr/thesis.txt").exists()
    Path("a.zarr").chmod(0o750)
    assert run("denoise", "a.zarr", "--in-place", "-l", 0.1).status == 0
    assert np.array_equal(load("a.zarr")[...], tvtool.denoise(data, 0.1))
    assert Path("a.zarr").stat().st_mode & 0o777 == 0o750


@pytest.mark.parametrize("damaged", ["zarr.json", "c/0/0"])
def test_damage_is_one_line(damaged):
    store("a.zarr", phantom((20, 20)))
    path = Path("a.zarr", damaged)
    path.write_bytes(path.read_bytes()[:30])
    result = run("denoise", "a.zarr")
    assert result.status == 1 and "a.zarr: the Zarr data is truncated or damaged" in result.stderr


PICKLE = {"name": "numcodecs.pickle", "configuration": {}}


@pytest.mark.parametrize(
    ("version", "change"),
    [
        (2, {"dtype": "|O", "filters": [{"id": "pickle"}]}),
        (2, {"filters": [{"id": "pickle"}]}),
        (2, {"compressor": {"id": "pickle"}}),
        (3, {"codecs": [{"name": "bytes"}, PICKLE]}),
        (3, {"codecs": [{"name": "numcodecs.zlib", "configuration": {"id": "pickle"}}]}),
        (3, {"codecs": [{"name": "sharding_indexed", "configuration": {"codecs": [PICKLE]}}]}),
    ],
)
def test_nothing_is_unpickled(version, change, monkeypatch):
    store("a.zarr", phantom((9, 9)), zarr_format=version, compressors=None)
    path = Path("a.zarr", ".zarray" if version == 2 else "zarr.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    calls = []
    monkeypatch.setattr(pickle, "loads", calls.append)
    result = run("denoise", "a.zarr")
    assert result.status == 1 and "pickle" in result.stderr and not calls


@pytest.mark.parametrize(
    "name", ["memory://a.zarr", "simplecache::a.zarr", "http://127.0.0.1/a.zarr"]
)
def test_a_name_like_an_address_is_a_local_path(name, monkeypatch):
    calls = []
    monkeypatch.setattr(socket.socket, "connect", lambda *given: calls.append(given))
    monkeypatch.setattr(socket, "getaddrinfo", lambda *given, **_: calls.append(given))
    assert "no such file" in run("denoise", name).stderr
    store(name, data := phantom((9, 9)))
    assert run("denoise", name, "-l", 0).status == 0 and not calls
    assert np.array_equal(load(name.replace("a.zarr", "a.denoised.zarr"))[...], data)


def test_a_level_outside_the_store_is_refused():
    store("other.zarr", phantom((9, 9)))
    scales = [{"datasets": [{"path": "../other.zarr"}]}]
    zarr.create_group("a.zarr", attributes={"multiscales": scales})
    assert "not an array within it" in run("denoise", "a.zarr").stderr


def test_a_store_that_claims_an_absurd_size_is_refused_at_once():
    zarr.create_array("a.zarr", shape=(200_000,) * 3, chunks=(64,) * 3, dtype="u1")
    assert "over the limit" in run("denoise", "a.zarr").stderr


def test_without_a_fill_value_every_chunk_is_written():
    store("a.zarr", np.zeros((8, 8), "u1"), chunks=(4, 8), zarr_format=2, fill_value=None)
    run("denoise", "a.zarr", "-l", 0)
    assert sorted(path.name for path in Path("a.denoised.zarr").glob("?.?")) == ["0.0", "1.0"]


@pytest.mark.parametrize(
    ("dtype", "mark", "version", "attributes", "limit"),
    [
        ("i2", -9999, 2, {"_ARRAY_DIMENSIONS": ["lat", "lon"]}, "1G"),
        ("f4", 1e20, 2, {"missing_value": 1e20}, "200K"),
        ("f4", -9999, 3, {"_FillValue": "AAAAAICHw8A="}, "1G"),
    ],
)
def test_marks_of_missing_samples_are_kept(dtype, mark, version, attributes, limit):
    data = np.random.default_rng(0).normal(500, 10, (120, 60)).astype(dtype)
    data[30:33, 20:23] = mark
    options = {"zarr_format": version, "fill_value": mark, "attributes": attributes}
    store("a.zarr", data, chunks=(20, 60), **options)
    run("denoise", "a.zarr", "-l", 20, "--data-range", 1, "--max-memory", limit)
    after, missing = load("a.denoised.zarr")[...], data == mark
    assert np.array_equal(after == mark, missing) and after[~missing].std() < 2
