import gc
import sys
import threading

import numba
import pytest
from qtpy.QtCore import QTimer

from napari_dehaze.errors import DehazeError
from napari_dehaze.plugin.parts.runner import COMPILING, Runner
from napari_dehaze.progress import report


@pytest.fixture
def runner(qtbot):
    runner = Runner()
    qtbot.addWidget(runner.bar)
    return runner


def test_work_runs_off_the_gui_thread_and_each_yield_arrives_on_it(runner, qtbot):
    seen = []

    def work():
        yield threading.current_thread()
        yield threading.current_thread()

    runner.start(work, lambda thread: seen.append((thread, threading.current_thread())))
    qtbot.waitUntil(lambda: not runner.busy, timeout=30_000)
    main = threading.main_thread()
    assert [(worker is main, receiver is main) for worker, receiver in seen] == [(False, True)] * 2


def test_a_newer_job_drops_the_result_of_an_older(runner, qtbot):
    started, go, seen = threading.Event(), threading.Event(), []
    runner.start(lambda: started.set() or go.wait(10), seen.append)
    started.wait(10)
    runner.start(lambda: "new", seen.append)
    go.set()
    qtbot.waitUntil(lambda: not runner.busy, timeout=30_000)
    assert seen == ["new"]


def test_cancel_stops_the_work_at_its_next_report(runner, qtbot, notifications):
    ended, seen = threading.Event(), []

    def work():
        try:
            while not ended.wait(0.01):
                report("solving", 0.25)
        finally:
            ended.set()

    runner.start(work, seen.append)
    qtbot.waitUntil(lambda: runner.bar.progress.value() == 25, timeout=30_000)
    assert runner.bar.message.text() == "Solving"
    runner.bar.cancel.click()
    assert ended.wait(10)
    runner.start(lambda: None, lambda _: None)  # ends after all that the first has sent
    qtbot.waitUntil(lambda: not runner.busy, timeout=30_000)
    assert (runner.busy, seen, notifications) == (False, [], [])


@pytest.mark.parametrize("error", [DehazeError("Too dark."), RuntimeError("Too dark.")])
def test_an_error_is_one_notification_and_ends_the_job(runner, qtbot, notifications, error):
    def work():
        yield 1
        raise error

    runner.start(work, lambda _: None)
    qtbot.waitUntil(lambda: not runner.busy, timeout=30_000)
    assert [note.message for note in notifications] == ["Too dark."]


def test_an_error_that_repeats_is_told_once_and_stays_in_the_bar(runner, qtbot, notifications):
    def fail():
        raise DehazeError("No network.")

    for work in (fail, fail, lambda: None, fail, fail):
        runner.start(work, lambda _: None)
        qtbot.waitUntil(lambda: not runner.busy, timeout=30_000)
    assert len(notifications) == 2 and runner.bar.message.text() == "No network."


def test_compiling_is_explained_for_the_rest_of_the_job(runner, qtbot):
    go = threading.Event()

    def work():
        numba.njit(lambda: 1)()
        report("draft")
        go.wait(30)

    runner.start(work, lambda _: None)
    qtbot.waitUntil(lambda: runner.bar.message.text() == f"Draft\n{COMPILING}", timeout=30_000)
    go.set()
    qtbot.waitUntil(lambda: not runner.busy, timeout=30_000)
    assert runner.bar.message.text() == ""


def test_the_window_has_a_turn_between_steps_and_may_cancel_them(runner, qtbot):
    seen = []

    def show(_):
        seen.append("first")
        QTimer.singleShot(0, runner.cancel)
        yield
        seen.append("second")

    runner.start(lambda: None, show)
    qtbot.waitUntil(lambda: not runner.busy and gc.get_threshold()[2] < 1000, timeout=30_000)
    assert seen == ["first"]
    qtbot.waitUntil(lambda: sys.getswitchinterval() > 0.004, timeout=30_000)
