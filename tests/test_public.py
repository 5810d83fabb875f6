"""The public interface stays for good. It may grow; nothing listed here may change or go."""

import inspect
import re
from pathlib import Path

import pytest
from npe2 import PluginManifest

import napari_dehaze
from napari_dehaze.batch.jobs import MAPS, VIDEO_QUALITIES
from napari_dehaze.cli import main
from napari_dehaze.settings import METHODS, SETTINGS

FUNCTIONS = """
add_haze(image, depth, *, beta=1.0, airlight=0.9, value_range=None)
average_gradient(image, *, value_range=None)
ciede2000(image, reference, *, value_range=None)
dark_channel(image, *, patch_size='auto', **options)
dehaze(image, method=None, *, channel_axis='auto', sky_mask=None, regions=None, \
region_settings=None, recipe=None, review=None, **settings)
depth(transmission)
entropy(image, *, value_range=None)
estimate_transmission(image, method='auto', **options)
find_airlight(image, method='auto', **options)
find_regions(image, *, hints=None, **options)
find_sky(image, *, hints=None, **options)
psnr(image, reference, *, value_range=None)
read_image(path)
recover(image, transmission, method='auto', **options)
refine_transmission(image, transmission, method='auto', **options)
ssim(image, reference, *, value_range=None)
white_balance(image, mode='limited', **options)
"""
RESULT = """
airlight confidence dark_channel depth image regions scene_transmission settings sky_mask
structure_size transmission value_range veil
"""
MAP_CHOICES = """
dark_channel sky_mask regions scene_transmission transmission confidence veil depth sheet
"""
SWITCHES = "alpha bilateral fixed_limits luminance_only tidy_regions"
OTHER_SETTINGS = """
airlight airlight_rule airlight_spread epsilon exposure feather frames ground_levels guide
loss_weight nodata omega patch_size radius refinement rho shadow_guard sky_brightness sky_finder
sky_floor sky_gradient sky_levels sky_transmission strength t0 value_range white_balance workers
working_size
angstrom black_level passes pixel_size red_compensation resolution stack_axes structure_size
wavelengths model_folder
"""
SETTING_NAMES = {*SWITCHES.split(), *OTHER_SETTINGS.split()}
SETTING_FLAGS = {
    f"--{name}".replace("_", "-")
    for name in (*SETTING_NAMES, *(f"no_{switch}" for switch in SWITCHES.split()))
}
FLAGS = {
    "demo": set(),
    "view": set(),
    "run": {"-o", "--output", "-r", "--recursive", "--overwrite", "--format", "--maps"}
    | {"--sky-mask", "--regions", "--channel-axis", "--scheduler", "--method", "--recipe"}
    | {"--review", "--reviews", "--video-quality"}
    | SETTING_FLAGS,
    "evaluate": {"--method", "--recipe", "--csv", "--sheet", "--overwrite"},
}
WIDGETS = """Dehaze, Dark channel, Sky mask, Regions, Airlight, Transmission, Refine, Recover, \
White balance, Depth, Batch"""


def call_of(name):
    """The function's name and parameters, without their annotations."""
    parameters = inspect.signature(getattr(napari_dehaze, name)).parameters.values()
    return name + str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def test_names_and_signatures():
    names = [name for name in napari_dehaze.__all__ if name.islower()]
    assert [call_of(name) for name in names] == FUNCTIONS.strip().splitlines()
    assert set(napari_dehaze.__all__) - set(names) == {"DehazeError", "DehazeWarning", "Result"}
    assert issubclass(napari_dehaze.DehazeError, ValueError)


def test_the_attributes_of_a_result():
    assert [name for name in dir(napari_dehaze.Result) if name[0] != "_"] == RESULT.split()


def test_the_choices_of_maps():
    assert list(MAPS) == MAP_CHOICES.split()


def test_the_choices_of_video_quality():
    assert VIDEO_QUALITIES == ("best", "good", "draft")


def test_methods_and_settings():
    assert set(METHODS) == {
        *("auto", "dark_channel", "fast", "regional"),
        *("fluorescence", "sectioning", "underwater"),
    }
    assert set(SETTINGS) == SETTING_NAMES


@pytest.mark.parametrize("command", FLAGS)
def test_the_flags_of_a_command(command, capsys):
    with pytest.raises(SystemExit) as stopped:
        main([command, "--help"])
    assert stopped.value.code == 0
    entries = re.findall(r"^  (-\S.*?)(?:  |$)", capsys.readouterr().out, re.MULTILINE)
    flags = {flag for entry in entries for flag in re.findall(r"(?:^|, )(--?[\w-]+)", entry)}
    assert flags == {"-h", "--help", *FLAGS[command]}


def test_the_names_of_widgets_and_samples():
    manifest = PluginManifest.from_file(Path(napari_dehaze.__file__).with_name("napari.yaml"))
    offered = manifest.contributions
    assert manifest.name == "napari-dehaze"
    assert [widget.display_name for widget in offered.widgets] == WIDGETS.split(", ")
    assert [sample.key for sample in offered.sample_data] == [
        "landscape",
        "motorcycle",
        "grey_hills",
        "cells",
    ]
