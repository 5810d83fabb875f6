"""Telling what an earlier run has done from what is in the way, by way of the run record."""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path

from napari_dehaze import __version__
from napari_dehaze.batch.jobs import Job, Options, Outcome
from napari_dehaze.io import atomic
from napari_dehaze.io.documents import records
from napari_dehaze.io.documents.recipes import to_recipe


class Ledger:
    """The run record of one output folder. With no folder, nothing is remembered."""

    def __init__(self, folder: Path | None, options: Options) -> None:
        self._folder, self._options = folder or Path(), options
        self._path = folder and folder / records.RECORD_NAME
        self._earlier = records.read_record(self._path) if self._path else {}
        self._started: dict[Path, records.Entry] = {}
        self._common: records.Entry = {
            "napari_dehaze": __version__,
            "recipe": to_recipe(options.settings),
        }
        masks = {"sky_mask": options.sky_mask, "regions": options.regions}
        self._common |= {name: str(path.absolute()) for name, path in masks.items() if path}
        # A setting that earlier releases lacked counts only once changed, so their runs resume.
        recipe = dict(x for x in self._common["recipe"].items() if x != ("feather", "auto"))
        self._request = [recipe, options.channel_axis, *map(_stamp, masks.values())]

    def is_done(self, job: Job) -> bool:
        """Whether an earlier run made all these outputs from this input with these settings."""
        was_done = self._same_earlier(job).get("status") == "done"
        return was_done and set(job.outputs) <= set(self._own(job)) and not self._options.overwrite

    def start(self, job: Job) -> None:
        """Claim the job's outputs, or raise if something else has one of their names.

        The claim is written first, so that after a kill we still know which files are ours.
        """
        own = self._own(job)
        taken = [path for path in job.outputs if path not in own and os.path.lexists(path)]
        if taken and not self._options.overwrite:
            atomic.refuse_existing(taken[-1])
        claimed = dict.fromkeys(path for path in (*own, *job.outputs) if path not in taken)
        self._started[job.target] = self._entry(job) | {"files": list(map(self._name, claimed))}
        self._append(self._started[job.target] | {"status": "started"})

    def finish(self, outcome: Outcome) -> None:
        job = outcome.job
        entry = self._started.pop(job.target, None)
        if entry is None and self._name(job.target) in self._earlier and job.target.exists():
            return  # The earlier entry is still true of the file that is there.
        entry = (entry or self._entry(job)) | {"status": outcome.status}
        if outcome.status == "done":
            entry["files"] = sorted({*entry["files"], *map(self._name, job.outputs)})
            entry |= outcome.facts | {"notes": list(outcome.notes)}
        else:
            entry["error"] = outcome.message
        self._append(entry)

    def close(self) -> None:
        if self._path:
            records.tidy_record(self._path)

    def _append(self, entry: records.Entry) -> None:
        if self._path:
            records.append_entry(self._path, entry)

    def _entry(self, job: Job) -> records.Entry:
        return {
            "input": str(job.source.absolute()),
            "output": self._name(job.target),
            "status": None,
            **self._common,
            "fingerprint": self._fingerprint(job),
        }

    def _name(self, output: Path) -> str:
        return output.relative_to(self._folder).as_posix() if self._path else output.name

    def _fingerprint(self, job: Job) -> str:
        request = json.dumps([self._request, _stamp(job.source)])
        return hashlib.sha256(request.encode()).hexdigest()[:16]

    def _same_earlier(self, job: Job) -> records.Entry:
        entry = self._earlier.get(self._name(job.target), {})
        return entry if entry.get("fingerprint") == self._fingerprint(job) else {}

    def _own(self, job: Job) -> list[Path]:
        """The files that an earlier run of this very job has left."""
        paths = (self._folder / name for name in self._same_earlier(job).get("files", ()))
        return [path for path in paths if path.exists()]


def _stamp(path: Path | None) -> tuple[int, int] | None:
    with suppress(OSError):
        if path:
            status = path.stat()
            return status.st_size, status.st_mtime_ns
    return None
