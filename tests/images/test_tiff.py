import numpy as np
import PIL.Image
import pytest
import tifffile

from tvtool._base.errors import FileError
from tvtool.io.arrays import image_from_array, read_image, write_image


def noise(*shape, dtype=np.uint16):
    return np.random.default_rng(0).integers(0, 120, shape).astype(dtype)


def halve(data):
    return data // 2


@pytest.fixture
def source(tmp_path):
    return tmp_path / "in.tif"


@pytest.mark.parametrize(
    "dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8", ">u2", ">f4", "?"]
)
@pytest.mark.parametrize(
    ("shape", "axes"),
    [
        ((1, 1), "YX"),
        ((9, 3), "YX"),
        ((3, 9, 7), "ZYX"),
        ((4, 9, 3), "ZYX"),
        ((9, 7, 3), "YXC"),
        ((9, 7, 4), "YXC"),
        ((9, 7, 5), "YXC"),
        ((2, 3, 9, 7), "ZCYX"),
        ((2, 9, 7, 3), "TYXC"),
        ((2, 9, 7), "IYX"),
    ],
)
def test_new_stacks_keep_their_type_and_axes(source, dtype, shape, axes):
    data = noise(*shape, dtype=dtype)
    write_image(image_from_array(data, axes), source)
    if dtype != "?" or axes[-1] != "C":
        assert np.array_equal(tifffile.imread(source), data)
        assert tifffile.imread(source).dtype.name == data.dtype.name
    assert read_image(source).axes == axes
    assert np.array_equal(read_image(source).data.astype(data.dtype), data)


@pytest.mark.parametrize("order", "<>")
def test_imagej_axes_spacing_and_labels_are_kept(source, copy, told, order):
    data = noise(2, 4, 3, 9, 7)
    metadata = {"axes": "TZCYX", "spacing": 0.7, "unit": "um", "finterval": 3, "Info": "µ"}
    metadata["Labels"] = [f"plane {index}" for index in range(24)]
    options = {"resolution": (2.5, 4), "byteorder": order}
    tifffile.imwrite(source, data, imagej=True, metadata=metadata, **options)
    assert (read_image(source).axes, read_image(source).color) == ("TZCYX", "other")
    with tifffile.TiffFile(source) as old, tifffile.TiffFile(copy(source, change=halve)) as new:
        assert new.imagej_metadata == old.imagej_metadata
        assert new.pages.first.resolution == (2.5, 4)
        assert new.series[0].dataoffset is not None  # ImageJ reads the samples in one piece
        assert np.array_equal(new.asarray(), data // 2)
    assert not told.warnings


def test_an_imagej_lookup_table_is_not_taken_for_colour(source, copy):
    data, table = noise(3, 9, 7, dtype="u1"), noise(3, 256) * 500
    tifffile.imwrite(source, data, imagej=True, colormap=table, metadata={"axes": "ZYX"})
    assert np.array_equal(read_image(source).data, data)
    with tifffile.TiffFile(copy(source, change=halve)) as new:
        assert np.array_equal(new.pages.first.colormap, table)
        assert np.array_equal(new.asarray(), data // 2)


def test_ome_images_and_spacing_are_kept(source, copy, told):
    stacks = {"ZCYX": noise(4, 2, 9, 7), "TZYX": noise(2, 3, 5, 6), "YXS": noise(5, 6, 3)}
    with tifffile.TiffWriter(source, ome=True) as tiff:
        for axes, data in stacks.items():
            metadata = {"axes": axes, "PhysicalSizeZ": 1.5}
            tiff.write(data, photometric="rgb" if "S" in axes else "minisblack", metadata=metadata)
    image = read_image(source)
    assert [each.axes for each in (image, *image.companions)] == ["ZCYX", "TZYX", "YXC"]
    with tifffile.TiffFile(copy(source)) as new:
        assert new.ome_metadata.count('PhysicalSizeZ="1.5"') == 3
        assert [series.axes for series in new.series] == list(stacks)
        assert all(np.array_equal(s.asarray(), stacks[s.axes]) for s in new.series)
    assert not told.warnings


def write_ome(path, data, plane_map):
    xml = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
        'UUID="urn:uuid:1"><Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" '
        'Type="uint16" SizeX="7" SizeY="9" SizeZ="2" SizeC="1" SizeT="1">'
        f'<Channel ID="Channel:0" SamplesPerPixel="1"/>{plane_map}</Pixels></Image></OME>'
    )
    tifffile.imwrite(path, data, description=xml, metadata=None)


def plane(z, page, file="in.tif", uuid=1):
    return (
        f'<TiffData FirstZ="{z}" IFD="{page}" PlaneCount="1">'
        f'<UUID FileName="{file}">urn:uuid:{uuid}</UUID></TiffData>'
    )


def test_an_ome_copy_does_not_point_at_the_input(source, copy):
    data = noise(2, 9, 7)
    write_ome(source, data, plane(0, 1) + plane(1, 0))
    output = copy(source)
    assert np.array_equal(tifffile.imread(output), data[::-1])
    assert b"in.tif" not in output.read_bytes()


def test_one_file_of_an_ome_set_is_read_alone(source, copy, told):
    write_ome(source, noise(9, 7), plane(0, 0) + plane(1, 0, "other.tif", 2))
    assert np.array_equal(tifffile.imread(copy(source)), noise(9, 7))
    assert told.warned("description")


@pytest.mark.parametrize("metadata", [None, {}])
def test_a_stack_saved_page_by_page_is_joined(source, copy, metadata):
    data = noise(4, 9, 7)
    for index, page in enumerate(data):
        tifffile.imwrite(source, page, append=True, metadata=metadata, software=f"page {index}")
    assert read_image(source).axes == "ZYX"
    assert np.array_equal(read_image(source).data, data)
    with tifffile.TiffFile(copy(source)) as new:
        assert np.array_equal([page.asarray() for page in new.pages], data)
        assert [page.software for page in new.pages] == [f"page {index}" for index in range(4)]


def test_pages_of_different_sizes_keep_their_order(source, copy):
    pages = [noise(9, 7), noise(5, 5), noise(9, 7) + 1]
    for page in pages:
        tifffile.imwrite(source, page, append=True, metadata=None)
    with tifffile.TiffFile(copy(source)) as new:
        assert all(np.array_equal(a.asarray(), b) for a, b in zip(new.pages, pages, strict=True))


def test_pyramid_levels_are_dropped_with_a_warning(source, copy, told):
    with tifffile.TiffWriter(source, ome=True) as tiff:
        tiff.write(noise(32, 32), subifds=1, tile=(16, 16))
        tiff.write(noise(16, 16), subfiletype=1, tile=(16, 16))
    assert np.array_equal(tifffile.imread(copy(source)), noise(32, 32))
    assert told.warned("pyramid")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"metadata": None},
        {"compression": "zlib"},
        {"imagej": True},
        {"imagej": True, "truncate": True},
        {"truncate": True},
        {"ome": True},
        {"bigtiff": True},
    ],
)
def test_a_truncated_stack_is_an_error(source, options):
    tifffile.imwrite(source, noise(6, 20, 20), **options)
    file = source.read_bytes()
    assert read_image(file).data.shape == (6, 20, 20)
    for length in range(8, len(file) - 40, 97):
        with pytest.raises(FileError, match="truncated"):
            read_image(file[:length])


