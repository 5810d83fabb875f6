"""The settings. Nothing here loads NumPy, so `--help` is quick."""

from napari_dehaze.settings.catalogue import METHODS, SETTINGS
from napari_dehaze.settings.values import Settings, suggestion

__all__ = ["METHODS", "SETTINGS", "Settings", "suggestion"]
