"""Many files at a time: finding them, naming their outputs and running the work."""

from contextvars import ContextVar
from pathlib import Path

# So that a warning can be shown with the name of the file that it is about.
current_source: ContextVar[Path | None] = ContextVar("current_source", default=None)
