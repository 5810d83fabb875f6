"""Naming all of a store that stays behind when one image is taken out of it."""

from collections.abc import Collection, Iterator
from typing import Any

from napari_dehaze.io.zarr.reader import ZarrPyramid
from napari_dehaze.io.zarr.stock import groups_above

_MOST_NAMED = 12
# These only say where the pixels are and how they lie, which any format says in its own way.
_STRUCTURE = (
    "version",
    "bioformats2raw.layout",
    "series",
    "_ARRAY_DIMENSIONS",
    "omero/version",
    *(f"multiscales/{key}" for key in ("version", "axes", "datasets", "coordinateTransformations")),
)


def left_behind(image: ZarrPyramid, carried: Collection[str]) -> list[str]:
    """`carried` are the attributes that are kept, such as "omero/channels/label"."""
    stock, known = image.stock, {*_STRUCTURE, *carried}
    own = {"OME", *image.arrays, *(x for name in image.arrays for x in groups_above(name))}
    others = [name for name in stock.nodes if name not in own]
    gone = set(others)
    outermost = [x for x in (*others, *stock.other_files()) if gone.isdisjoint(groups_above(x))]
    attributes: list[str] = []
    for name, node in stock.nodes.items():
        if name in own:
            unwrapped = {k: v for k, v in node.attributes.items() if v is not node.ome} | node.ome
            attributes += _unknown(unwrapped, "", known)
    kinds = {
        "group": [name for name in outermost if name in gone and not stock.nodes[name].is_array],
        "array": [name for name in outermost if name in gone and stock.nodes[name].is_array],
        "file": [name for name in outermost if name not in gone],
        "attribute": attributes,
    }
    return [listed(kind, names) for kind, names in kinds.items() if names]


def listed(kind: str, names: list[str]) -> str:
    names = sorted(set(names))
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return f"the {kind}{'s' * (len(names) > 1)} {', '.join(names[:_MOST_NAMED])}{more}"


def _unknown(value: Any, path: str, known: set[str]) -> Iterator[str]:
    """The outermost keys of which no part is known. Empty ones hold nothing to lose."""
    if path in known or value in (None, "", "/", [], {}):
        return
    has_known_parts = not path or any(each.startswith(f"{path}/") for each in known)
    if has_known_parts and isinstance(value, dict):
        for key, inner in value.items():
            yield from _unknown(inner, f"{path}/{key}" if path else key, known)
    elif has_known_parts and isinstance(value, list):
        for inner in value:
            yield from _unknown(inner, path, known)
    else:
        yield path
