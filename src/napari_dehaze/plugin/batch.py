"""The Batch widget: a folder at a time, with saved reviews or the Dehaze dock's settings."""

import os
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.types import FileDialogMode
from magicgui.widgets import ComboBox, FileEdit, TextEdit

from napari_dehaze.batch.jobs import FORMATS, Options, Outcome
from napari_dehaze.batch.work import maps_of
from napari_dehaze.errors import DehazeError
from napari_dehaze.plugin import opening
from napari_dehaze.plugin.notifications import notifying
from napari_dehaze.plugin.parts.controls import button, checkbox, form, paragraph, tooltip
from napari_dehaze.plugin.parts.panel import Dock
from napari_dehaze.settings import Settings


class BatchWidget(Dock):
    def _build(self) -> None:
        self.input = _folder("From", "The folder of hazy images; or type a file or a pattern.")
        self.output = _folder("To", "The folder for the results, which keep their names.")
        self.reviews = _folder(
            "Reviews",
            "A folder of saved reviews, usually the same as From. An image that has one there "
            "gets its edits and its settings.",
        )
        self.reviews.line_edit.native.setPlaceholderText("none")
        self.format = ComboBox(
            label="Format",
            choices=[("as the input", None), *((name, name) for name in FORMATS)],
            tooltip="The format of the images written.",
        )
        self.recursive = checkbox("Include subfolders", "Their structure is kept.")
        self.maps = checkbox("Write the stage maps too", "As lossless TIFF, and a captioned sheet.")
        self.overwrite = checkbox(
            "Replace earlier results",
            "If off, a new run resumes the last. An input is never replaced.",
        )
        self.button = button("Run", "Dehaze every image in the folder.", self.run)
        self.log = TextEdit(tooltip="The settings used, and what became of each file.")
        self.log.read_only = True
        self.log.native.hide()
        self._form = form(self.input, self.output, self.reviews, self.format)
        about = paragraph(
            "An image with no review gets the settings in the Dehaze dock, or the defaults if it "
            "is closed."
        )
        self.add(about, self._form, self.recursive, self.maps, self.overwrite)
        self.align(self._form)
        self.add(self.button, self.runner.bar, self.log)

    def settings(self) -> Settings:
        docks = self.viewer.window.dock_widgets.values()
        ours = (dock for dock in docks if isinstance(dock, opening.dehaze))
        return next((dock.settings() for dock in ours), Settings())

    def run(self) -> None:
        with notifying():
            edits = self.input, self.output, self.reviews
            source, target, reviews = (edit.line_edit.value.strip() for edit in edits)
            if not source or not target:
                raise DehazeError("Choose a folder to read from and a folder to write to.")
            options = Options(self.settings(), overwrite=self.overwrite.value)
            maps = maps_of(options.settings.method) if self.maps.value else ()
            choices = {"recursive": self.recursive.value, "maps": maps, "format": self.format.value}
            chosen = {"method": options.settings.method, **options.settings.changed}
            heading = ", ".join(f"{k}: {v}" for k, v in chosen.items())
            if reviews:
                path = Path(reviews).expanduser()
                choices["review" if os.path.isfile(path) else "reviews"] = path  # noqa: PTH113
                heading = f"Without a review, {heading}"
            self.log.native.setPlainText(heading)
            self.log.native.show()
            self.runner.start(partial(_work, source, target, options, **choices), self._tell)

    def _tell(self, news: Outcome | str) -> None:
        if isinstance(news, str):
            self.runner.say(news)
            return
        name = news.job.target.name
        done = f"{name}: with {news.job.review.name}" if news.job.review else name
        line = {"done": done, "kept": f"{name}: already done", "failed": news.message}[news.status]
        lost = f" (has lost {'; '.join(news.notes)})" if news.notes else ""
        self.log.native.append(tooltip(line + lost))


def _folder(label: str, help: str) -> FileEdit:
    edit = FileEdit(mode=FileDialogMode.EXISTING_DIRECTORY, label=label, tooltip=help)
    edit.line_edit.tooltip = edit.choose_btn.tooltip = help
    edit.line_edit.value, edit.choose_btn.text = "", "Browse"
    return edit


def _work(source: str, target: str, options: Options, **choices: Any) -> Iterator[Outcome | str]:
    """Each file's outcome, and then a summary."""
    from napari_dehaze.batch.planning import plan
    from napari_dehaze.batch.running import run

    batch = plan([Path(source).expanduser()], f"{target}/", **choices)
    counts = Counter[str]()
    with closing(run(batch, options)) as outcomes:
        for outcome in outcomes:
            counts[outcome.status] += 1
            yield outcome
    if counts["failed"]:
        raise DehazeError(f"{batch.summary(counts)} The Batch widget lists the causes.")
    yield batch.summary(counts)
