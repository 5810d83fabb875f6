"""OME-Zarr and tiled TIFF through the command line."""

import numpy as np
import pytest
import tifffile
import zarr
from footage import street
from PIL import Image
from scipy.ndimage import gaussian_filter
from stores import write_ome_zarr, write_tiled_tiff

from napari_dehaze import dehaze
from napari_dehaze.batch.chunked import dehaze_chunked
from napari_dehaze.batch.jobs import Job, Options
from napari_dehaze.cli import main
from napari_dehaze.haze.edits import Edits
from napari_dehaze.io import chunks
from napari_dehaze.progress import Cancelled, reporting
from napari_dehaze.settings import Settings


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(chunks, "_BLOCK_VALUES", 64 * 64 * 3)
    monkeypatch.setattr(chunks, "_BLOCK_ROWS", 64)


def run(*arguments):
    return main(["run", *map(str, arguments)])


def levels_of(path):
    """Channels last."""
    if path.suffix == ".tif":
        with tifffile.TiffFile(path) as file:
            assert file.is_bigtiff and file.pages[0].is_tiled
            return [level.asarray() for level in file.series[0].levels]
    group = zarr.open_group(path, mode="r")
    arrays = [group[each["path"]][:] for each in group.attrs["multiscales"][0]["datasets"]]
    return [np.moveaxis(array, 0, -1) if array.ndim == 3 else array for array in arrays]


@pytest.mark.slow
@pytest.mark.parametrize("given", [".zarr", ".tif"])
@pytest.mark.parametrize("wanted", [".zarr", ".tif"])
def test_a_pyramid_gives_a_pyramid_with_its_maps(tmp_path, given, wanted):
    write = write_ome_zarr if given == ".zarr" else write_tiled_tiff
    source = write(tmp_path / f"in{given}", street(), levels=2)
    maps = ("dark_channel", "sky_mask", "sheet")
    assert run(source, "-o", tmp_path / f"out{wanted}", "--working-size", 64, "--maps", *maps) == 0
    expected = dehaze(street(), working_size=64)
    full, half = levels_of(tmp_path / f"out{wanted}")
    np.testing.assert_array_equal(full, expected.image)
    assert np.abs(half.astype(int) - full[::2, ::2]).mean() < 2
    dark, sky = (levels_of(tmp_path / f"out_{name}{wanted}")[0] for name in maps[:2])
    np.testing.assert_array_equal(dark, expected.dark_channel)
    np.testing.assert_array_equal(sky, expected.sky_mask * 255)
    assert (tmp_path / "out_sheet.png").is_file()


def test_the_pixel_size_goes_from_zarr_to_tiff_and_back(tmp_path):
    assert run(write_ome_zarr(tmp_path / "a.zarr", street()), "-o", tmp_path / "b.tif") == 0
    assert run(tmp_path / "b.tif", "-o", tmp_path / "c.zarr") == 0
    (image,) = zarr.open_group(tmp_path / "c.zarr", mode="r").attrs["multiscales"]
    assert image["axes"][-1]["unit"] == "micrometer"
    assert image["datasets"][0]["coordinateTransformations"][0]["scale"] == [1, 0.5, 0.5]


@pytest.mark.slow
@pytest.mark.parametrize("wanted", [".zarr", ".tif"])
def test_five_axes_and_a_fourth_channel_that_is_not_alpha(tmp_path, wanted):
    bands = np.dstack([street(), street()[..., 0]]).transpose(2, 0, 1) * np.uint16(16)
    stack = np.stack([bands, bands[..., ::-1]])[:, :, None]
    group = zarr.open_group(tmp_path / "in.zarr", mode="w", zarr_format=2)
    group.create_array("0", data=stack, chunks=(1, 1, 1, 32, 32))
    group.attrs["multiscales"] = [{"version": "0.2", "datasets": [{"path": "0"}]}]
    target = tmp_path / f"out{wanted}"
    assert run(tmp_path / "in.zarr", "-o", target) == 0
    written = tifffile.imread(target) if wanted == ".tif" else zarr.open(target, mode="r")["0"]
    np.testing.assert_array_equal(written, dehaze(stack, channel_axis=1, alpha=False).image)


