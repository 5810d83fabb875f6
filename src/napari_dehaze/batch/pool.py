"""The threads, or the cluster, on which a batch's jobs run."""

from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from threading import Event
from typing import Any

from napari_dehaze.batch.jobs import Job, Options, Outcome
from napari_dehaze.batch.work import do_job, failure
from napari_dehaze.io import memory
from napari_dehaze.kernels.pool import cores
from napari_dehaze.progress import Cancelled, Unavailable, is_download, reporting

_SECONDS_BETWEEN_REPORTS = 0.1


class Pool:
    """Runs as many jobs at once as there are cores and memory for.

    Threads suffice, since codecs and kernels release the GIL. With a dask `client`, files go to
    its workers, and a chunked job stays here to send them its chunks.
    """

    def __init__(self, options: Options, measure: bool, client: Any = None) -> None:
        self.running: dict[Future[Outcome], Job] = {}
        self._measure, self._client = measure, client
        workers = options.settings["workers"]
        self._size = cores() if workers == "auto" else workers
        self._threads = ThreadPoolExecutor(self._size, thread_name_prefix="dehaze-batch")
        if client:
            self._cluster = client.get_executor(pure=False)
            self._size = 2 * sum(client.nthreads().values())
        self._stopping = Event()
        self._fractions: dict[int, float] = {}
        self.download: tuple[str, float | None] | None = None  # the last report, if of one

    def has_room(self, job: Job) -> bool:
        jobs = [job, *self.running.values()]
        if len(jobs) == 1:
            return True
        if self._client:
            return len(jobs) <= self._size and all(job.kind != "chunked" for job in jobs)
        # Videos and chunked images use every core by themselves.
        only_images = all(job.kind == "image" for job in jobs)
        return len(jobs) <= self._size and only_images and memory.fits(sum(j.memory for j in jobs))

    def submit(self, job: Job, options: Options) -> None:
        if self._client and job.kind != "chunked":
            arguments = (job.absolute(), options.absolute(), self._measure)
            self.running[self._cluster.submit(do_job, *arguments)] = job
        else:
            self.running[self._threads.submit(self._do_here, job, options)] = job

    def progress(self) -> float:
        """How much of the running jobs is done, in jobs."""
        return sum(self._fractions.get(id(job), 0) for job in self.running.values())

    def next_outcome(self) -> Outcome | None:
        """The outcome of a job that has ended, or None after a short wait."""
        ended, _ = wait(self.running, _SECONDS_BETWEEN_REPORTS, FIRST_COMPLETED)
        if not ended:
            return None
        future = ended.pop()
        job = self.running.pop(future)
        try:
            return replace(future.result(), job=job)
        except Unavailable:
            raise
        except Exception as error:  # The cluster lost it.
            return failure(job, error)

    def stop(self) -> list[Outcome]:
        """Stop at each job's next report, and give the outcomes of those that ended first."""
        self._stopping.set()
        self._threads.shutdown()
        for future in self.running:
            future.cancel()
        return [
            replace(future.result(), job=job)
            for future, job in self.running.items()
            if future.done() and not future.cancelled() and not future.exception()
        ]

    def _do_here(self, job: Job, options: Options) -> Outcome:
        def listen(step: str, fraction: float | None) -> None:
            if self._stopping.is_set():
                raise Cancelled
            self.download = (step, fraction) if is_download(step) else None
            if fraction is not None and not self.download:
                self._fractions[id(job)] = fraction

        with reporting(listen):
            return do_job(job, options, self._measure)
