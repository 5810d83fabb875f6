"""Lines for the user, whatever the terminal can show."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TextIO

from napari_dehaze.batch import current_source
from napari_dehaze.progress import COMPILING, is_download, reporting


def say(line: str, stream: TextIO | None = None) -> None:
    """Print to standard error, or to `stream`. No letter and no closed pipe stops the work."""
    stream = stream or sys.stderr
    encoding = stream.encoding or "utf-8"
    try:
        print(line.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    source = current_source.get()
    say(f"warning: {source}: {message}" if source else f"warning: {message}")


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show this thread's progress reports as a bar; with no terminal, name only a download."""
    if not sys.stderr.isatty():
        once = cache(say)
        with reporting(lambda step, _: once(step) if is_download(step) else None):
            yield
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.SpinnerColumn(),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("{task.description}", markup=False),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task("", total=1)
        with reporting(lambda step, done: bar.update(task, description=step, completed=done)):
            yield


@contextmanager
def explaining_compilation() -> Iterator[None]:
    from napari_dehaze.kernels.compiling import on_compile

    with on_compile(lambda: say(COMPILING)):
        yield
