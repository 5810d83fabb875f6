"""Which stages each method has to show."""

from napari_dehaze.haze.edits import PAINTED
from napari_dehaze.methods import class_of


def stages_of(method: str) -> tuple[str, ...]:
    """From the bottom up. The result is lowest, so that any map can be seen by opening its eye."""
    return "image", *class_of(method).layers


def is_paintable(method: str) -> bool:
    """Whether it has a sky, regions and marks. Other methods leave a review's edits aside."""
    return set(PAINTED) <= set(stages_of(method))
