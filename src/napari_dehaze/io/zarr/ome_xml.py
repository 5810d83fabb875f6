"""The OME-XML that bioformats2raw's layout keeps beside the images."""

from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

from napari_dehaze.io.zarr.stock import Stock

XML_FILE = "OME/METADATA.ome.xml"
_PIXEL_HOLDERS = ("TiffData", "BinData", "MetadataOnly")
_COLLECTIONS = ("Plate", "Screen", "Project", "Dataset", "Folder")


def xml_of(image: Path) -> str | None:
    """What the image's own store, or one that holds it, says of this image alone."""
    # A plate's fields lie three folders down.
    for store in (image, *image.parents[:3]):
        with suppress(OSError, ValueError, LookupError, ElementTree.ParseError):
            xml, name = (store / XML_FILE).read_bytes(), image.relative_to(store).as_posix()
            group = Stock(store).node("OME")
            listed = group.ome.get("series") if group else None
            number = 0 if store == image else listed.index(name) if listed else int(name)
            return for_zarr(xml, [number])
    return None


def xml_around(store: Path) -> str | None:
    """For an image that is named alone, though a larger store holds it and its OME-XML."""
    return None if (store / XML_FILE).exists() else xml_of(store)


def for_zarr(xml: str | bytes, numbers: list[int]) -> str:
    """Of the images with these numbers, and without the files in which their pixels were."""
    root = ElementTree.fromstring(xml)
    namespace = root.tag.removesuffix("OME")
    for element in root.iter():  # Readers look for plain names, which would get a prefix.
        element.tag = element.tag.removeprefix(namespace)
    root.set("xmlns", namespace.strip("{}"))
    root.attrib.pop("UUID", None)
    images = root.findall("Image")
    # A TIFF's series are those that have planes.
    series = [image for image in images if image.find("Pixels/TiffData") is not None] or images
    kept = [series[number] for number in numbers]
    # A collection would refer to the images that are gone.
    gone = ("Image", *_COLLECTIONS) if len(kept) < len(images) else ()
    root[:] = [element for element in root if element in kept or element.tag not in gone]
    for pixels in root.findall("Image/Pixels"):
        for holder in [each for each in pixels if each.tag in _PIXEL_HOLDERS]:
            pixels.remove(holder)
        pixels.insert(len(pixels.findall("Channel")), ElementTree.Element("MetadataOnly"))
    return ElementTree.tostring(root, encoding="unicode")


def write_xml(store: Path, xml: str) -> None:
    (store / XML_FILE).parent.mkdir(exist_ok=True)
    (store / XML_FILE).write_text(f'<?xml version="1.0" encoding="UTF-8"?>{xml}', "utf-8")