@pytest.mark.parametrize("wanted", [".zarr", ".tif"])
def test_a_plain_arrays_fourth_band_is_dehazed(tmp_path, wanted):
    bands = np.dstack([street(), street()[..., 0] // 2]) * np.uint16(16)
    zarr.create_array(tmp_path / "in.zarr", data=bands, chunks=(64, 64, 4))
    target = tmp_path / f"out{wanted}"
    assert run(tmp_path / "in.zarr", "-o", target) == 0
    written = tifffile.imread(target) if wanted == ".tif" else zarr.open(target, mode="r")[:]
    np.testing.assert_array_equal(written, dehaze(bands, alpha=False).image)
    if wanted == ".tif":
        with tifffile.TiffFile(target) as file:
            assert not any(file.pages[0].extrasamples)  # 0 is for a band, 1 and 2 for alpha


@pytest.mark.filterwarnings("always::napari_dehaze.DehazeWarning")
def test_a_plain_arrays_doubtful_alpha_is_warned_of(tmp_path, capsys):
    zarr.create_array(tmp_path / "in.zarr", data=np.dstack([street(), street()[..., 0] // 2]))
    assert run(tmp_path / "in.zarr", "-o", tmp_path / "a.zarr") == 0
    assert capsys.readouterr().err.count("taken for opacity") == 1
    assert run(tmp_path / "in.zarr", "-o", tmp_path / "b.zarr", "--alpha") == 0
    assert "opacity" not in capsys.readouterr().err


@pytest.mark.filterwarnings("always::napari_dehaze.DehazeWarning")
@pytest.mark.parametrize("in_blocks", [False, True])
def test_a_series_that_the_settings_do_not_suit_is_left(tmp_path, capsys, in_blocks):
    images = street(), street()[:40, :50, 0], street()[:48, :64]
    with tifffile.TiffWriter(tmp_path / "in.tif", bigtiff=in_blocks, ome=True) as file:
        for image in images:
            file.write(image, tile=(32, 32) if in_blocks else None)
    assert run(tmp_path / "in.tif", "-o", tmp_path / "out.tif", "--wavelengths", "650,550,450") == 0
    assert "Image 2 is left as it was" in capsys.readouterr().err
    for number, image in enumerate(images):
        expected = image if number == 1 else dehaze(image, wavelengths=(650, 550, 450)).image
        assert np.array_equal(tifffile.imread(tmp_path / "out.tif", series=number), expected)


@pytest.mark.parametrize("suffix", [".png", ".zarr"])
def test_given_wavelengths_rule_out_the_hint_of_water(tmp_path, capsys, suffix):
    texture = gaussian_filter(np.random.default_rng(0).normal(1, 1, (120, 160, 1)), 1.5)
    Image.fromarray((texture * (25, 120, 140)).clip(0, 255).astype(np.uint8)).save(
        tmp_path / "in.png"
    )
    command = tmp_path / "in.png", "-o", tmp_path / f"out{suffix}", "--overwrite"
    assert run(*command) == 0
    assert "underwater" in capsys.readouterr().err
    assert run(*command, "--wavelengths", "650,550,450") == 0
    assert "underwater" not in capsys.readouterr().err


def test_an_ordinary_picture_can_become_ome_zarr(tmp_path):
    Image.fromarray(street()).save(tmp_path / "in.png")
    assert run(tmp_path / "in.png", "-o", tmp_path / "out.zarr") == 0
    np.testing.assert_array_equal(levels_of(tmp_path / "out.zarr")[0], dehaze(street()).image)


def test_a_damaged_chunk_is_named_and_the_earlier_output_stays(tmp_path, capsys):
    source = write_ome_zarr(tmp_path / "in.zarr", street())
    assert run(source, "-o", tmp_path / "out.zarr") == 0
    earlier = levels_of(tmp_path / "out.zarr")[0]
    (source / "s1/1.1.0").write_bytes(b"scratched")  # Not read until the writing has begun.
    assert run(source, "-o", tmp_path / "out.zarr", "--overwrite", "--strength", 0.5) != 0
    assert "s1 is damaged: chunk 1/1/0" in capsys.readouterr().err
    np.testing.assert_array_equal(levels_of(tmp_path / "out.zarr")[0], earlier)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.zarr", "out.zarr"]


@pytest.mark.parametrize("wanted", [".zarr", ".tif"])
def test_progress_only_rises_and_cancelling_leaves_nothing(tmp_path, wanted):
    source, fractions = write_ome_zarr(tmp_path / "in.zarr", street()), []

    def listen(step, fraction):
        if fraction is not None:
            fractions.append(fraction)
            if fraction > 0.8:
                raise Cancelled

    with pytest.raises(Cancelled), reporting(listen):
        dehaze_chunked(Job(source, tmp_path / f"out{wanted}"), Options(Settings()), Edits())
    assert fractions == sorted(fractions)
    assert list(tmp_path.iterdir()) == [source]


def test_a_format_that_cannot_be_streamed_is_refused(tmp_path, capsys):
    assert run(write_ome_zarr(tmp_path / "in.zarr", street()), "-o", tmp_path / "out.jpg") != 0
    assert ".zarr or .tif" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "remedy"), [(["--refinement", "matting"], "guided"), ([], "--working-size")]
)
def test_too_large_an_estimate_is_refused_before_any_chunk_is_read(tmp_path, capsys, flags, remedy):
    source, side = tmp_path / "in.zarr", 2**19
    zarr.create_array(source, shape=(side, side), dtype="u1", chunks=(side // 8, side // 8))
    assert run(source, "-o", tmp_path / "out.zarr", "--working-size", "none", *flags) == 1
    assert remedy in capsys.readouterr().err


def test_that_zarr_has_no_mark_for_no_data_is_said(tmp_path, capsys):
    pixels = np.random.default_rng(0).integers(0, 200, (40, 50, 3), np.uint8)
    tifffile.imwrite(tmp_path / "in.tif", pixels, extratags=[(42113, "s", 0, "0", True)])
    assert run(tmp_path / "in.tif", "-o", tmp_path / "out.zarr") == 0
    assert "no-data" in capsys.readouterr().err


@pytest.mark.parametrize("is_ome", [True, False])
@pytest.mark.parametrize("wanted", [".zarr", ".tif"])
def test_every_series_of_a_tiled_tiff_is_dehazed(tmp_path, wanted, is_ome):
    pictures = [street()[::3, ::3], street()]
    with tifffile.TiffWriter(tmp_path / "in.tif", bigtiff=True, ome=is_ome) as file:
        for picture in pictures:
            file.write(picture, tile=(32, 32), subifds=1)
            file.write(picture[::2, ::2], tile=(32, 32), subfiletype=1)
    target = tmp_path / f"out{wanted}"
    facts = dehaze_chunked(Job(tmp_path / "in.tif", target), Options(Settings()), Edits())
    assert (facts["images"], facts["notes"]) == (2, [])
    if wanted == ".zarr":
        written = [levels_of(target / name) for name in "01"]
    else:
        with tifffile.TiffFile(target) as file:
            written = [[level.asarray() for level in series.levels] for series in file.series]
    for (full, half), picture in zip(written, pictures, strict=True):
        np.testing.assert_array_equal(full, dehaze(picture).image)
        assert half.shape == picture[::2, ::2].shape


def test_scale_and_offset_go_from_zarr_to_tiff_and_back(tmp_path, capsys):
    pixels, scaling = street() * np.uint16(30) + 1000, {"scale_factor": 1e-4, "add_offset": -0.1}
    zarr.create_array(tmp_path / "a.zarr", data=pixels, attributes=scaling)
    assert run(tmp_path / "a.zarr", "-o", tmp_path / "b.tif") == 0
    assert run(tmp_path / "b.tif", "-o", tmp_path / "c.zarr") == 0
    assert zarr.open_array(tmp_path / "c.zarr/0").attrs.asdict() == scaling
    assert "note" not in capsys.readouterr().err
