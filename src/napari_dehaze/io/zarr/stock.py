"""All that a Zarr store holds: its groups, its arrays, their attributes and any other files.

The metadata are read as plain JSON, so that an array which Zarr cannot open can still be copied.
"""

import json
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.atomic import PARTIAL_PREFIX

CONSOLIDATED = ".zmetadata"
_DOCUMENTS = {2: (".zarray", ".zgroup", ".zattrs", CONSOLIDATED), 3: ("zarr.json",)}
_CHUNK_NAME = re.compile(r"(c|\d+)(\.\d+)*")
_CLUTTER = (".DS_Store", "Thumbs.db", "desktop.ini", PARTIAL_PREFIX)


@dataclass(frozen=True)
class Node:
    """A group or an array."""

    metadata: dict[str, Any]
    attributes: dict[str, Any]

    @classmethod
    def group(cls, zarr_format: int, attributes: dict[str, Any] | None = None) -> "Node":
        kind = {"node_type": "group"} if zarr_format == 3 else {}
        return cls({"zarr_format": zarr_format, **kind}, attributes or {})

    @property
    def zarr_format(self) -> Any:
        return self.metadata["zarr_format"]

    @property
    def is_array(self) -> bool:
        return "shape" in self.metadata

    @property
    def ome(self) -> dict[str, Any]:
        """Where OME-Zarr's attributes are; version 0.5 moved them under "ome"."""
        inner = self.attributes.get("ome")
        return inner if isinstance(inner, dict) else self.attributes

    @property
    def dimension_names(self) -> tuple[str, ...]:
        """Zarr 3's own, or those that xarray keeps in Zarr 2. An unnamed axis has ""."""
        names = self.metadata.get("dimension_names") or self.attributes.get("_ARRAY_DIMENSIONS")
        fits = isinstance(names, list) and len(names) == len(self.metadata.get("shape", ()))
        return tuple(str(name or "") for name in names or ()) if fits else ()

    @property
    def codecs(self) -> list[str]:
        """The names of all that its chunks pass through."""
        return list(_codecs(self.metadata))

    @property
    def documents(self) -> dict[str, Any]:
        """Its files, in the order in which to write them."""
        if self.zarr_format == 3:
            return {"zarr.json": self.metadata | {"attributes": self.attributes}}
        own = {".zarray" if self.is_array else ".zgroup": self.metadata}
        return ({".zattrs": self.attributes} if self.attributes else {}) | own


class Stock:
    """Everything is named by its path within the store, and the store itself by ""."""

    def __init__(self, root: str | Path) -> None:
        self.root = Path(root).absolute()
        self._read: dict[str, Node | None] = {}

    def node(self, name: str) -> Node | None:
        if name not in self._read:
            self._read[name] = _node_at(self.root / name)
        return self._read[name]

    @cached_property
    def nodes(self) -> dict[str, Node]:
        return {name: node for name in self._folders if (node := self.node(name))}

    @cached_property
    def auxiliaries(self) -> set[str]:
        """The arrays that others name, in CF's way, as their coordinates or their quality."""
        return {
            joined(name.rpartition("/")[0] if node.is_array else name, word)
            for name, node in self.nodes.items()
            for key in ("coordinates", "bounds", "ancillary_variables")
            for word in str(node.attributes.get(key, "")).split()
        }

    def is_consolidated(self, name: str) -> bool:
        """Whether this group has a summary of all the metadata below it."""
        summary = self.nodes[name].metadata.get("consolidated_metadata")
        return bool(summary) or (self.root / name / CONSOLIDATED).is_file()

    def other_files(self) -> Iterator[str]:
        """What is neither metadata nor chunk. Within an array, it may be a whole folder."""
        for folder in self._folders:
            node = self.node(folder)
            is_array = node is not None and node.is_array
            for entry in self._entries(folder):
                is_zarr = node is not None and entry.name in _DOCUMENTS[node.zarr_format]
                is_part = _CHUNK_NAME.fullmatch(entry.name) if is_array else entry.is_dir()
                if not is_zarr and not is_part:
                    yield joined(folder, entry.name)

    def chunks_of(self, array: str) -> Iterator[str]:
        """The files and folders that hold them."""
        names = (entry.name for entry in self._entries(array))
        return (joined(array, name) for name in names if _CHUNK_NAME.fullmatch(name))

    @cached_property
    def _folders(self) -> list[str]:
        return list(self._walk("", ()))

    def _walk(self, folder: str, above: tuple[Path, ...]) -> Iterator[str]:
        if (real := (self.root / folder).resolve()) in above:  # A link may lead back up.
            return
        yield folder
        node = self.node(folder)
        if node is None or not node.is_array:
            names = (entry.name for entry in self._entries(folder) if entry.is_dir())
            for name in sorted(names, key=lambda name: (len(name), name)):  # 9 before 10
                yield from self._walk(joined(folder, name), (*above, real))

    def _entries(self, folder: str) -> Iterator[os.DirEntry[str]]:
        try:
            with os.scandir(self.root / folder) as entries:
                yield from (entry for entry in entries if not entry.name.startswith(_CLUTTER))
        except OSError as error:
            raise DehazeError(f"Cannot read {self.root / folder}: {error.strerror}.") from error


def joined(folder: str, name: str) -> str:
    return "/".join((*PurePosixPath(folder).parts, *PurePosixPath(name.strip("/")).parts))


def groups_above(name: str) -> list[str]:
    """From the store itself inwards."""
    parts = PurePosixPath(name).parts
    return ["/".join(parts[:count]) for count in range(len(parts))]


def _codecs(metadata: dict[str, Any]) -> Iterator[str]:
    for key in ("codecs", "filters", "compressor"):
        listed = metadata.get(key)
        for codec in listed if isinstance(listed, list) else filter(None, [listed]):
            codec = codec if isinstance(codec, dict) else {"name": codec}
            yield str(codec.get("id") or codec.get("name")).removeprefix("numcodecs.")
            yield from _codecs(codec.get("configuration") or {})


def _node_at(folder: Path) -> Node | None:
    if (metadata := _document(folder / "zarr.json")) is not None:
        attributes = metadata.pop("attributes", None)
        attributes = attributes if isinstance(attributes, dict) else {}
        return Node({"zarr_format": 3} | metadata, attributes)
    array, group, attributes = (_document(folder / name) for name in _DOCUMENTS[2][:3])
    if array is None and group is None and attributes is None:
        return None
    return Node({"zarr_format": 2} | (array or group or {}), attributes or {})


def _document(path: Path) -> dict[str, Any] | None:
    try:
        document = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise DehazeError(f"Cannot read {path}: {error.strerror}.") from error
    except ValueError:
        document = None
    if not isinstance(document, dict):
        raise DehazeError(f"{path} is damaged: it is no JSON object. Copy or export it again.")
    version = document.get("zarr_format", 2)
    if path.name != ".zattrs" and version not in (2, 3):
        raise DehazeError(f"{path} is of Zarr version {version}. Export it as version 2 or 3.")
    return document
