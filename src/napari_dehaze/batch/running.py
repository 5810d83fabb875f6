"""Running a plan's jobs side by side, here or on a cluster."""

from collections import deque
from collections.abc import Generator
from contextlib import ExitStack

from napari_dehaze.batch.jobs import Job, Options, Outcome, Plan
from napari_dehaze.batch.ledger import Ledger
from napari_dehaze.batch.pool import Pool
from napari_dehaze.batch.reviews import options_for
from napari_dehaze.batch.work import failure, read_masks
from napari_dehaze.errors import DehazeError
from napari_dehaze.io import atomic
from napari_dehaze.progress import report


def run(plan: Plan, options: Options) -> Generator[Outcome, None, None]:
    """Yield each job's outcome as it ends, and report progress meanwhile.

    Closing the generator, or raising from the progress listener, stops the work cleanly.
    """
    read_masks(options)  # A bad mask is one error, not one for each file.
    has_work = not all(job.problem for job in plan.jobs)
    ledger = Ledger(plan.folder if has_work else None, options)
    for folder in {job.target.parent for job in plan.jobs}:
        atomic.remove_leftovers(folder)
    waiting = deque(plan.jobs)
    with ExitStack() as stack:
        stack.callback(ledger.close)
        client = None
        if options.scheduler:
            from napari_dehaze.scale.cluster import connect

            client = stack.enter_context(connect(options.scheduler))
        pool = Pool(options, measure=plan.folder is not None, client=client)
        stack.callback(lambda: [_recorded(outcome, ledger) for outcome in pool.stop()])
        while waiting or pool.running:
            ended = len(plan.jobs) - len(waiting) - len(pool.running)
            current = next(iter(pool.running.values() or waiting))
            done = (ended + pool.progress()) / len(plan.jobs)
            report(*pool.download or (current.source.name, done))
            if waiting and pool.has_room(waiting[0]):
                outcome = _begin(waiting.popleft(), options, ledger, pool)
            else:
                outcome = pool.next_outcome()
            if outcome and outcome.status != "kept":
                outcome = _recorded(outcome, ledger)
            if outcome:
                yield outcome


def _begin(job: Job, options: Options, ledger: Ledger, pool: Pool) -> Outcome | None:
    """Start a job, or give its outcome if that is known without work."""
    if job.problem:
        return failure(job, DehazeError(job.problem))
    try:
        options = options_for(job, options)
        if ledger.is_done(job, options):
            return Outcome(job, "kept")
        ledger.start(job, options)
    except DehazeError as error:
        return failure(job, error)
    pool.submit(job, options)
    return None


def _recorded(outcome: Outcome, ledger: Ledger) -> Outcome:
    try:
        ledger.finish(outcome)
    except DehazeError as error:
        if outcome.status == "done":
            return failure(outcome.job, error)
    return outcome
