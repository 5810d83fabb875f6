"""The OME-XML of an OME-TIFF."""

import uuid
from typing import Any
from xml.etree import ElementTree

from napari_dehaze.io.header import Header

_STEPS = {
    "X": ("PhysicalSizeX", "µm"),
    "Y": ("PhysicalSizeY", "µm"),
    "Z": ("PhysicalSizeZ", "µm"),
    "T": ("TimeIncrement", "s"),
}


def spacing_of(xml: str) -> dict[str, tuple[float, str]]:
    pixels = ElementTree.fromstring(xml).findall("{*}Image/{*}Pixels")[0].attrib
    return {
        axis: (float(pixels[name]), pixels.get(f"{name}Unit", usual_unit))
        for axis, (name, usual_unit) in _STEPS.items()
        if name in pixels
    }


def channel_names_of(xml: str) -> tuple[str, ...]:
    """Nothing, unless every channel has a name."""
    pixels = ElementTree.fromstring(xml).findall("{*}Image/{*}Pixels")[0]
    names = tuple(channel.get("Name", "") for channel in pixels.findall("{*}Channel"))
    return names if all(names) else ()


def channel_colours_of(xml: str) -> tuple[str, ...]:
    """As "RRGGBB". Nothing, unless every channel has one."""
    pixels = ElementTree.fromstring(xml).findall("{*}Image/{*}Pixels")[0]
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
        metadata |= {name: step, f"{name}Unit": unit}
    colours = [int.from_bytes(bytes.fromhex(f"{x}FF"), signed=True) for x in header.channel_colours]
    count = header.shape[header.axes.index("C")] if "C" in header.axes else 1
    described: dict[str, list[Any]] = {"Name": list(header.channel_names), "Color": colours}
    if channels := {key: values for key, values in described.items() if len(values) == count}:
        metadata["Channel"] = channels
    return metadata


def for_one_file(xml: str) -> bytes:
    """The same metadata, for a new file that holds the first image's planes in order."""
    root = ElementTree.fromstring(xml)
    for image in root.findall("{*}Image")[1:]:
        root.remove(image)
    root.set("UUID", uuid.uuid4().urn)
    pixels = root.findall("{*}Image/{*}Pixels")[0]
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
    first.attrib = {"IFD": "0", "PlaneCount": str(z * c * t // samples)}

    # Readers look for a plain <OME> element, which ElementTree would give a prefix.
    namespace = root.tag.removesuffix("OME")
    for element in root.iter():
        element.tag = element.tag.removeprefix(namespace)
    root.set("xmlns", namespace.strip("{}"))
    text = ElementTree.tostring(root, encoding="us-ascii", xml_declaration=False)
    return b'<?xml version="1.0" encoding="UTF-8"?>' + text
