"""What GDAL says of an image's bands, in a TIFF's tag or in a .aux.xml beside any image."""

import math
import re
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

Scaling = tuple[tuple[float, float], ...]  # For each band: measured = stored × scale + offset.

_SCALING_ITEM = re.compile(rb"""\s*<Item [^>]*role=["'](?:scale|offset)["'][^<]*</Item>""")
_END = b"</GDALMetadata>"


def scaling_in_tag(xml: str | bytes | None, bands: list[int]) -> Scaling:
    with suppress(ElementTree.ParseError, ValueError):
        items = {(x.get("role"), x.get("sample")): x.text for x in ElementTree.XML(xml or "")}
        return _scaling(
            [(items.get(("scale", f"{n}")), items.get(("offset", f"{n}"))) for n in bands]
        )
    return ()


def tag_with(xml: bytes | None, scaling: Scaling) -> bytes | None:
    """The tag's text, with this scaling in place of its own."""
    items = "".join(
        f'<Item name="{role.upper()}" sample="{band}" role="{role}">{value!r}</Item>'
        for band, pair in enumerate(scaling)
        for role, value in zip(("scale", "offset"), pair, strict=True)
    )
    if not xml or _END not in xml:
        return b"<GDALMetadata>" + items.encode() + _END if items else xml
    return _SCALING_ITEM.sub(b"", xml).replace(_END, items.encode() + _END)


def values_in_aux(path: Path, bands: int) -> tuple[float | None, Scaling]:
    """The no-data value and the scaling."""
    with suppress(ElementTree.ParseError, OSError, LookupError, ValueError):
        described = {x.get("band"): x for x in ElementTree.parse(path).iterfind("PAMRasterBand")}
        each = [described.get(f"{n + 1}", ElementTree.Element("")) for n in range(bands)]
        nodata = next(filter(None, (band.findtext("NoDataValue") for band in each)), None)
        scaling = _scaling([(band.findtext("Scale"), band.findtext("Offset")) for band in each])
        return float(nodata) if nodata else None, scaling
    return None, ()


def aux_for_output(path: Path, same_values: bool) -> tuple[bytes, bool]:
    """A .aux.xml less its statistics, and whether it still has all else that it says of bands."""
    root, is_whole = ElementTree.parse(path).getroot(), True
    for parent in list(root.iter()):
        for child in list(parent):
            if child.tag == "Histograms" or child.get("key", "").startswith("STATISTICS_"):
                parent.remove(child)
    for band in [] if same_values else root.findall("PAMRasterBand"):
        root.remove(band)
        is_whole = is_whole and not "".join(band.itertext()).strip()
    return ElementTree.tostring(root, encoding="utf-8"), is_whole


def _scaling(texts: list[tuple[str | None, str | None]]) -> Scaling:
    pairs = tuple((float(scale or 1), float(offset or 0)) for scale, offset in texts)
    is_sound = all(scale and math.isfinite(scale + offset) for scale, offset in pairs)
    return pairs if is_sound and set(pairs) != {(1, 0)} else ()
