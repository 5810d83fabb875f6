"""Every setting, declared once."""

from pathlib import Path
from typing import Any

from napari_dehaze.settings.declaration import Setting

IN_AIR = ("auto", "dark_channel", "fast", "regional")
FOR_MICROSCOPY = ("fluorescence", "sectioning")
METHODS = (*IN_AIR, *FOR_MICROSCOPY, "underwater")


def _all(default: Any, **others: Any) -> dict[str, Any]:
    return dict.fromkeys(METHODS, default) | others


def _in_air(default: Any, **others: Any) -> dict[str, Any]:
    """For the methods that have a sky and an airlight."""
    return dict.fromkeys(IN_AIR, default) | others


def _for_microscopy(default: Any) -> dict[str, Any]:
    return dict.fromkeys(FOR_MICROSCOPY, default)


def _patch_based(default: Any, **others: Any) -> dict[str, Any]:
    return dict.fromkeys(("auto", "dark_channel", "regional"), default) | others


def _he_and_du(default: Any) -> dict[str, Any]:
    return {"dark_channel": default, "regional": default}


# fmt: off
_DECLARED = (
    Setting("working_size", "Working size", "input", int, _in_air(400, fast=256, underwater=400),
            "Longest side, in pixels, of the copy on which the haze is estimated. "
            "None estimates at full resolution, as the papers do.",
            low=16, choices=(None,)),
    Setting("value_range", "Value range", "input", tuple, _all("auto"),
            "The stored values that mean black and white, such as 0, 4095.",
            choices=("auto",)),
    Setting("black_level", "Black level", "input", float, _all("auto"),
            "The stored value that means no light, such as a camera's offset, if value_range is "
            "'auto'. 'auto' takes it from the file, or else is 0.",
            choices=("auto",)),
    Setting("nodata", "No-data value", "input", float, _all("auto", **_for_microscopy(None)),
            "Pixels with this value in every band are ignored and come back as they were. "
            "'auto' recognises a border of 0 or of a large negative value. Bars and frames are "
            "left alone too, unless this is None.",
            choices=("auto", None)),
    Setting("alpha", "Alpha channel", "input", bool, _all("auto"),
            "Whether the last channel is opacity. 'auto' asks the file, or judges a fourth "
            "channel by its values.",
            choices=("auto",)),
    Setting("frames", "Frames", "input", str, _in_air("smooth", underwater="smooth"),
            "How the frames of a stack share their estimate: changing smoothly and starting "
            "afresh at a cut, one for all, or not at all.",
            choices=("smooth", "shared", "independent")),
    Setting("stack_axes", "Stack axes", "input", str, {"fluorescence": "auto"},
            "The axes before the rows, apart from channels. Neighbouring planes are used along z, "
            "never along t. 'auto' takes them from the file or the layer, or else uses none.",
            choices=("auto", "t", "z", "tz", "zt")),
    Setting("pixel_size", "Pixel size (µm)", "input", float, _for_microscopy("auto"),
            "Width of a pixel in µm, for sizes that are given in µm. 'auto' takes it from the "
            "file or the layer.",
            low=1e-6, choices=("auto",)),
    Setting("wavelengths", "Wavelengths (nm)", "input", tuple, _in_air("auto"),
            "The centre of each band, so that haze falls with wavelength. 'auto' takes them from "
            "the file.",
            low=0.1, high=100_000, choices=("auto",)),
    Setting("workers", "Threads", "input", int, _all("auto"),
            "Number of threads; 'auto' uses every core. The result does not depend on it.",
            low=1, high=1024, choices=("auto",)),

    Setting("patch_size", "Patch size", "dark_channel", int, _patch_based("auto"),
            "Side of the dark channel's window, in pixels of the image. Larger windows find "
            "more dark pixels and widen halos. 'auto' is 1/40 of the longest side.",
            low=1, choices=("auto",)),

    Setting("sky_finder", "Sky finder", "sky", str, _in_air("auto"),
            "'auto' weighs texture, brightness, colour and position; 'paper' uses Du's two "
            "fixed thresholds; 'learned' asks a pretrained network, which is slower and better, "
            "and downloads 88 MB on first use.",
            choices=("auto", "paper", "learned")),
    Setting("model_folder", "Model folder", "sky", Path, _in_air("auto"),
            "For the learned finder: a folder that holds model.safetensors of "
            "facebook/dinov2-small. 'auto' uses the Hugging Face cache, or downloads it.",
            choices=("auto",)),
    Setting("sky_gradient", "Sky gradient", "sky", float, _in_air(0.02),
            "For the paper's finder: sky has a gradient below this.",
            low=0, high=1),
    Setting("sky_brightness", "Sky brightness", "sky", float, _in_air(0.81),
            "For the paper's finder: sky is brighter than this, on average.",
            low=0, high=1),

    Setting("ground_levels", "Ground levels", "regions", int, _in_air(4),
            "Number of dark-channel levels into which the ground is split.",
            low=1, high=5),
    Setting("sky_levels", "Sky levels", "regions", int, _in_air(1),
            "Number of dark-channel levels into which the sky is split.",
            low=1, high=5),
    Setting("tidy_regions", "Tidy regions", "regions", bool, _in_air(True),
            "Make regions whole and move their borders onto edges. Off gives the paper's "
            "plain thresholds."),

    Setting("airlight", "Airlight", "airlight", tuple, _in_air("auto", underwater="auto"),
            "Colour of the haze, 0 to 1: one value, or one per channel. Fix it to give crops "
            "of one scene the same look.",
            low=0, high=1, choices=("auto",)),
    Setting("airlight_rule", "Airlight rule", "airlight", str, _he_and_du("mean"),
            "'mean' averages the haziest pixels that are not burnt out; 'brightest' takes the "
            "brightest of them, as He does.",
            choices=("mean", "brightest")),
    Setting("airlight_spread", "Airlight spread", "airlight", float, {"regional": 0.04},
            "How far a region's airlight may be from the scene's. 1 sets no limit and does not "
            "blend across borders, as in the paper.",
            low=0, high=1),

    Setting("omega", "Haze removed (ω)", "transmission", float, _he_and_du(0.95),
            "Share of the haze that is removed. A little left in keeps the sense of distance.",
            low=0, high=1),
    Setting("rho", "Haze removed (ρ)", "transmission", float, {"fast": 1.3},
            "Larger values remove more haze and give a darker picture.",
            low=0, high=10),
    Setting("angstrom", "Ångström exponent", "transmission", float, _in_air(1.0),
            "How fast haze falls with wavelength, where wavelengths are known: 0 for fog, about 1 "
            "for haze, 4 for pure air.",
            low=0, high=4),
    Setting("sky_transmission", "Sky transmission", "transmission", str,
            {"regional": "closed_form"},
            "The sky's contrast prior: the most contrast that clips nothing, or a search that "
            "weighs contrast against clipping.",
            choices=("closed_form", "search")),
    Setting("loss_weight", "Clipping weight", "transmission", float, {"regional": 5.0},
            "For the search: how much clipping counts against contrast.",
            low=0, high=1000),
    Setting("fixed_limits", "Fixed clipping limits", "transmission", bool, {"regional": False},
            "For the search: count values below 110 and above 240 of 255 as clipped, as in the "
            "paper's table, instead of deriving the limits."),
    Setting("sky_floor", "Sky floor", "transmission", float, {"regional": 0.7},
            "Least transmission in the sky, which limits noise and banding. The paper has 0.",
            low=0, high=1),

    Setting("refinement", "Refinement", "refinement", str, _patch_based("guided"),
            "How the transmission is made to follow edges. Soft matting is finer and far slower.",
            choices=("guided", "matting", "none")),
    Setting("radius", "Radius", "refinement", int, _in_air("auto"),
            "Radius of the smoothing window, in pixels of the image. 'auto' is a share of the "
            "longest side.",
            low=0, choices=("auto",)),
    Setting("epsilon", "Smoothness (ε)", "refinement", float, _patch_based("auto"),
            "Edges with less variance than this are smoothed over. 'auto' is 0.001 for the "
            "guided filter (0.01 in the auto method) and 1e-7 for matting.",
            low=1e-9, high=1, choices=("auto",)),
    Setting("guide", "Guide", "refinement", str, _he_and_du("color"),
            "Whether refinement follows edges in colour or in brightness alone.",
            choices=("color", "grey")),
    Setting("shadow_guard", "Shadow guard", "refinement", float,
            _patch_based(0.96, dark_channel=0.0),
            "The most of a pixel's darkest channel that may be taken for haze. Below 1, shadows "
            "keep some detail. 0 turns the guard off, as in the papers.",
            low=0, high=1),
    Setting("feather", "Feather", "refinement", int, _in_air("auto"),
            "How far the effect of a painted mask fades out, in pixels of the image. 'auto' is 0; "
            "but if working_size is None, masks enter before refinement, as in the papers.",
            low=0, choices=("auto",)),
    Setting("bilateral", "Bilateral pass", "refinement", bool, _he_and_du(False),
            "Smooth the refined transmission with a bilateral filter, as He's journal paper does."),

    Setting("structure_size", "Largest structure", "recovery", float, {"fluorescence": "auto"},
            "Width of the largest structure to keep; wider light is taken for haze. 'auto' "
            "measures the sharp things in each channel.",
            low=2, high=2000, choices=("auto",), in_microns=True),
    Setting("resolution", "Resolution", "recovery", float, {"sectioning": 3.0},
            "The microscope's resolution, 0.5 λ / NA. Finer detail is left as it is.",
            low=0.5, high=50, in_microns=True),
    Setting("passes", "Passes", "recovery", int, {"sectioning": 1},
            "A second pass removes a strong background, and more of the faint signal.",
            low=1, high=2),
    Setting("red_compensation", "Red compensation", "recovery", float, {"underwater": 1.0},
            "How much of a colour that the water has absorbed is restored from green.",
            low=0, high=2),
    Setting("strength", "Strength", "recovery", float, _all(1.0),
            "From 0, which returns the input, to 1, fully cleared.",
            low=0, high=1),
    Setting("t0", "Transmission floor", "recovery", float, _patch_based(0.1),
            "Least transmission used in recovery. Higher values leave more haze and less noise.",
            low=0.001, high=1),
    Setting("exposure", "Exposure", "recovery", float, _in_air("auto", fast=1.0),
            "Brightness gain after recovery; 1 is none. 'auto' restores brightness and spares "
            "highlights.",
            low=0.01, high=100, choices=("auto",)),
    Setting("luminance_only", "Luminance only", "recovery", bool, _in_air(False),
            "Change brightness alone, so that every pixel keeps its hue and saturation."),

    Setting("white_balance", "White balance", "white_balance", str, {"regional": "limited"},
            "'limited' corrects a cast gently and keeps the brightness; 'paper' applies Weng's "
            "gains in full.",
            choices=("limited", "paper", "none")),
)
# fmt: on
SETTINGS = {setting.name: setting for setting in _DECLARED}
