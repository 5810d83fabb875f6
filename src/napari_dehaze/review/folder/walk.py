"""Moving through a folder: what is shown, what is prepared meanwhile, and the verdicts."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from psygnal import Signal

from napari_dehaze.errors import DehazeError
from napari_dehaze.progress import Cancelled, Unavailable
from napari_dehaze.review.autosave.keeper import Keeper
from napari_dehaze.review.autosave.kept_file import stamp_of
from napari_dehaze.review.folder.picture import Picture, open_picture
from napari_dehaze.review.folder.queue import ACCEPTED, FLAGGED, Queue
from napari_dehaze.review.folder.thumbnails import save_thumbnail
from napari_dehaze.review.live import Worker
from napari_dehaze.review.pipeline import Delivery, first_sight
from napari_dehaze.review.session import Session
from napari_dehaze.review.state import Review
from napari_dehaze.settings import Settings

_HISTORIES_KEPT = 3  # of pictures that were left; each may hold many masks


@dataclass(frozen=True)
class Prepared:
    """Can be shown once, since its masks are then painted on."""

    picture: Picture
    deliveries: list[Delivery]


_Made = tuple[dict[str, Any], Prepared | None] | Unavailable


class Walk:
    """`queue.current` is the picture that is wanted, and `in_view` follows once it is ready."""

    changed = Signal()
    failed = Signal(Exception)

    def __init__(
        self, queue: Queue, worker: Worker, show: Callable[[Prepared, Session], None]
    ) -> None:
        self.queue, self._worker, self._show = queue, worker, show
        self.in_view: str | None = None
        self.session: Session | None = None
        self.ready: dict[str, Prepared] = {}
        self._visited: dict[str, tuple[Keeper, Review]] = {}
        self._job: tuple[str, bool] | None = None  # a name, and whether it is to be shown
        self._direction = 1
        self.is_stalled = False  # for want of something that any picture would need

    @property
    def is_waiting(self) -> bool:
        return self.queue.current != self.in_view and not self._problem(self.queue.current)

    def go(self, name: str, direction: int = 0) -> None:
        """If the picture proves damaged, go on in `direction`."""
        self.queue.current, self._direction = name, direction
        self.queue.update(name, problem="")
        self._advance()

    def step(self, direction: int) -> None:
        self.go(self.queue.step(self.queue.current, direction) or self.queue.current, direction)

    def accept(self) -> None:
        if name := self._judged():
            self._visited[name][0].save()  # its settings too, whatever the folder's become
            self._decide(name, ACCEPTED)

    def flag(self) -> None:
        """Flag the picture, or take its flag away."""
        if (name := self._judged()) and self.queue.entries[name].status == FLAGGED:
            self.queue.unflag(name)
            self.changed.emit()
        elif name:
            self._decide(name, FLAGGED)

    def sort(self, doubtful_first: bool) -> None:
        self.queue.sort(doubtful_first)
        self.go(self.queue.undecided() or self.queue.current, 1)

    def use(self, settings: Settings) -> None:
        self.queue.use(settings)
        self.stop()
        self._advance()

    def forget_view(self) -> None:
        """The picture is no longer shown, so going to it must show it anew."""
        self.in_view = self.session = None

    def stop(self) -> None:
        self._worker.cancel()
        self.ready, self._job = {}, None

    def _problem(self, name: str) -> str:
        return self.queue.entries[name].problem

    def _judged(self) -> str | None:
        """A key that comes too soon must not pass a picture that nobody has seen."""
        return self.in_view if self.queue.current == self.in_view else None

    def _decide(self, name: str, status: str) -> None:
        self.queue.update(name, status=status)
        self.go(self.queue.undecided(name) or name, 1)

    def _advance(self) -> None:
        self.is_stalled = False
        if self.is_waiting and self.queue.current in self.ready:
            self._turn_to(self.queue.current)
        job = self._next_job()
        if job is not None and (job != self._job or not self._worker.busy):
            name = job[0]
            keeper = self._visited[name][0] if name in self._visited else None
            work = partial(self._work, *job, self.queue.settings, keeper)
            self._worker.start(work, partial(self._receive, name))
        self._job = job or self._job
        self.changed.emit()

    def _turn_to(self, name: str) -> None:
        prepared = self.ready.pop(name)
        keeper = prepared.picture.keeper
        earlier, review = self._visited.pop(name, (None, Review()))
        if earlier is not keeper:
            keeper.changed.connect(partial(self._on_edit, name))
            review = Review()
            review.now = keeper.corrections
        for old in list(self._visited)[:-_HISTORIES_KEPT]:
            if self._visited[old][0].file.is_saved:
                del self._visited[old]
        self._visited[name] = keeper, review
        self.in_view, self.session = name, Session(review, keeper=keeper)
        self._show(prepared, self.session)
        if prepared.picture.note:
            self.failed.emit(DehazeError(prepared.picture.note))

    def _on_edit(self, name: str) -> None:
        self.ready.pop(name, None)
        self.queue.touch(name)
        self.changed.emit()

    def _next_job(self) -> tuple[str, bool] | None:
        """The wanted picture, then those that a key leads to, then any that lacks a confidence."""
        queue, at = self.queue, self.queue.current
        around = at, queue.undecided(at), queue.step(at, 1), queue.step(at, -1)
        near = [x for x in around if x and x != self.in_view and not self._problem(x)]
        self.ready = {name: self.ready[name] for name in near if name in self.ready}
        for name in near:
            if name not in self.ready:
                return name, True
        unrated = (name for name in queue.order if queue.entries[name].confidence is None)
        return next(((name, False) for name in unrated if not self._problem(name)), None)

    def _work(self, name: str, to_show: bool, settings: Settings, keeper: Keeper | None) -> _Made:
        """Gives the changes to the picture's entry. This runs in the worker."""
        path, changes = self.queue.folder / name, {}
        try:
            stamp = stamp_of(path)
            picture = open_picture(path, settings, keeper)
            if self.queue.entries[name].confidence is None:
                changes = {"confidence": picture.confidence, "stamp": stamp}
                save_thumbnail(path, picture.run)
            if not to_show:
                return changes, None
            sight = first_sight(picture.run, picture.corrections)
            return changes, Prepared(picture, sight)
        except Cancelled:
            raise
        except Unavailable as error:
            return error
        except Exception as error:  # whatever is wrong with one picture, the others go on
            cause = str(error) or type(error).__name__
            return {"problem": cause if str(path) in cause else f"{path}: {cause}"}, None

    def _receive(self, name: str, made: _Made) -> None:
        if isinstance(made, Unavailable):
            self._job, self.is_stalled = None, True
            self.failed.emit(made)
            self.changed.emit()
            return
        changes, prepared = made
        self._job, queue = None, self.queue
        if changes:
            queue.update(name, **changes)
        if prepared and prepared.picture.corrections is prepared.picture.keeper.corrections:
            self.ready[name] = prepared
        if self._problem(name) and name == queue.current:
            self.failed.emit(DehazeError(self._problem(name)))
            onward = self._direction and queue.step(name, self._direction)
            queue.current = onward or self.in_view or queue.step(name, -1) or name
        self._advance()
