"""The Dehaze dock: any method in one click, and the tools to review and correct its result."""

from napari_dehaze.plugin.dock.widget import DehazeWidget

__all__ = ["DehazeWidget"]
