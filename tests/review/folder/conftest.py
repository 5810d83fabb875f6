import pytest
from image_files import hazy_picture, save

from napari_dehaze.review.folder.queue import Queue
from napari_dehaze.review.folder.walk import Walk
from napari_dehaze.settings import Settings


class Worker:
    """Works only when told to."""

    busy = False

    def start(self, work, done):
        self.busy, self._job = True, (work, done)

    def cancel(self):
        self.busy = False

    def finish(self):
        while self.busy:
            self.busy, (work, done) = False, self._job
            done(work())


@pytest.fixture
def folder(tmp_path):
    for seed, name in enumerate(["1.png", "2.png", "10.png"]):
        save(tmp_path / "trip" / name, hazy_picture(seed=seed))
    return tmp_path / "trip"


@pytest.fixture
def open_walk(folder):
    """A walk that has done all it can, with its `worker`, `errors` and what it has `shown`."""

    def make():
        worker, shown = Worker(), []
        walk = Walk(Queue(folder, Settings()), worker, lambda made, _: shown.append(made.picture))
        walk.worker, walk.shown, walk.errors = worker, shown, []
        walk.failed.connect(lambda error: walk.errors.append(str(error)))
        walk.go(walk.queue.current, 1)
        worker.finish()
        return walk

    return make
