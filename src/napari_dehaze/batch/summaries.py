"""What a job says of one frame: the facts for its record, and a sheet of its stages."""

from typing import Any

import numpy as np

from napari_dehaze.haze.result import Result, map_of
from napari_dehaze.io.sheet import maps_sheet, stage_sheet
from napari_dehaze.methods import Estimate, class_of
from napari_dehaze.methods.choosing import likely_method
from napari_dehaze.network import weights
from napari_dehaze.settings import IN_AIR


def facts_of(estimate: Estimate) -> dict[str, Any]:
    facts: dict[str, Any] = {"airlight": np.asarray(estimate.airlight, float).round(6).tolist()}
    if sizes := getattr(estimate, "structure_size", None):
        facts["structure_size"] = list(sizes)
    if estimate.settings.get("sky_finder") == "learned":
        facts["model"] = weights.described()
    if other := likely_method(estimate.scene, estimate.settings):
        facts["looks_like"] = other
    return facts


def sheet_of(pixels: np.ndarray, result: Result) -> np.ndarray:
    if result.settings.method in IN_AIR:
        return stage_sheet(pixels, result)
    method = class_of(result.settings.method)
    names = [name for name in (*method.layers, "image") if name != "airlight"]
    maps = {name: map_of(result, name) for name in names}
    return maps_sheet(pixels, result, maps, method.pictures)
