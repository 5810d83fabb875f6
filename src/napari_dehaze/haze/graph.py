"""Stages that are computed when first read, and reused while their inputs stay the same."""

from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import Any, Generic, TypeVar

import numpy as np

from napari_dehaze.kernels.pool import using_workers
from napari_dehaze.progress import report

Value = TypeVar("Value")

_reads: ContextVar[set[str] | None] = ContextVar("reads", default=None)


class Graph:
    """Named inputs, and the stages computed from them so far with the inputs that each read.

    A value in `pins`, unless it is None, takes the place of the stage of its name. A function
    there is called when the stage is first read.
    """

    def __init__(
        self, inputs: Mapping[str, Any], pins: Mapping[str, Any], previous: "Graph | None"
    ) -> None:
        inputs = {**inputs, **{f"pinned {name}": value for name, value in pins.items()}}
        self._inputs: dict[str, Any] = inputs
        self._stages: dict[str, tuple[Any, set[str]]] = {}
        if previous is not None:
            names = inputs.keys() | previous._inputs.keys()
            changed = {n for n in names if not _same(inputs.get(n), previous._inputs.get(n))}
            computed = previous._stages.copy().items()
            self._stages = {name: entry for name, entry in computed if not entry[1] & changed}

    def __getitem__(self, name: str) -> Any:
        _note({name})
        return self._inputs[name]

    def has(self, name: str) -> bool:
        """Whether a stage of this name has been computed."""
        return any(key.endswith(f".{name}") for key in self._stages.copy())


class stage(Generic[Value]):
    """A cached property of a `Graph`."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, graph: Graph, owner: type | None = None) -> Value:
        name, key = self._compute.__name__, self._compute.__qualname__
        if key not in graph._stages:
            reads = {f"pinned {name}"}
            token = _reads.set(reads)
            try:
                value = graph._inputs.get(f"pinned {name}")
                if value is None or callable(value):
                    report(name.replace("_", " "))
                    with using_workers(graph._inputs["workers"]):
                        value = value() if value else self._compute(graph)
            finally:
                _reads.reset(token)
            graph._stages[key] = value, reads
        value, reads = graph._stages[key]
        _note(reads)
        return value


def _note(names: set[str]) -> None:
    if (reads := _reads.get()) is not None:
        reads |= names


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    return bool(first == second)
