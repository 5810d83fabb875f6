"""The connection to a dask.distributed cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from napari_dehaze.errors import DehazeError
from napari_dehaze.extras import require

_SECONDS_TO_CONNECT = 4
_SECONDS_FOR_A_WORKER = 30


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`, on which dask computes until it is closed."""
    distributed = require("distributed", "cluster", "Running on a cluster")
    try:
        client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT)
    except (OSError, ValueError, RuntimeError) as error:
        raise DehazeError(
            f"Cannot reach a dask scheduler at {address} ({error}). Check the address, which "
            "looks like tcp://HOST:8786, and that `dask scheduler` is running there."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
        except TimeoutError as error:
            raise DehazeError(
                f"The scheduler at {address} has no workers. "
                f"Start one with `dask worker {address}`."
            ) from error
        yield client
