"""Computing dask tasks with progress, on threads or on the cluster that is connected."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import dask
from dask.base import get_scheduler
from dask.system import CPU_COUNT

from napari_dehaze.errors import DehazeError
from napari_dehaze.progress import report


def current_client() -> Any:
    """The dask.distributed client that dask would use, or None."""
    if not dask.config.get("scheduler", None):  # Or else a cluster's worker would become a client.
        return None
    return getattr(get_scheduler(), "__self__", None)


def compute(
    tasks: Sequence[Any], step: str, workers: int | None, span: tuple[float, float] = (0, 1)
) -> list[Any]:
    """The tasks' values. Progress is reported as going through `span` of the whole step."""

    def report_done(fraction: float) -> None:
        report(step, span[0] + fraction * (span[1] - span[0]))

    def after_task(key: Any, value: Any, graph: Any, state: dict[str, Any], worker: Any) -> None:
        done = len(state["finished"])
        report_done(done / (done + sum(len(state[k]) for k in ("ready", "waiting", "running"))))

    report_done(0)
    if client := current_client():
        from distributed import KilledWorker, as_completed

        futures = client.compute(list(tasks))
        try:
            for done, _ in enumerate(as_completed(futures, with_results=True), 1):
                report_done(done / len(futures))
            return client.gather(futures)
        except KilledWorker as error:
            raise DehazeError(
                f"Several workers died on the same chunk ({error}). Give them more memory."
            ) from error
        finally:
            client.cancel(futures)
    # A pool of our own, so that no task is still writing when an error gets out.
    with ThreadPoolExecutor(workers or CPU_COUNT) as pool:
        callbacks = [(None, None, None, after_task, None)]
        return list(dask.compute(*tasks, scheduler="threads", pool=pool, callbacks=callbacks))
