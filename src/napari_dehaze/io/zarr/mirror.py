"""Writing a store in the structure of another, with new pixels in its images."""

import copy
import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.zarr import arrays, ome_xml
from napari_dehaze.io.zarr.descriptions import describe
from napari_dehaze.io.zarr.reader import ZarrPyramid
from napari_dehaze.io.zarr.stock import Node, Stock, groups_above, joined
from napari_dehaze.progress import report

_PLACING = ("_ARRAY_DIMENSIONS", "coordinates", "grid_mapping", "_CRS")
_MEASURED = ("actual_range", "STATISTICS_")


class Mirror:
    """The dehazed store. Pixels do not move, so all else that the original holds stays true."""

    def __init__(self, stock: Stock, path: Path, workers: int | str) -> None:
        self.stock, self.path, self.workers = stock, path, workers
        self.written: dict[str, Node] = {}
        self.lost: list[str] = []

    def write(self, original: ZarrPyramid, levels: list[Any]) -> None:
        new = {
            name: (self._array(original, self.stock.nodes[name], level), level)
            for name, level in zip(original.arrays, levels, strict=True)
            if name not in self.written  # Two pyramids may have their first level in common.
        }
        arrays.fill(self.path, new, self.workers)
        self.written |= {name: node for name, (node, _) in new.items()}

    def finish(self) -> list[str]:
        """Copy the rest and describe it all. Gives what is lost."""
        others = self._others()
        summarised = [name for name in others if self.stock.is_consolidated(name)]
        others = self._copy_files() | others
        for array in (name for name, node in others.items() if node.is_array):
            for name in self.stock.chunks_of(array):
                self._copy(name)
        describe(self.path, others | self.written, summarised)
        return list(dict.fromkeys(self.lost))

    def _array(self, original: ZarrPyramid, node: Node, level: Any) -> Node:
        stale = [key for key in node.attributes if key.startswith(_MEASURED)]
        self.lost += [f"the attribute {key}, which was of the hazy pixels" for key in stale]
        kept = {key: value for key, value in node.attributes.items() if key not in stale}
        return arrays.array_like(replace(node, attributes=kept), level)

    def _others(self) -> dict[str, Node]:
        return {name: node for name, node in self.stock.nodes.items() if name not in self.written}

    def _copy_files(self) -> dict[str, Node]:
        """Gives the groups that they need."""
        for name in self.stock.other_files():
            self._copy(name)
        root = self.stock.nodes[""]
        if root.is_array or not (xml := ome_xml.xml_around(self.stock.root)):
            return {}
        ome_xml.write_xml(self.path, xml)
        return {"OME": Node.group(root.zarr_format)}

    def _copy(self, name: str) -> None:
        source, target = self.stock.root / name, self.path / name
        report("Copying")
        target.parent.mkdir(parents=True, exist_ok=True)
        if source.is_dir():
            for inner in source.iterdir():
                self._copy(joined(name, inner.name))
        elif not source.is_file():
            self.lost.append(f"{name}, which is no ordinary file")
        else:
            try:
                original = source.open("rb")
            except OSError as error:
                raise DehazeError(f"Cannot read {source}: {error.strerror}.") from error
            with original, target.open("wb") as file:
                shutil.copyfileobj(original, file)


class MapMirror(Mirror):
    """A map of each image, with the groups and coordinates that say where it belongs."""

    def __init__(self, stock: Stock, path: Path, workers: int | str) -> None:
        super().__init__(stock, path, workers)
        self._groups: dict[str, Node] = {}
        self._datasets: set[str] = set()

    def write(self, original: ZarrPyramid, levels: list[Any]) -> None:
        super().write(original, levels)
        name, number = original.place
        if not original.is_ome:
            self._datasets.update(groups_above(name)[-1:])
            return
        group = self._groups.setdefault(name, copy.deepcopy(self.stock.nodes[name]))
        group.ome.pop("omero", None)  # Its limits are those of the pixels.
        if levels[0].ndim < len(original.axes):
            _drop_axis(group.ome["multiscales"][number], original)

    def _array(self, original: ZarrPyramid, node: Node, level: Any) -> Node:
        names = node.dimension_names or original.axes * original.is_ome
        if names and level.ndim < len(names):
            names = tuple(names[axis] for axis in original.map_axes)
        placing = {key: node.attributes[key] for key in _PLACING if key in node.attributes}
        if is_for_xarray := "_ARRAY_DIMENSIONS" in placing:
            placing["_ARRAY_DIMENSIONS"] = list(names)
        fill_value = None if is_for_xarray else 0  # It would take 0 for missing.
        return arrays.new_array(level, node.zarr_format, names, fill_value, placing)

    def _others(self) -> dict[str, Node]:
        holders = {"OME", *(group for name in self.written for group in groups_above(name))}
        return {
            name: self._groups.get(name, node)
            for name, node in super()._others().items()
            if name in holders or self._is_coordinate(name, node)
        }

    def _is_coordinate(self, name: str, node: Node) -> bool:
        is_beside = node.is_array and name.rpartition("/")[0] in self._datasets
        return is_beside and (len(node.metadata["shape"]) < 2 or name in self.stock.auxiliaries)

    def _copy_files(self) -> dict[str, Node]:
        return {}  # OME-XML, for one, would give a map the image's channels and type.


def _drop_axis(described: dict[str, Any], image: ZarrPyramid) -> None:
    """Take the channels out of an entry of "multiscales"."""
    if "axes" not in described:
        described |= {"version": "0.3", "axes": list(image.axes)}
    described["axes"] = [described["axes"][axis] for axis in image.map_axes]
    for holder in (described, *described["datasets"]):
        for step in holder.get("coordinateTransformations", ()):
            for key in step.keys() & {"scale", "translation"}:
                if len(step[key]) == len(image.axes):
                    step[key] = [step[key][axis] for axis in image.map_axes]
