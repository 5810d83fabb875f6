"""The OME-XML of an OME-TIFF."""

import uuid
from functools import lru_cache
from typing import Any
from xml.etree import ElementTree

from napari_dehaze.io.header import MICRONS, Header

_STEPS = {
    "X": ("PhysicalSizeX", "µm"),
    "Y": ("PhysicalSizeY", "µm"),
    "Z": ("PhysicalSizeZ", "µm"),
    "T": ("TimeIncrement", "s"),
}
# Elsewhere these symbols mean other things, such as a link and a pint.
_AMBIGUOUS = ("li", "pt", "ua")
_SYMBOLS = {"inch": "in", "um": "µm", "μm": "µm", "foot": "ft", "yard": "yd", "mile": "mi"}


def spacing_of(xml: str, image: int = 0) -> dict[str, tuple[float, str]]:
    pixels, spacing = _pixels(xml, image).attrib, {}
    for axis, (name, usual_unit) in _STEPS.items():
        if name in pixels:
            step, unit = float(pixels[name]), pixels.get(f"{name}Unit", usual_unit)
            spacing[axis] = (step * MICRONS[unit], "µm") if unit in _AMBIGUOUS else (step, unit)
    return spacing


def channel_names_of(xml: str, image: int = 0) -> tuple[str, ...]:
    """Nothing, unless every channel has a name."""
    pixels = _pixels(xml, image)
    names = tuple(channel.get("Name", "") for channel in pixels.findall("{*}Channel"))
    return names if all(names) else ()


def channel_colours_of(xml: str) -> tuple[str, ...]:
    """As "RRGGBB". Nothing, unless every channel has one."""
    pixels = _pixels(xml, 0)
    try:  # each is RGBA, packed into a signed integer
        packed = [int(channel.get("Color", "")) for channel in pixels.findall("{*}Channel")]
    except ValueError:
        return ()
    return tuple(f"{colour % 2**32 >> 8:06X}" for colour in packed)


def new_metadata(header: Header) -> dict[str, Any]:
    """What tifffile needs to write OME-XML of its own."""
    metadata: dict[str, Any] = {}
    for axis, (step, unit) in header.spacing.items():
        name = _STEPS[axis][0]
        metadata |= {name: step, f"{name}Unit": _SYMBOLS.get(unit, unit)}
    colours = [int.from_bytes(bytes.fromhex(f"{x}FF"), signed=True) for x in header.channel_colours]
    count = header.shape[header.axes.index("C")] if "C" in header.axes else 1
    described: dict[str, list[Any]] = {"Name": list(header.channel_names), "Color": colours}
    if channels := {key: values for key, values in described.items() if len(values) == count}:
        metadata["Channel"] = channels
    return metadata


def for_one_file(xml: str, images: list[int]) -> bytes:
    """The same metadata, for a new file that holds the planes of these images in order."""
    root = ElementTree.fromstring(xml)
    stored = _stored_images(root)
    kept = [stored[index] for index in images]
    absent = [image for image in root.findall("{*}Image") if image not in kept]
    absent_ids = {image.get("ID") for image in absent}
    for parent in list(root.iter()):
        references = (x for x in parent.findall("{*}ImageRef") if x.get("ID") in absent_ids)
        for child in absent if parent is root else list(references):
            parent.remove(child)
    root.set("UUID", uuid.uuid4().urn)
    start = 0
    for image in kept:
        start += _relocate(image.findall("{*}Pixels")[0], start)

    # Readers look for a plain <OME> element, which ElementTree would give a prefix.
    namespace = root.tag.removesuffix("OME")
    for element in root.iter():
        element.tag = element.tag.removeprefix(namespace)
    root.set("xmlns", namespace.strip("{}"))
    text = ElementTree.tostring(root, encoding="us-ascii", xml_declaration=False)
    return b'<?xml version="1.0" encoding="UTF-8"?>' + text


def _relocate(pixels: ElementTree.Element, start: int) -> int:
    """Say that an image's planes begin at a page of this file, and give their number."""
    pixels.set("BigEndian", "false")
    if "Interleaved" in pixels.attrib:
        pixels.set("Interleaved", "true")
    # These name the old file, from which readers would fetch the hazy planes.
    first, *others = pixels.findall("{*}TiffData")
    for location in others:
        pixels.remove(location)
    first.clear()
    channels = pixels.findall("{*}Channel")
    samples = int(channels[0].get("SamplesPerPixel", 1)) if channels else 1
    z, c, t = (int(pixels.attrib[f"Size{axis}"]) for axis in "ZCT")
    first.attrib = {"IFD": str(start), "PlaneCount": str(z * c * t // samples)}
    return z * c * t // samples


def _stored_images(root: ElementTree.Element) -> list[ElementTree.Element]:
    """Those that have pixels, which are tifffile's series."""
    return [x for x in root.findall("{*}Image") if x.find("{*}Pixels/{*}TiffData") is not None]


def _pixels(xml: str, image: int) -> ElementTree.Element:
    return _images_in(xml)[image].findall("{*}Pixels")[0]


@lru_cache(maxsize=1)  # A plate's hundreds of images share one text.
def _images_in(xml: str) -> list[ElementTree.Element]:
    root = ElementTree.fromstring(xml)
    return _stored_images(root) or root.findall("{*}Image")
