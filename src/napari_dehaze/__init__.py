"""Remove haze from images, with every stage open to inspection.

The names in `__all__` are the public interface. They load on first use, which keeps the command
line and napari's plugin discovery quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from napari_dehaze.api.dehazing import dehaze
    from napari_dehaze.api.metrics import average_gradient, ciede2000, entropy, psnr, ssim
    from napari_dehaze.api.reading import read_image
    from napari_dehaze.api.simulation import add_haze
    from napari_dehaze.api.stage_functions import (
        dark_channel,
        depth,
        estimate_transmission,
        find_airlight,
        find_regions,
        find_sky,
        recover,
        refine_transmission,
        white_balance,
    )
    from napari_dehaze.errors import DehazeError, DehazeWarning
    from napari_dehaze.haze.result import Result

__version__ = "0.1.0"
__all__ = [
    "DehazeError",
    "DehazeWarning",
    "Result",
    "add_haze",
    "average_gradient",
    "ciede2000",
    "dark_channel",
    "dehaze",
    "depth",
    "entropy",
    "estimate_transmission",
    "find_airlight",
    "find_regions",
    "find_sky",
    "psnr",
    "read_image",
    "recover",
    "refine_transmission",
    "ssim",
    "white_balance",
]

_HOMES = (
    "errors",
    "api.dehazing",
    "api.stage_functions",
    "api.reading",
    "api.metrics",
    "api.simulation",
)


def __getattr__(name: str) -> Any:
    if name in __all__:
        for home in _HOMES:
            if found := getattr(import_module(f".{home}", __name__), name, None):
                globals()[name] = found
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
