import importlib.util
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from napari_dehaze.kernels import compiling
from napari_dehaze.kernels.compiling import kernel
from napari_dehaze.kernels.lanes import next_span
from napari_dehaze.kernels.pool import in_spans, in_turns, using_workers

MODULE = """
from napari_dehaze.kernels.compiling import kernel, on_compile

@kernel
def twice(x):
    return 2 * x

with on_compile(lambda: print("compiling")):
    print(twice(21))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lets a test move the user's cache")
def test_kernels_are_cached_from_a_folder_that_cannot_be_written(tmp_path):
    (tmp_path / "program.py").write_text(MODULE)
    (tmp_path / "__pycache__").touch()  # a file in its place stops even root
    variables = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    variables["XDG_CACHE_HOME"] = str(tmp_path / "user")
    command = [sys.executable, tmp_path / "program.py"]
    runs = [subprocess.check_output(command, env=variables, text=True).split() for _ in range(2)]
    assert runs == [["compiling", "42"], ["42"]]


@pytest.mark.parametrize("workers", [1, 2, 7])
@pytest.mark.parametrize("count", [1, 5, 1000])
def test_spans_cover_the_range_once(workers, count):
    with using_workers(workers):
        spans = in_spans(lambda *span: (range(*span), threading.get_ident()), count, 10**8)
    assert sorted(n for span, _ in spans for n in span) == list(range(count))
    assert len({thread for _, thread in spans}) <= workers


@kernel
def count_visits(visits, turns):
    while True:
        start, stop = next_span(turns)
        if start == stop:
            return
        for n in range(start, stop):
            visits[n] += 1


@pytest.mark.parametrize("workers", [1, 2, 7])
@pytest.mark.parametrize("count", [1, 5, 1000])
@pytest.mark.parametrize("values", [10, 10**6, 10**9])
def test_turns_cover_the_range_once(workers, count, values):
    visits = np.zeros(count, int)
    with using_workers(workers):
        outcomes = in_turns(lambda turns: count_visits(visits, turns), count, values)
    assert (visits == 1).all()
    assert 1 <= len(outcomes) <= workers


def test_an_error_on_another_thread_reaches_the_caller():
    caller, has_begun = threading.get_ident(), threading.Event()

    def task(turns):
        if threading.get_ident() != caller:
            has_begun.set()
            raise MemoryError
        has_begun.wait(60)

    with using_workers(2), pytest.raises(MemoryError):
        in_turns(task, 100, 10**8)


TWICE = """
from napari_dehaze.kernels.compiling import kernel

@kernel
def twice(x):
    return 2 * x
"""


@pytest.fixture
def was_loaded(tmp_path, monkeypatch):
    """Runs a kernel afresh; gives whether it came from the cache, and where that is."""
    (tmp_path / "twice.py").write_text(TWICE)

    def run():
        spec = importlib.util.spec_from_file_location("twice", tmp_path / "twice.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "twice", module)
        spec.loader.exec_module(module)
        twice = module.twice
        assert twice(21) == 42
        return bool(twice.stats.cache_hits), Path(twice.stats.cache_path)

    return run


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage", [lambda x: b"", lambda x: x[: len(x) // 2], lambda x: x[:90] + bytes(200) + x[290:]]
)
def test_a_damaged_cache_heals(was_loaded, suffix, damage):
    (path,) = was_loaded()[1].glob(f"twice*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert [was_loaded()[0], was_loaded()[0]] == [False, True]


def test_kernels_are_compiled_again_when_the_files_they_share_change(was_loaded, monkeypatch):
    assert [was_loaded()[0], was_loaded()[0]] == [False, True]
    monkeypatch.setattr(compiling, "_shared_checksum", lambda: 1)
    assert [was_loaded()[0], was_loaded()[0]] == [False, True]
