"""Computing dask tasks with progress, on threads or on the cluster that is connected."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from pathlib import Path
from typing import Any

import dask
from dask.base import get_scheduler

from napari_dehaze.errors import DehazeError
from napari_dehaze.kernels.pool import cores
from napari_dehaze.progress import report, reporting


def current_client() -> Any:
    """The dask.distributed client that dask would use, or None."""
    if not dask.config.get("scheduler", None):  # Or else a cluster's worker would become a client.
        return None
    return getattr(get_scheduler(), "__self__", None)


def check_workers_see(path: Path) -> None:
    """A worker without the folder would read blank chunks, or write where nobody looks."""
    seen = client.run(path.absolute().exists) if (client := current_client()) else {}
    if blind := [worker for worker, sees in seen.items() if not sees]:
        raise DehazeError(
            f"The worker at {blind[0]} cannot see {path.absolute()}. "
            "Use a folder that every machine has under the same path."
        )


@contextmanager
def part_of_progress(start: float, stop: float) -> Iterator[None]:
    """Report the work inside as going from `start` to `stop` of the whole."""
    outer = copy_context()

    def pass_on(step: str, fraction: float | None) -> None:
        outer.run(report, step, None if fraction is None else start + fraction * (stop - start))

    with reporting(pass_on):
        yield


def compute(tasks: Sequence[Any], step: str, workers: int | str) -> list[Any]:
    """The tasks' values, with progress reported under the name `step`."""

    def after_task(key: Any, value: Any, graph: Any, state: dict[str, Any], worker: Any) -> None:
        done = len(state["finished"])
        report(step, done / (done + sum(len(state[k]) for k in ("ready", "waiting", "running"))))

    report(step, 0)
    if client := current_client():
        from distributed import KilledWorker, as_completed

        futures = client.compute(list(tasks))
        try:
            for done, _ in enumerate(as_completed(futures, with_results=True), 1):
                report(step, done / len(futures))
            return client.gather(futures)
        except KilledWorker as error:
            raise DehazeError(
                f"Several workers died on the same chunk ({error}). Give them more memory."
            ) from error
        finally:
            client.cancel(futures)
    # A pool of our own, so that no task is still writing when an error gets out.
    with ThreadPoolExecutor(workers if isinstance(workers, int) else cores()) as pool:
        callbacks = [(None, None, None, after_task, None)]
        return list(dask.compute(*tasks, scheduler="threads", pool=pool, callbacks=callbacks))


def compute_here(tasks: Sequence[Any]) -> list[Any]:
    """The tasks' values, computed in this thread, which may itself be running a task."""
    return list(dask.compute(*tasks, scheduler="synchronous", callbacks=[]))
