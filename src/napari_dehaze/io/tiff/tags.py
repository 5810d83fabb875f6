"""What a TIFF's tags say about no-data, scale and place."""

import re
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from PIL.ExifTags import IFD
from tifffile import DATATYPE, TIFF, TiffPage

from napari_dehaze.io import exif
from napari_dehaze.io.header import TiffTag
from napari_dehaze.io.metadata import iptc
from napari_dehaze.settings import SETTINGS

GDAL_METADATA, GDAL_NODATA, XMP, IPTC, PHOTOSHOP, COLOUR_MAP = 42112, 42113, 700, 33723, 34377, 320
GEOREFERENCING = (33550, 33922, 34264, 34735, 34736, 34737, 50844)
IMAGEJ_EXTRAS = {"Info", "Labels", "LUTs", "Overlays", "ROI"}
_DESCRIPTION, _ICC, _IMAGEJ = 270, 34675, (50838, 50839)
_READ = {*exif.STORAGE_TAGS, *exif.PHOTO_TAGS, *GEOREFERENCING, *_IMAGEJ}
_READ |= {GDAL_NODATA, XMP, IPTC, PHOTOSHOP, _ICC, 50674}  # The last are LERC's parameters.
_STILL_TRUE = (286, 287, 301)  # Position and transfer function.
_MAY_POINT = (DATATYPE.LONG, DATATYPE.LONG8, DATATYPE.IFD, DATATYPE.IFD8)
_STALE_STATISTICS = re.compile(rb'\s*<Item name="STATISTICS_[^<]*</Item>')
_INCHES_PER_UNIT = {2: 1, 3: 1 / 2.54, 4: 1 / 25.4, 5: 1 / 25400}
# GDAL's own item, then those that it carries over from ENVI and Sentinel-2, whose units vary.
_WAVELENGTH_ITEMS = ("central_wavelength_um", "wavelength", "central_wavelength")
_LIGHT_UNITS = re.compile(r"nm|[uµμ]m|(nano|micro)met(er|re)s?|microns?|unknown|")
_SYMBOLS = {"um": "µm", "micron": "µm", "microns": "µm", "sec": "s", "msec": "ms", "hr": "h"}
_SYMBOLS |= {"inch": "in", "inches": "in"}


def nodata_of(page: TiffPage) -> float | None:
    with suppress(TypeError, ValueError):
        return float(page.tags.valueof(GDAL_NODATA))
    return None


def wavelengths_of(page: TiffPage, bands: list[int]) -> tuple[float, ...]:
    """In nm, from GDAL's metadata; none unless each of these samples has a plausible one."""
    with suppress(ElementTree.ParseError, LookupError, TypeError, ValueError):
        items = {
            (item.get("name", "").lower(), item.get("sample")): (item.text or "").strip().lower()
            for item in ElementTree.fromstring(page.tags.valueof(GDAL_METADATA))
        }
        return SETTINGS["wavelengths"].check([_nanometres(items, str(band)) for band in bands])
    return ()


def _nanometres(items: dict[tuple[str, str | None], str], sample: str) -> float:
    """No band lies at 100 µm or at less than 100 nm, so the number tells these two units apart."""
    values = [items[name, sample] for name in _WAVELENGTH_ITEMS if (name, sample) in items]
    keys = product(("wavelength_units", "wavelength_unit"), (sample, None))
    unit = next((items[key] for key in keys if key in items), "")
    if not _LIGHT_UNITS.fullmatch(unit):
        raise ValueError(unit)  # ENVI also keeps wavenumbers, dates and indices there
    value = float(values[0])
    return round(value * 1000, 6) if value < 100 else value


def photo_metadata(path: Path, page: Any, orientation: int) -> tuple[dict[str, Any], list[str]]:
    """A header's EXIF, XMP, IPTC and Photoshop resources, and what is lost of them."""
    block, lost = exif.exif_of_tiff(path, _caption(page), page.offset)
    if not any(code in page.tags for code in (*exif.PHOTO_TAGS, IFD.Exif, IFD.GPSInfo)):
        lost = []  # Pillow cannot read every TIFF's tags, which matters only if there are any.
    fields, stale = iptc.unpacked(_stored(page, PHOTOSHOP) or b"", orientation)
    fields["iptc"] = _stored(page, IPTC) or fields["iptc"]
    return fields | {"exif": block, "xmp": exif.upright_xmp(_stored(page, XMP))}, lost + stale


