"""Whole Zarr stores through the command line: their structure, what is kept and what is noted."""

import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
import zarr
from image_files import hazy_picture
from stores import write_ome_zarr

from napari_dehaze import dehaze
from napari_dehaze.cli import main
from napari_dehaze.io import chunks
from napari_dehaze.io.zarr import arrays
from napari_dehaze.io.zarr.mirror import Mirror

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:Object at")
both_formats = pytest.mark.parametrize("zarr_format", [2, 3])
FIELDS = {"A/1/0": 0, "A/1/1": 1, "B/1/0": 2}
HAZY = hazy_picture(96, 128)
XML = (
    '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">'
    + "".join(
        f'<Image ID="Image:{n}"><Pixels>'
        + "".join(f'<Channel Name="{name}{n}"/>' for name in "abc")
        + "<MetadataOnly/></Pixels></Image>"
        for n in range(2)
    )
    + "</OME>"
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(chunks, "_BLOCK_VALUES", 64 * 64 * 3)
    monkeypatch.setattr(chunks, "_BLOCK_ROWS", 64)


@pytest.fixture
def run(capsys):
    """Gives what is said beside the results."""

    def run(*arguments, status=0):
        assert main(["run", *arguments]) == status
        lines = capsys.readouterr().err.splitlines()
        return "\n".join(line for line in lines if not line.startswith("Compiling"))

    return run


def ome(zarr_format, **attributes):
    return {"ome": {"version": "0.5", **attributes}} if zarr_format == 3 else attributes


def write_plate(zarr_format):
    plate = zarr.open_group("in.zarr", mode="w", zarr_format=zarr_format)
    plate.attrs.update(ome(zarr_format, plate={"wells": [{"path": "A/1"}, {"path": "B/1"}]}))
    for field, seed in FIELDS.items():
        plate.require_group(field[:3]).attrs.update(ome(zarr_format, well={"images": []}))
        write_ome_zarr(f"in.zarr/{field}", hazy_picture(seed=seed), zarr_format=zarr_format)
    return plate


def write_series():
    store = zarr.open_group("in.zarr", mode="w", zarr_format=2)
    store.attrs["bioformats2raw.layout"] = 3
    store.create_group("OME").attrs["series"] = ["0", "1"]
    Path("in.zarr/OME/METADATA.ome.xml").write_text(XML)
    for name in "01":
        write_ome_zarr(f"in.zarr/{name}", HAZY)


def metadata(store):
    root = zarr.open_group(store, mode="r", use_consolidated=False)
    members = {"": root} | dict(root.members(max_depth=None))
    return {name: member.metadata.to_dict() for name, member in members.items()}


def pixels(path):
    return zarr.open_array(path, mode="r")[...]


@pytest.mark.slow
@both_formats
def test_every_field_of_a_plate_is_dehazed_into_the_same_structure(run, zarr_format):
    write_plate(zarr_format)
    assert run("in.zarr", "-o", "out.zarr", "--maps", "transmission", "sheet") == ""
    assert metadata("out.zarr") == metadata("in.zarr")
    assert metadata("out_transmission.zarr").keys() == metadata("in.zarr").keys()
    for field, seed in FIELDS.items():
        expected = dehaze(hazy_picture(seed=seed))
        np.testing.assert_array_equal(
            pixels(f"out.zarr/{field}/s0"), expected.image.transpose(2, 0, 1)
        )
        values = pixels(f"out_transmission.zarr/{field}/s0")
        np.testing.assert_allclose(values, expected.transmission, atol=1e-6)
    described = metadata("out_transmission.zarr")["A/1/0"]["attributes"]
    (image,) = described.get("ome", described)["multiscales"]
    assert [axis["name"] for axis in image["axes"]] == ["y", "x"]
    assert image["datasets"][1]["coordinateTransformations"][1]["translation"] == [10, 20]


def test_one_field_can_be_named_but_a_plate_is_no_tiff(run):
    write_plate(3)
    assert "such as" in run("in.zarr", "-o", "out.tif", status=1)
    run("in.zarr/B/1/0", "-o", "out.zarr")
    assert metadata("out.zarr") == metadata("in.zarr/B/1/0")


@pytest.mark.parametrize("step", ["write", "_copy"])
def test_an_unfinished_plate_holds_nothing_that_opens(run, monkeypatch, step):
    write_plate(3).create_array("notes", data=np.arange(3))
    original, seen = getattr(Mirror, step), []

    def look(mirror, *arguments):
        original(mirror, *arguments)
        seen.append(list(mirror.path.rglob("zarr.json")) or Path("out.zarr").exists())

    monkeypatch.setattr(Mirror, step, look)
    run("in.zarr", "-o", "out.zarr")
    assert seen and not any(seen)


def test_ome_xml_goes_with_the_series_that_it_describes(run):
    write_series()
    assert run("in.zarr", "-o", "all.zarr", "--maps", "depth") == ""
    assert Path("all.zarr/OME/METADATA.ome.xml").read_text() == XML
    assert not list(Path("all_depth.zarr").rglob("*.xml"))
    assert run("in.zarr/1", "-o", "one.zarr") == ""
    kept = ElementTree.parse("one.zarr/OME/METADATA.ome.xml").getroot()
    assert [image.get("ID") for image in kept] == ["Image:1"]
    assert "OME-XML" in run("in.zarr/1", "-o", "one.tif")
    assert 'Name="c1"' in tifffile.tiffcomment("one.tif")


@pytest.mark.slow
@both_formats
def test_all_that_is_no_image_is_copied_or_named(run, zarr_format):
    write_ome_zarr("in.zarr", HAZY, zarr_format=zarr_format)
    store = zarr.open_group("in.zarr", mode="r+")
    store["s0"].attrs["never seen"] = {"before": 1}
    store.attrs["operator"] = "Zoë"
    store.create_group("labels")
    write_ome_zarr("in.zarr/labels/cells", HAZY // 64, zarr_format=zarr_format)
    store.create_array("tables/cells/X", data=np.ones((40, 30)))
    Path("in.zarr/README.md").write_text("Read me")
    Path("in.zarr/s0/notes.txt").write_text("Level 0")
    zarr.consolidate_metadata("in.zarr")

    assert run("in.zarr", "-o", "out.zarr") == ""
    assert metadata("out.zarr") == metadata("in.zarr")
    summarised = zarr.open_consolidated("out.zarr", mode="r")
    for name in ("labels/cells/s0", "tables/cells/X"):
        np.testing.assert_array_equal(summarised[name], store[name])
    assert Path("out.zarr/s0/notes.txt").read_text() == "Level 0"
    assert run("in.zarr", "-o", "out.tif") == (
        "note: out.tif has lost the groups labels, tables; the files README.md, s0/notes.txt; "
        "the attributes never seen, operator; the position of its origin."
    )


def test_nested_levels_get_their_groups_and_a_second_pyramid_its_levels(run):
    planes = HAZY[..., 0]
    for name, step in {"data/full/0": 1, "data/half": 2, "third": 3}.items():
        zarr.create_array(f"in.zarr/{name}", data=planes[::step, ::step])
    pyramids = [
        {"axes": ["y", "x"], "datasets": [{"path": "data/full/0"}, {"path": path}]}
        for path in ("data/half", "third")
    ]
    zarr.open_group("in.zarr", mode="a").attrs.update(ome(3, multiscales=pyramids))
    assert run("in.zarr", "-o", "out.zarr") == ""
    assert metadata("out.zarr").keys() == {
        "",
        "data",
        "data/full",
        "data/full/0",
        "data/half",
        "third",
    }
    assert pixels("out.zarr/third").std() > planes[::3, ::3].std()


@pytest.mark.filterwarnings("default::napari_dehaze.DehazeWarning")
def test_a_datasets_variables_are_dehazed_but_not_its_coordinates_or_masks(run):
    store, planes = zarr.open_group("in.zarr", mode="w"), HAZY.transpose(2, 0, 1)
    described = {"coordinates": "lat", "actual_range": [90, 230]}
    for name in ("monday", "tuesday"):
        store.create_array(
            name, data=planes, dimension_names=["band", "y", "x"], attributes=described
        )
    for name in ("lat", "cloud_mask"):
        store.create_array(name, data=planes[0], dimension_names=["y", "x"])
    store.create_array("x", data=np.arange(128), dimension_names=["x"])
    said = run("in.zarr", "-o", "out.zarr", "--maps", "depth")
    assert "the array cloud_mask." in said and "actual_range" in said
    np.testing.assert_array_equal(pixels("out.zarr/tuesday"), dehaze(planes, channel_axis=0).image)
    for name in ("lat", "cloud_mask"):
        np.testing.assert_array_equal(pixels(f"out.zarr/{name}"), planes[0])
    maps = metadata("out_depth.zarr")
    assert maps.keys() == {"", "monday", "tuesday", "lat", "x"}
    assert maps["monday"]["dimension_names"] == ("y", "x")


@pytest.mark.slow
@both_formats
@pytest.mark.parametrize(
    ("fill_value", "attributes", "settings"),
    [
        (0, {}, {}),
        (7, {}, {"nodata": 7}),
        (0, {"_FillValue": 0}, {"nodata": 0}),
        (0, {"_FillValue": "AAAAAAAAHEA="}, {"nodata": 7}),
        (0, {"scale_factor": 1e-4, "add_offset": -0.1}, {"black_level": 1000}),
    ],
)
def test_marks_and_offsets_count_and_are_kept(run, zarr_format, fill_value, attributes, settings):
    values = HAZY.astype(np.uint16) * 30 + 1000
    values[10:30, 10:30], values[40:60, 40:60] = 7, 0
    given = {"fill_value": fill_value, "attributes": attributes, "zarr_format": zarr_format}
    zarr.create_array("in.zarr", data=values, chunks=(20, 30, 3), **given)
    for name in ("out.zarr", "out.ome.zarr"):
        assert run("in.zarr", "-o", name) == ""
    np.testing.assert_array_equal(pixels("out.zarr"), dehaze(values, **settings).image)
    for array in map(zarr.open_array, ("out.zarr", "out.ome.zarr/0")):
        assert (array.fill_value, array.attrs.asdict()) == (fill_value, attributes)


@pytest.mark.parametrize("most", [2**26, 100])
def test_shards_are_kept_unless_they_would_fill_the_memory(run, monkeypatch, most):
    monkeypatch.setattr(arrays, "_MOST_SHARD_VALUES", most)
    layout = {"chunks": (16, 16, 3), "shards": (48, 80, 3), "dimension_names": ["y", "x", "rgb"]}
    zarr.create_array("in.zarr", data=HAZY, **layout)
    run("in.zarr", "-o", "out.zarr")
    written = zarr.open_array("out.zarr", mode="r")
    np.testing.assert_array_equal(written, dehaze(HAZY).image)
    assert written.shards == (None if most == 100 else (48, 80, 3))
    assert written.metadata.dimension_names == ("y", "x", "rgb")


def test_a_codec_that_rounds_is_not_used_again(run):
    from numcodecs import Quantize

    rounding = [Quantize(1, "<f4")]
    zarr.create_array("in.zarr", data=HAZY / np.float32(255), filters=rounding, zarr_format=2)
    run("in.zarr", "-o", "out.zarr")
    np.testing.assert_array_equal(pixels("out.zarr"), dehaze(pixels("in.zarr")).image)


def test_channels_and_marks_go_from_tiff_to_zarr_and_back(run):
    channels = {"Name": ["DAPI", "GFP", "RFP"], "Color": [65535, 16711935, -16776961]}
    tifffile.imwrite(
        "a.ome.tif",
        HAZY.transpose(2, 0, 1),
        photometric="minisblack",
        metadata={"axes": "CYX", "Channel": channels},
        extratags=[(42113, "s", 0, "7", True)],
    )
    assert run("a.ome.tif", "-o", "b.zarr") == ""
    assert "TiffData" not in Path("b.zarr/OME/METADATA.ome.xml").read_text()
    run("b.zarr", "-o", "c.tif")
    with tifffile.TiffFile("c.tif") as file:
        kept = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]["Channel"]
        assert {key: [each[key] for each in kept] for key in channels} == channels
        assert file.pages[0].nodata == 7


@pytest.mark.parametrize(
    ("file", "change", "cause"),
    [
        ("s0/.zarray", {"compressor": {"id": "squeeze"}}, "codec squeeze, which is not installed"),
        ("s0/.zarray", {"chunks": "many"}, "its description is damaged"),
        ("s0/.zarray", {"dtype": "<c8", "fill_value": None}, "complex64, not pixels"),
        ("s0/.zarray", {"zarr_format": 4}, "Zarr version 4"),
        ("s1/.zarray", {"shape": [2, 48, 64]}, "differ in channels"),
        ("s1/.zarray", None, "is no JSON object"),
        (".zattrs", {"multiscales": [{}]}, "lists no levels"),
        (".zattrs", {"multiscales": [{"datasets": [{"path": "s9"}]}]}, "no level s9"),
        (".zattrs", {"multiscales": [{"datasets": [{"path": "../in.zarr/s0"}]}]}, "no level"),
        (".zattrs", {"multiscales": [{"datasets": [{"path": "s0"}]}]}, "5 axes are named for 3"),
        (".zattrs", {"multiscales": [{"axes": 3, "datasets": [{"path": "s0"}]}]}, "its axes"),
    ],
)
def test_what_is_wrong_with_a_store_is_said_in_our_words(run, file, change, cause):
    path = write_ome_zarr(Path("in.zarr"), HAZY) / file
    path.write_text(json.dumps(json.loads(path.read_text()) | change) if change else "{")
    said = run("in.zarr", "-o", "out.zarr", status=1)
    assert cause in said and "Error" not in said
    assert [each.name for each in Path().iterdir()] == ["in.zarr"]
