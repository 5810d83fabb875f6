"""What a TIFF's tags say about no-data, scale and place."""

import re
from contextlib import suppress
from itertools import product
from typing import Any
from xml.etree import ElementTree

import numpy as np
from tifffile import DATATYPE, TiffPage

from napari_dehaze.io.header import TiffTag
from napari_dehaze.settings import SETTINGS

GDAL_NODATA, XMP = 42113, 700
_WHITE_POINT, _PRIMARIES, _IPTC, _GDAL_METADATA = 318, 319, 33723, 42112
GEOREFERENCING = (33550, 33922, 34264, 34735, 34736, 34737, 50844)
DESCRIPTIVE = (_WHITE_POINT, _PRIMARIES, _IPTC, _GDAL_METADATA)
_STALE_STATISTICS = re.compile(rb'\s*<Item name="STATISTICS_[^<]*</Item>')
_INCHES_PER_UNIT = {2: 1, 3: 1 / 2.54, 4: 1 / 25.4, 5: 1 / 25400}
# GDAL's own item, then those that it carries over from ENVI and Sentinel-2, whose units vary.
_WAVELENGTH_ITEMS = ("central_wavelength_um", "wavelength", "central_wavelength")
_LIGHT_UNITS = re.compile(r"nm|[uµμ]m|(nano|micro)met(er|re)s?|microns?|unknown|")
_SYMBOLS = {"um": "µm", "micron": "µm", "microns": "µm", "sec": "s", "msec": "ms", "hr": "h"}


def nodata_of(page: TiffPage) -> float | None:
    with suppress(TypeError, ValueError):
        return float(page.tags.valueof(GDAL_NODATA))
    return None


def wavelengths_of(page: TiffPage, bands: list[int]) -> tuple[float, ...]:
    """In nm, from GDAL's metadata; none unless each of these samples has a plausible one."""
    with suppress(ElementTree.ParseError, LookupError, TypeError, ValueError):
        items = {
            (item.get("name", "").lower(), item.get("sample")): (item.text or "").strip().lower()
            for item in ElementTree.fromstring(page.tags.valueof(_GDAL_METADATA))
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


def copied(page: TiffPage, codes: tuple[int, ...]) -> tuple[TiffTag, ...]:
    """Tags in the form that tifffile writes."""
    tags = []
    for tag in filter(None, map(page.tags.get, codes)):
        code, kind, count, value, _ = tag.astuple()
        if code == _IPTC:  # Bytes, though often declared as numbers.
            kind = DATATYPE.UNDEFINED
        elif kind != DATATYPE.ASCII:
            value = np.frombuffer(value, page.parent.byteorder + tag.dataformat[-1]).tolist()
        elif code == _GDAL_METADATA:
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
