"""Writing a store's metadata. It comes last, so that an interruption leaves no image."""

import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from napari_dehaze.io.zarr.stock import CONSOLIDATED, Node, groups_above, joined

_SUMMARY = "consolidated_metadata"


def describe(store: Path, nodes: Mapping[str, Node], consolidated: Collection[str] = ()) -> None:
    """Every folder on the way to a node becomes a group, and the outermost is written last.

    The `consolidated` groups get a new summary of what lies below, since readers trust it.
    """
    whole = {
        group: Node.group(node.zarr_format)
        for name, node in nodes.items()
        for group in groups_above(name)
    }
    for name, node in nodes.items():
        whole[name] = Node(
            {k: v for k, v in node.metadata.items() if k != _SUMMARY}, node.attributes
        )
    for name in sorted(whole, reverse=True):
        documents = whole[name].documents
        if name in consolidated:
            documents |= _summarised(name, whole)
        (store / name).mkdir(parents=True, exist_ok=True)
        for file, document in documents.items():
            (store / name / file).write_text(json.dumps(document, indent=2))


def _summarised(group: str, nodes: Mapping[str, Node]) -> dict[str, Any]:
    """Zarr's own function for this warns of Zarr 3, and fails on arrays that it cannot open."""
    zarr_format = nodes[group].zarr_format
    below = {
        name.removeprefix(group).strip("/"): node.documents
        for name, node in sorted(nodes.items())
        if group in (name, *groups_above(name)) and node.zarr_format == zarr_format
    }
    if zarr_format == 2:
        listed = {
            joined(name, file): x for name, files in below.items() for file, x in files.items()
        }
        return {CONSOLIDATED: {"zarr_consolidated_format": 1, "metadata": listed}}
    listed = {name: files["zarr.json"] for name, files in below.items()}
    summary = {"kind": "inline", "must_understand": False, "metadata": listed}
    return {"zarr.json": listed.pop("") | {_SUMMARY: summary}}
