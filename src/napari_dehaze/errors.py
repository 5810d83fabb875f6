"""The errors and warnings that are meant for a user's eyes."""

import sys
import warnings


class DehazeError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


class DehazeWarning(UserWarning):
    """The work went on, but the result may not be what was expected."""


def warn(message: str) -> None:
    """At the caller's own line, however deep in the library this is."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("napari_dehaze."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, DehazeWarning, stacklevel=level)
