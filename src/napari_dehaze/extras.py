"""Optional dependencies, and what to tell someone who lacks one."""

from importlib import import_module
from types import ModuleType

from napari_dehaze.errors import DehazeError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which extra provides it. `purpose` opens the message."""
    try:
        return import_module(module)
    except ImportError as error:
        raise DehazeError(
            f"{purpose} needs the '{extra}' extra ({error}). "
            f'In the napari-dehaze checkout, run: pip install ".[{extra}]"'
        ) from error
