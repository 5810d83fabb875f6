"""Which of a store's groups and arrays are images, and which only go with them."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from napari_dehaze.errors import DehazeError
from napari_dehaze.image.layout import Layout
from napari_dehaze.io.zarr.conventions import channel_axis_of
from napari_dehaze.io.zarr.stock import Node, Stock, groups_above, joined

_SHORTEST_SIDE = 16
_NUMBERS = re.compile(r"[<>|][uif]\d+|(u?int|float)\d+")
_OME_CONTAINERS = ("plate", "well", "bioformats2raw.layout")
_NOT_LIGHT = re.compile(r"(?<![a-z])(labels?|masks?|seg|segmentations?|qa|scl|dem)(?![a-z])", re.I)


class Place(NamedTuple):
    """An image: a plain array, or one entry of a group's "multiscales"."""

    node: str
    number: int = 0


def images_in(stock: Stock) -> list[Place]:
    """At least one."""
    places = []
    for name, node in stock.nodes.items():
        if name and _is_annotation(stock, name):
            continue
        places += [Place(name, number) for number in range(len(multiscales_of(stock, name)))]
        if node.is_array and (not name or (_is_picture(node) and not _is_doubtful(stock, name))):
            places.append(Place(name))
    arrays = [name for name, node in stock.nodes.items() if node.is_array]
    if not places and len(arrays) == 1:  # Whatever its name or size, nothing else can be meant.
        return [Place(arrays[0])]
    if not places:
        doubtful = [stock.root / name for name in passed_over(stock, [])]
        remedy = f"If {doubtful[0]} is one, name it." if doubtful else "It may be unfinished."
        raise DehazeError(f"{stock.root} is not a whole Zarr image, and holds none. {remedy}")
    return places


def only_image_in(stock: Stock) -> Place:
    """Further entries of one group's "multiscales" are other renderings of the first."""
    if multiscales_of(stock, ""):
        return Place("")
    first, *others = images_in(stock)
    if count := len({place.node for place in others} - {first.node}):
        raise DehazeError(
            f"{stock.root} holds {count + 1} images where one is needed. Name one, such as "
            f"{stock.root / first.node}, or dehaze them all into a .zarr with `napari-dehaze run`."
        )
    return first


def passed_over(stock: Stock, places: list[Place]) -> Iterator[str]:
    """The arrays that could be pictures, but are not among these and are not declared as else."""
    taken = {level for place in places for level in levels_of(stock, place)}
    for name, node in stock.nodes.items():
        if name not in taken and _is_picture(node) and not _is_annotation(stock, name):
            yield name


def multiscales_of(stock: Stock, name: str) -> list[dict[str, Any]]:
    """OME-Zarr's description of a group's images. Other conventions use the same key."""
    node = stock.node(name)
    described = node.ome.get("multiscales") if node and not node.is_array else None
    if not isinstance(described, list):
        return []
    try:
        first = stock.node(joined(name, described[0]["datasets"][0]["path"]))
    except (LookupError, TypeError, AttributeError):
        return described  # Opening it will say what is missing.
    return described if first is None or first.is_array else []


def levels_of(stock: Stock, place: Place) -> list[str]:
    """The names of the image's arrays, the largest first."""
    if not (described := multiscales_of(stock, place.node)):
        return [place.node]
    try:
        paths = [dataset["path"] for dataset in described[place.number]["datasets"]]
        names = [joined(place.node, path) for path in paths]
    except (LookupError, TypeError, AttributeError):
        names = []
    where = stock.root / place.node
    if not names:
        raise DehazeError(f'{where} lists no levels under "multiscales". Export it again.')
    for path, name in zip(paths, names, strict=True):
        node = None if ".." in re.split(r"[/\\]", name) else stock.node(name)
        if node is None or not node.is_array:
            raise DehazeError(
                f"{where} is not a whole Zarr image: it holds no level {path}. "
                "Copy or export it again."
            )
    return names


def _is_picture(node: Node) -> bool:
    shape, dtype = node.metadata.get("shape"), node.metadata.get("data_type")
    if not _NUMBERS.fullmatch(str(dtype or node.metadata.get("dtype"))):
        return False
    try:
        return min(Layout.of(tuple(shape or ()), channel_axis_of(node)).size) >= _SHORTEST_SIDE
    except (ValueError, TypeError):
        return False


def _is_annotation(stock: Stock, name: str) -> bool:
    """Whether it is, or lies in, what OME-Zarr, AnnData or CF declare as other than an image."""
    for each in (*groups_above(name), name):
        node = stock.node(each)
        keys = {*node.attributes, *node.ome} if node else set()
        is_named = each.rpartition("/")[2] in ("labels", "tables")
        if is_named or keys & {"image-label", "encoding-type", "flag_meanings"}:
            return True
    return name in stock.auxiliaries


def _is_doubtful(stock: Stock, name: str) -> bool:
    """OME-Zarr lists its images, so a loose array in it is something else, such as a flat field."""
    for group in groups_above(name):
        node = stock.node(group)
        if multiscales_of(stock, group) or (node and node.ome.keys() & _OME_CONTAINERS):
            return True
    return bool(_NOT_LIGHT.search(name))
