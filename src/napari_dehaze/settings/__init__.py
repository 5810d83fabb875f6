"""The settings. Nothing here loads NumPy, so `--help` is quick."""

from napari_dehaze.settings.catalogue import FOR_MICROSCOPY, IN_AIR, METHODS, SETTINGS
from napari_dehaze.settings.values import Settings, suggestion

__all__ = ["FOR_MICROSCOPY", "IN_AIR", "METHODS", "SETTINGS", "Settings", "suggestion"]