def others(page: TiffPage) -> tuple[tuple[TiffTag, ...], list[str], list[str]]:
    """Of the tags that nothing reads: those that can be copied, their names, and the rest's."""
    codes, names, lost = [], [], []
    for tag in (tag for tag in page.tags.values() if tag.code not in _READ):
        # Other tags may hold places in the file, or make readers expect a maker's own layout.
        is_plain = tag.code not in TIFF.TAGS and tag.dtype not in _MAY_POINT
        is_text = tag.dtype == DATATYPE.ASCII and tag.code not in TIFF.TAG_READERS
        name = f"the TIFF tag {tag.name}"
        if not (is_plain or is_text or tag.code in _STILL_TRUE):
            lost.append(name)
            continue
        codes.append(tag.code)
        if tag.code != GDAL_METADATA:
            names.append(name)
        elif re.search(rb'<Item name="(?!STATISTICS_|SCALE"|OFFSET")', tag.astuple()[3]):
            names.append("the GDAL metadata")
    return copied(page, tuple(dict.fromkeys(codes))), names, lost


def has_own_tags(page: Any, first: TiffPage) -> bool:
    """Whether a later page of a stack says something that the first does not."""
    codes = {tag.code for tag in page.tags.values()} - exif.STORAGE_TAGS
    caption = _caption(page)
    return caption not in (None, _caption(first)) or any(
        _stored(page, code) != _stored(first, code) for code in codes
    )


def _stored(page: TiffPage, code: int) -> bytes | None:
    tag = page.tags.get(code)
    return tag.astuple()[3] or None if tag else None


def _caption(page: TiffPage) -> bytes | None:
    """Other descriptions say how the pixels are stored, and are written anew."""
    stored = (tag.astuple()[3].rstrip(b"\0") for tag in page.tags.getall(_DESCRIPTION) or ())
    layout = re.compile(rb'ImageJ=|SCIFIO=|Aperio |shape=|\{.*"shape":|.*OME>\s*$', re.S)
    return next((text for text in stored if text and not layout.match(text)), None)


def copied(page: TiffPage, codes: tuple[int, ...]) -> tuple[TiffTag, ...]:
    """Tags in the form that tifffile writes."""
    tags = []
    for tag in filter(None, map(page.tags.get, codes)):
        code, kind, count, value, _ = tag.astuple()
        if kind not in (DATATYPE.ASCII, DATATYPE.BYTE, DATATYPE.UNDEFINED):
            value = tuple(np.frombuffer(value, page.parent.byteorder + tag.dataformat[-1]).tolist())
        elif code == GDAL_METADATA:
            value = _STALE_STATISTICS.sub(b"", value)
        tags.append((code, int(kind), count, value, True))
    return tuple(tags)


def resolution_of(page: TiffPage, transposed: bool) -> tuple[Any, Any, int] | None:
    across, down = (page.tags.valueof(name) for name in ("XResolution", "YResolution"))
    if not all(
        isinstance(ratio, tuple) and len(ratio) == 2 and all(ratio) for ratio in (across, down)
    ):
        return None
    unit = int(page.resolutionunit)
    return (down, across, unit) if transposed else (across, down, unit)


def dpi_of(resolution: tuple[Any, Any, int] | None) -> tuple[float, float] | None:
    if not resolution or not (inches := _INCHES_PER_UNIT.get(resolution[2])):
        return None
    across, down = (dots / length / inches for dots, length in resolution[:2])
    return across, down


def imagej_spacing_of(
    imagej: dict[str, Any] | None, page: TiffPage
) -> dict[str, tuple[float, str]]:
    """ImageJ names the unit of an axis only where it is not that of X, or seconds."""
    imagej, spacing = imagej or {}, {}
    if "unit" in imagej and min(page.resolution) > 0:
        steps = {axis: 1 / n for axis, n in zip("XY", page.resolution, strict=True)}
        if "spacing" in imagej:
            steps["Z"] = float(imagej["spacing"])
        for axis, step in steps.items():
            spacing[axis] = (step, _symbol(imagej.get(f"{axis.lower()}unit", imagej["unit"])))
    if "finterval" in imagej:
        spacing["T"] = (float(imagej["finterval"]), _symbol(imagej.get("tunit", "s")))
    return spacing


def _symbol(imagej_unit: object) -> str:
    unit = str(imagej_unit).replace(r"\u00B5", "µ")
    return _SYMBOLS.get(unit, unit)
