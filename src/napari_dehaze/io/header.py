"""What an image file says about its pixels, whatever its format."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from napari_dehaze.errors import DehazeWarning
from napari_dehaze.image.layout import ChannelAxis, Layout
from napari_dehaze.settings import SETTINGS, Settings

TiffTag = tuple[int | str, int, int | None, Any, bool]

# Every unit of length that OME has. The first are metres, from 10⁻²⁴ up, with their prefixes.
_POWERS = [*range(-24, -3, 3), *range(-3, 3), *range(3, 25, 3)]
_PREFIXES = [*"yzafpnµmcd", "", "da", *"hkMGTPEZY"]
MICRONS = {f"{x}m": 10.0 ** (power + 6) for x, power in zip(_PREFIXES, _POWERS, strict=True)}
MICRONS |= {"μm": 1, "um": 1, "Å": 1e-4, "thou": 25.4, "li": 25400 / 12, "pt": 25400 / 72}
MICRONS |= {"in": 25400, "inch": 25400, "ft": 304800, "yd": 914400, "mi": 1609344000}
MICRONS |= {"ua": 1.495978707e17, "ly": 9.4607304725808e21, "pc": 3.0856775814914e22}


@dataclass(frozen=True)
class Header:
    """The pixels as `read_image` gives them (upright, no palette, no CMYK), and their metadata.

    `axes` has a letter per axis, as in tifffile: Y and X, S for the samples of a pixel (always
    last), C for channels, T, Z, I for pages, and Q where the file does not say.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    axes: str
    format: str = ""
    alpha: bool = False
    nodata: float | None = None
    bits: int | None = None  # If fewer than the dtype holds.
    scaling: tuple[tuple[float, float], ...] = ()  # Each band's scale and offset.
    lossy: bool = False
    icc: bytes | None = None
    cicp: tuple[int, int] | None = None  # Primaries and transfer curve, if not sRGB's.
    exif: bytes | None = None
    xmp: bytes | None = None
    iptc: bytes | None = None
    photoshop: tuple[tuple[int, bytes, bytes], ...] = ()  # Its other resources.
    comments: tuple[bytes, ...] = ()
    texts: dict[str, list[str]] = field(default_factory=dict)  # A PNG's, by their names in XMP.
    dpi: tuple[float, float] | None = None
    aspect: tuple[int, int] | None = None  # Pixels across and down a square, if there is no dpi.
    spacing: dict[str, tuple[float, str]] = field(default_factory=dict)  # Axis: (step, unit).
    channel_names: tuple[str, ...] = ()
    channel_colours: tuple[str, ...] = ()  # As "RRGGBB", for new OME-XML.
    wavelengths: tuple[float, ...] = ()  # The centre of each band, in nm.
    dropped: tuple[str, ...] = ()  # What the file holds and reading it loses.
    misread: str | None = None  # What napari's own reader does wrong with it.
    orientation: int = 1  # How the stored pixels lay, as in EXIF.
    converted: bool = False  # The stored values were others: a palette's, say, or inks.
    mask_file: Path | None = None  # The sidecar that its alpha comes from.
    further_images: int = 0

    # Kept only from one file to another of the same format.
    native: tuple[str, ...] = ()  # Names for those of them that have no name of their own.
    jpeg_segments: tuple[tuple[int, bytes], ...] = ()
    heif_options: dict[str, Any] = field(default_factory=dict)
    heif_bytes_per_pixel: float | None = None
    lut: bytes | None = None  # A TIFF's colour map, where it only displays the values.
    overviews: tuple[tuple[int, int], ...] = ()  # Their heights and widths.
    png_chunks: tuple[tuple[bytes, bytes], ...] = ()
    tiff_tags: tuple[TiffTag, ...] = ()
    geo_tags: tuple[TiffTag, ...] = ()
    tiff_resolution: tuple[Any, Any, int] | None = None  # Across, down and their unit.
    shaped: dict[str, Any] = field(default_factory=dict)  # tifffile's JSON description.
    ome_xml: str | None = None
    ome_image: int = 0  # Which of the XML's images this is.
    wants_ome: bool = False
    imagej: dict[str, Any] | None = None
    premultiplied: bool = False
    multiband: bool = False  # Its samples are bands, not red, green and blue.
    compressed: bool = True

    @classmethod
    def of(cls, pixels: Any, axes: str | None = None, **metadata: Any) -> Header:
        """A header for an array that comes from no file. Without `axes`, they are guessed."""
        shape = tuple(pixels.shape)
        if axes is None:
            has_samples = len(shape) > 2 and shape[-1] in (3, 4)
            axes = ("YXS" if has_samples else "YX").rjust(len(shape), "Q")
        metadata.setdefault("alpha", axes.endswith("S") and shape[-1] == 4)
        return cls(shape, np.dtype(pixels.dtype), axes, **metadata)

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    @property
    def channel_axis(self) -> ChannelAxis:
        for letter in "SC":
            if letter in self.axes:
                return self.axes.index(letter)
        return "auto" if "Q" in self.axes else None

    def layout(self, channel_axis: ChannelAxis = "auto") -> Layout:
        """The file's layout, or the one with a `channel_axis` that the user names."""
        return Layout.of(self.shape, self.channel_axis if channel_axis == "auto" else channel_axis)

    @property
    def value_range(self) -> tuple[int, int] | None:
        """The range of values, if the file declares one."""
        return (round(self.black_level or 0), 2**self.bits - 1) if self.bits else None

    @property
    def black_level(self) -> float | None:
        """The stored value that measures zero. If bands differ it is the lowest, to clip none."""
        scaling, imagej = self.scaling, self.imagej or {}
        if not scaling and imagej.get("cf") == 0 and imagej.get("c1"):  # a straight calibration
            scaling = ((float(imagej["c1"]), float(imagej.get("c0", 0))),)
        if not scaling or any(scale < 0 for scale, _ in scaling):
            return None
        black = min(float(f"{-offset / scale:.9g}") for scale, offset in scaling)
        if self.dtype.kind != "f":
            limits = np.iinfo(self.dtype)
            if not limits.min <= black < (2**self.bits - 1 if self.bits else limits.max):
                return None
        return black or None

    def describing(self, pixels: Any) -> Header:
        """This header for `pixels` made from its image, less whatever is not true of them."""
        if tuple(pixels.shape) != self.shape:
            is_map = len(pixels.shape) == len(self.shape) - 1
            return self.for_map(pixels) if is_map else Header.of(pixels)
        if pixels.dtype == self.dtype:
            return self
        dtype = np.dtype(pixels.dtype)
        of_values: dict[str, Any] = dict.fromkeys(("bits", "nodata", "lut", "ome_xml", "imagej"))
        return replace(self, dtype=dtype, scaling=(), **of_values)

    def with_aspect(self, densities: tuple[int, int] | None) -> Header:
        """`densities` are across and down the stored picture, in any unit."""
        if not densities or not all(densities):
            return self
        across, down = densities[::-1] if self.orientation > 4 else densities
        ratio = Fraction(min(across, down), max(across, down)).limit_denominator(2**16 - 1)
        if ratio in (0, 1):
            return self
        ratio = ratio if across < down else 1 / ratio
        return replace(self, aspect=(ratio.numerator, ratio.denominator))

    def without_notes(self, *notes: str) -> Header:
        """For a writer that keeps what these say is dropped."""
        return replace(self, dropped=tuple(x for x in self.dropped if x not in notes))

    def for_map(self, values: Any, channel_axis: ChannelAxis = "auto") -> Header:
        """A header for a map of this image, which has its place and scale but not its colours."""
        layout = self.layout(channel_axis)
        axes = "".join(a for i, a in enumerate(self.axes) if i != layout.channel_axis)
        if not axes.endswith("YX") or tuple(values.shape) != layout.map_shape:
            return Header.of(values, "YX".rjust(len(values.shape), "Q"))
        kept = ("dpi", "aspect", "spacing", "geo_tags", "tiff_resolution")
        return Header.of(values, axes, **{name: getattr(self, name) for name in kept})

    def complete(self, settings: Settings) -> Settings:
        """Add what the file says about its values, where the user has said nothing."""
        zeros = {round(offset / scale, 6) for scale, offset in self.scaling if scale}
        if len(zeros) > 1 and not settings.changed.keys() & {"black_level", "value_range"}:
            message = (
                "The file's bands have different offsets. Only the lowest zero counts, and the "
                "rest is taken for haze. Convert the bands to one scale first."
            )
            warnings.warn(message, DehazeWarning, stacklevel=2)
        return settings.completed(self.stated)

    @property
    def stated(self) -> dict[str, Any]:
        """The settings that follow from the file, for whichever methods use them."""
        stated: dict[str, Any] = {}
        if self.channel_axis != "auto":
            stated["alpha"] = self.alpha
        if self.nodata is not None and not math.isnan(self.nodata):
            stated["nodata"] = self.nodata
        if self.value_range:
            stated["value_range"] = self.value_range
        elif self.black_level:
            stated["black_level"] = self.black_level
        if self.wavelengths:
            stated["wavelengths"] = self.wavelengths
        return stated | stated_geometry(self.axes, self.spacing)


