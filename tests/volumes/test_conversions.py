"""Axes, spacing and missing samples, from one format to another and in blocks."""

import nibabel
import numpy as np
import pytest
import tifffile
import zarr
from command import run
from phantoms import phantom

LIMITS = pytest.mark.parametrize("limit", ["1G", "1M"])


def denoise(source, output, limit="1G", lam=0, *options):
    arguments = ("-o", output, "-l", lam, "--max-memory", limit, "--json", *options)
    report = run("denoise", source, *arguments).report
    assert "error" not in report, report["error"]
    assert ("pieces" in report) == (limit != "1G")
    return report


def hyperstack(axes="TZCYX"):
    sizes = {"T": 3, "Z": 10, "C": 2, "Y": 40, "X": 48}
    data = phantom([sizes[letter] for letter in axes], "u2")
    facts = {"axes": axes, "unit": "um", "spacing": 2.0, "finterval": 5.0}
    tifffile.imwrite("in.tif", data, imagej=True, resolution=(4, 2), metadata=facts)
    return data


@LIMITS
def test_imagej_becomes_real_ome_tiff(limit):
    data = hyperstack()
    denoise("in.tif", "out.ome.tif", limit)
    with tifffile.TiffFile("out.ome.tif") as tiff:
        assert (tiff.series[0].kind, tiff.series[0].axes) == ("ome", "TZCYX")
        assert np.array_equal(tiff.asarray(), data)
        pixels = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
    steps = [pixels[f"PhysicalSize{letter}"] for letter in "ZYX"]
    assert steps == [2, 0.5, 0.25] and pixels["TimeIncrement"] == 5


@LIMITS
def test_imagej_becomes_real_ome_zarr(limit):
    data = hyperstack()
    denoise("in.tif", "out.ome.zarr", limit)
    group = zarr.open_group("out.ome.zarr", mode="r")
    (scales,) = group.attrs["ome"]["multiscales"]
    (level,) = scales["datasets"]
    assert [axis["name"] for axis in scales["axes"]] == list("tczyx")
    assert level["coordinateTransformations"] == [{"type": "scale", "scale": [5, 1, 2, 0.5, 0.25]}]
    assert np.array_equal(group[level["path"]][...], data.swapaxes(1, 2))


@LIMITS
def test_time_is_the_fourth_dimension_of_nifti(limit):
    data = hyperstack("TZYX")
    denoise("in.tif", "out.nii", limit)
    volume = nibabel.load("out.nii")
    assert np.array_equal(volume.dataobj, data.T)
    assert volume.header.get_zooms() == pytest.approx((0.25e-3, 0.5e-3, 2e-3, 5))


@pytest.mark.parametrize(("axes", "shape"), [("TYX", (48, 40, 1, 3)), ("ZCYX", (48, 40, 10, 1, 2))])
def test_only_space_takes_the_first_three_dimensions_of_nifti(axes, shape):
    hyperstack(axes)
    denoise("in.tif", "out.nii.gz")
    assert nibabel.load("out.nii.gz").shape == shape


def test_large_pages_in_blocks_are_written_as_strips():
    data = np.resize(np.arange(251, dtype="f4"), (2, 2100, 2048))
    tifffile.imwrite("in.tif", data, imagej=True, metadata={"axes": "ZYX"})
    denoise("in.tif", "out.tif", "200M")
    with tifffile.TiffFile("out.tif") as tiff:
        assert tiff.is_imagej and not any(page.is_tiled for page in tiff.pages)
        assert np.array_equal(tiff.asarray(), data)


