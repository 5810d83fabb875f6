"""How kernels are compiled: serial, without the GIL, and cached on disk.

numba's own `parallel=True` can abort a process in which napari or dask also runs parallel
kernels, so ours are serial and `pool` spreads them over threads.
"""

import pickle
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event, serialize

Function = TypeVar("Function", bound=Callable[..., Any])
Scalar = Any  # a float32 or float64; numba, not mypy, keeps track of which

# Not all of fastmath: NaN and infinity must survive, since they mark missing data.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"nsz"},
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
    "_nrt": False,  # Counting references slows compiling, and only making arrays needs it.
}


def kernel(function: Function, variant: tuple[Any, ...] = (), allocates: bool = False) -> Function:
    """Compile a function that Python calls.

    A closure names its constants in `variant`, which gives it cache files of its own.
    """
    if variant:
        parts = (int(part) if isinstance(part, bool) else part for part in variant)
        function.__qualname__ = "_".join(map(str, (function.__name__, *parts)))
    options: dict[str, Any] = {**_OPTIONS, "_nrt": allocates}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return cast(Function, numba.njit(**options)(function))
    with suppress(AttributeError):  # numba has no public hook here, so do without if this moves
        compiled._cache._cache_file = _HealingFiles(compiled._cache._cache_file)
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call."""
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def frozen(array: np.ndarray, dtype: Any = None) -> np.ndarray:
    """A contiguous read-only view, so that a kernel is compiled for one kind of array only."""
    view = np.ascontiguousarray(array, dtype).view()
    view.setflags(write=False)
    return view


class _HealingFiles:
    """numba's cache files, checked. What is damaged is compiled again; a full disk is no error."""

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # Damaged pickles raise errors of every kind.
            checksum, code = self._files.load(key)
            if _checksum(code) == checksum:  # Damaged machine code would crash the process.
                return pickle.loads(code)
        return None

    def save(self, key: Any, data: Any) -> None:
        code = serialize.dumps(data)
        with suppress(OSError):
            try:
                self._files.save(key, (_checksum(code), code))
            except Exception:  # The index is damaged.
                self.flush()
                self._files.save(key, (_checksum(code), code))


def _checksum(code: bytes) -> int:
    return zlib.crc32(code, _shared_checksum())


@cache
def _shared_checksum() -> int:
    """Of the files that kernels are built from, since numba watches only a kernel's own."""
    names = "compiling.py", "fields.py", "lanes.py"
    return zlib.crc32(b"".join(Path(__file__).with_name(name).read_bytes() for name in names))


class _FirstCompilation(event.Listener):
    def __init__(self, notify: Callable[[], object]) -> None:
        self._pending = [notify]

    def on_start(self, _: event.Event) -> None:
        if self._pending:
            self._pending.pop()()

    def on_end(self, _: event.Event) -> None:
        """numba requires this half of a listener."""


@contextmanager
def on_compile(notify: Callable[[], object]) -> Iterator[None]:
    """Call `notify` once if a kernel has to be compiled, rather than loaded from the cache."""
    with event.install_listener("numba:compile", _FirstCompilation(notify)):
        yield