def test_a_slice_taken_from_an_imagej_stack_is_read(source, copy, told):
    description = tifffile.imagej_description((50, 9, 7), axes="ZYX")
    PIL.Image.fromarray(noise(9, 7)).save(source, description=description)
    assert np.array_equal(tifffile.imread(copy(source)), noise(9, 7))
    assert told.warned("description")


def test_a_palette_is_restored_as_colour(source, copy):
    indices, table = noise(9, 7, dtype="u1"), noise(3, 256) * 257
    tifffile.imwrite(source, indices, colormap=table)
    colours = table.T[indices] >> 8
    assert np.array_equal(read_image(source).data, colours)
    assert np.array_equal(tifffile.imread(copy(source)), indices)
    assert np.array_equal(tifffile.imread(copy(source, change=halve)), colours // 2)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("big", [False, True])
def test_a_cameras_directories_are_kept(source, copy, public_data, order, big):
    from dataclasses import replace

    tifffile.imwrite(source, noise(9, 7), byteorder=order, bigtiff=big)
    photo, image = read_image(public_data / "jpeg/exif_gps.jpg"), read_image(source)
    write_image(replace(image, metadata=replace(image.metadata, exif=photo.metadata.exif)), source)
    with PIL.Image.open(public_data / "jpeg/exif_gps.jpg") as old:
        expected = old.getexif().get_ifd(34853)
    with PIL.Image.open(copy(copy(source), ".png")) as new:
        assert new.getexif().get_ifd(34853) == expected != {}


def test_georeferencing_is_kept(source, copy, told):
    scale, ties = (30.0, 30.0, 0.0), (0.0, 0.0, 0.0, 5e5, 4e6, 0.0)
    extra = [(33550, "d", 3, scale), (33922, "d", 6, ties), (42113, "s", 0, "-9999")]
    tifffile.imwrite(source, noise(9, 7, 6, dtype="f4"), planarconfig="contig", extratags=extra)
    assert (read_image(source).axes, read_image(source).color) == ("YXC", "other")
    with tifffile.TiffFile(copy(source)) as new:
        assert [new.pages.first.tags[tag[0]].value for tag in extra] == [scale, ties, "-9999"]


def test_samples_are_read_with_zero_as_black(public_data):
    plain, inverted = (read_image(public_data / f"tiff/hopper4{x}.tif") for x in ("", "I"))
    assert plain.data_range == 15
    assert np.array_equal(plain.data, inverted.data)
    assert read_image(public_data / "tiff/12bit.cropped.tif").data_range == 4095


def test_lab_is_continuous_across_neutral_and_converts(public_data, copy):
    lab, rgb = public_data / "tiff/hopper.Lab.tif", tifffile.imread(public_data / "tiff/hopper.tif")
    assert np.abs(np.diff(read_image(lab).data[..., 1:].astype(int), axis=0)).max() < 128
    assert np.abs(read_image(copy(lab, ".png")).data - rgb.astype(int)).mean() < 8


def test_premultiplied_colour_stays_within_alpha(public_data, copy):
    def brighten(data):
        return np.dstack([data[..., :3] | 0x8000, data[..., 3]])

    result = tifffile.imread(copy(public_data / "tiff/tiff_16bit_RGBa.tiff", change=brighten))
    assert (result <= result[..., 3:]).all()


def test_a_fax_stays_compressed(source, copy):
    page = np.tri(500, 400, dtype=bool)
    PIL.Image.fromarray(page).save(source, compression="group4")
    output = copy(source)
    with PIL.Image.open(output) as picture:
        assert np.array_equal(picture, page)
    assert output.stat().st_size < page.size / 8 / 4