def stated_geometry(axes: str, spacing: dict[str, tuple[float, str]]) -> dict[str, Any]:
    """The settings that follow from an image's axes and pixel size."""
    stated: dict[str, Any] = {}
    leading = axes.replace("C", "").replace("S", "")[:-2]
    if "Z" in leading[-2:]:
        stated["stack_axes"] = "z" if leading.endswith("Z") else "zt"
    step, unit = spacing.get("X", (0, ""))
    if (microns := step * MICRONS.get(unit, 0)) >= SETTINGS["pixel_size"].low:
        stated["pixel_size"] = microns
    return stated


def opaque(dtype: np.dtype) -> Any:
    return np.iinfo(dtype).max if dtype.kind in "ui" else 1


def scaled(pixels: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """Each pixel times its factor, in the same dtype."""
    product = pixels * factor[..., None]
    if pixels.dtype.kind != "f":
        product = np.rint(product).clip(max=opaque(pixels.dtype))
    return product.astype(pixels.dtype)


def unmultiplied(colours: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    return scaled(colours, opaque(alpha.dtype) / np.where(alpha, alpha, np.inf))


def plane_axes(samples: int) -> str:
    return "YX" if samples == 1 else "YXS"


def plane_shape(height: int, width: int, samples: int) -> tuple[int, ...]:
    return (height, width) if samples == 1 else (height, width, samples)