@pytest.mark.parametrize(("dtype", "value"), [("i2", -9999), ("f4", -3.4e38), ("f4", np.nan)])
def test_a_sparse_tile_of_a_map_is_no_data_in_blocks_too(dtype, value):
    data = phantom((256, 256), dtype)
    data[200:220, 10:90] = value
    tiles = [data[y : y + 64, x : x + 64] for y in range(0, 256, 64) for x in range(0, 256, 64)]
    tiles[5] = None
    options = {"tile": (64, 64), "compression": "zlib", "extratags": [(42113, "s", 0, str(value))]}
    tifffile.imwrite("in.tif", iter(tiles), shape=data.shape, dtype=dtype, **options)
    data[64:128, 64:128] = value
    absent = np.isnan(data) | (data == np.array(value, dtype))
    denoise("in.tif", "whole.tif", "1G", 0.01)
    denoise("in.tif", "blocks.tif", "1M", 0.01)
    whole, blocks = map(tifffile.imread, ("whole.tif", "blocks.tif"))
    assert np.array_equal(blocks[absent], data[absent], equal_nan=True)
    assert np.array_equal(whole[absent], data[absent], equal_nan=True)
    assert np.abs(blocks[~absent] - whole[~absent]).max() < 0.01 * np.ptp(whole[~absent])


def two_flat_channels():
    return np.stack([np.full((20, 24), 1000, "u2"), np.full((20, 24), 50000, "u2")])


def ome_zarr(*multiscales, **arrays):
    attributes = {"ome": {"version": "0.6", "multiscales": list(multiscales)}}
    zarr.create_group("in.zarr", attributes=attributes)
    for name, data in arrays.items():
        zarr.create_array(f"in.zarr/{name}", data=data)


@pytest.mark.parametrize("output", ["physical", {"name": "physical"}])
def test_the_channels_of_ome_zarr_0_6_stay_apart(output):
    axes = [{"name": "stain", "type": "channel"}, *({"name": n, "type": "space"} for n in "yx")]
    other = {"name": "atlas", "axes": [{"name": n, "type": "space"} for n in "zyx"]}
    steps = [{"type": "scale", "scale": [1, 1, 1], "input": "0", "output": output}]
    scales = {
        "coordinateSystems": [other, {"name": "physical", "axes": axes}],
        "datasets": [{"path": "0", "coordinateTransformations": steps}],
    }
    ome_zarr(scales, **{"0": two_flat_channels()})
    assert denoise("in.zarr", "out.zarr", lam=0.1)["axes"] == "CYX"
    assert np.array_equal(zarr.open_array("out.zarr/0")[...], two_flat_channels())


@pytest.mark.parametrize("names", ["channel row col", "band lat lon", "C Y X"])
def test_channels_are_known_by_their_dimension_s_name(names):
    zarr.create_array("in.zarr", data=two_flat_channels(), dimension_names=names.split())
    assert denoise("in.zarr", "out.zarr", lam=0.1)["axes"] == "CYX"
    assert np.array_equal(zarr.open_array("out.zarr")[...], two_flat_channels())


def test_a_second_pyramid_is_made_again_or_named():
    data, axes = phantom((32, 32)), [{"name": name} for name in "yx"]
    pyramids = [["a", "a2"], ["a", "a4"], ["other"]]
    scales = [{"axes": axes, "datasets": [{"path": p} for p in paths]} for paths in pyramids]
    ome_zarr(*scales, a=data, a2=data[::2, ::2], a4=data[::4, ::4], other=data)
    (warning,) = denoise("in.zarr", "out.zarr", lam=0.1)["warnings"]
    after = zarr.open_group("out.zarr", mode="r")
    means = after["a"][...].reshape(8, 4, 8, 4).mean(axis=(1, 3))
    assert np.abs(after["a4"][...] - means).max() <= 0.5
    assert "other" in warning and np.array_equal(after["other"][...], data)


@LIMITS
def test_floats_from_scaled_integers_hold_the_real_values(limit):
    volume = nibabel.Nifti1Image(phantom((40, 40, 40), "i2"), np.diag([2, 3, 4, 1]))
    volume.header.set_slope_inter(0.5, -10)
    volume.to_filename("in.nii")
    denoise("in.nii", "out.nii", limit, 0, "--dtype", "float32")
    before, after = map(nibabel.load, ("in.nii", "out.nii"))
    assert after.get_data_dtype() == "f4" and np.array_equal(after.affine, before.affine)
    assert np.allclose(after.get_fdata(), before.get_fdata(), atol=0.01)
