"""Telling what an earlier run has done from what is in the way, by way of the run record."""

import hashlib
import json
import math
import os
from contextlib import suppress
from pathlib import Path

from napari_dehaze import __version__
from napari_dehaze.batch.identity import Identity, files_in, parts_of
from napari_dehaze.batch.jobs import Job, Options, Outcome
from napari_dehaze.errors import DehazeError
from napari_dehaze.io import atomic
from napari_dehaze.io.documents import records
from napari_dehaze.io.documents.recipes import to_recipe

# What earlier releases lacked counts only once it is used, so that their runs resume.
_ADDED_SETTINGS = ("feather", "wavelengths", "angstrom", "black_level")


class Ledger:
    """The run record of one output folder. With no folder, nothing is remembered."""

    def __init__(self, folder: Path | None, options: Options) -> None:
        self._folder, self._options = folder or Path(), options
        self._path = folder and folder / records.RECORD_NAME
        self._earlier = records.read_record(self._path) if self._path else {}
        self._started: dict[Path, records.Entry] = {}
        self._latest: tuple[Job, Identity] | None = None

    def is_done(self, job: Job, options: Options) -> bool:
        """Whether an earlier run made all these outputs from this input with these settings."""
        earlier = self._same_earlier(job, options)
        is_whole = earlier.get("status") == "done" and set(job.outputs) <= set(self._own(earlier))
        return is_whole and not options.overwrite

    def start(self, job: Job, options: Options) -> None:
        """Claim the job's outputs, or raise if something else has one of their names.

        The claim is written first, so that after a kill we still know which files are ours.
        """
        own = self._own(self._same_earlier(job, options))
        taken = [path for path in job.outputs if path not in own and os.path.lexists(path)]
        if taken and not options.overwrite:
            earlier = self._earlier.get(self._name(job.target), {})
            if taken[-1] in self._own(earlier):
                raise DehazeError(
                    f"{taken[-1]} already exists, but its input or the settings have changed "
                    "since. Pass --overwrite, or choose another output."
                )
            atomic.refuse_existing(taken[-1])
        claimed = dict.fromkeys(path for path in (*own, *job.outputs) if path not in taken)
        files = list(map(self._name, claimed))
        self._started[job.target] = self._entry(job, options) | {"files": files}
        if self._path:
            identity = self._identity(job, options)
            self._started[job.target] |= {"stamp": identity.stamp, "content": identity.content}
        self._append(self._started[job.target] | {"status": "started"})

    def finish(self, outcome: Outcome) -> None:
        job = outcome.job
        entry = self._started.pop(job.target, None)
        if entry is None and self._name(job.target) in self._earlier and job.target.exists():
            return  # The earlier entry is still true of the file that is there.
        entry = (entry or self._entry(job, self._options)) | {"status": outcome.status}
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

    def _entry(self, job: Job, options: Options) -> records.Entry:
        files = {"sky_mask": options.sky_mask, "regions": options.regions, "review": job.review}
        return {
            "input": str(job.source.absolute()),
            "output": self._name(job.target),
            "status": None,
            "napari_dehaze": __version__,
            "recipe": to_recipe(options.settings),
            **{name: str(path.absolute()) for name, path in files.items() if path},
            **({"video_quality": options.video_quality} if job.kind == "video" else {}),
            "fingerprint": _fingerprint(job, options),
        }

    def _name(self, output: Path) -> str:
        return output.relative_to(self._folder).as_posix() if self._path else output.name

    def _same_earlier(self, job: Job, options: Options) -> records.Entry:
        entry = self._earlier.get(self._name(job.target), {})
        if "stamp" in entry:
            now, content = self._identity(job, options), entry.get("content")
            is_same = entry["stamp"] == now.stamp or (content and content == now.content)
        else:  # An earlier release made it, which knew an input by its size and time alone.
            is_same = entry.get("fingerprint") == _fingerprint(job, options)
            is_same = is_same and not _has_newer_parts(job.source, self._own(entry))
        return entry if is_same else {}

    def _identity(self, job: Job, options: Options) -> Identity:
        """Kept for the job in hand, so that its inputs are read once."""
        if self._latest is None or self._latest[0] is not job:
            quality = _video_quality(job, options)
            request = [_recipe(options), options.channel_axis, _review(options), *quality]
            inputs = [options.sky_mask, options.regions, job.source]
            self._latest = job, Identity(request, inputs)
        return self._latest[1]

    def _own(self, earlier: records.Entry) -> list[Path]:
        """The files that an earlier run of this very job has left."""
        paths = (self._folder / name for name in earlier.get("files", ()))
        return [path for path in paths if path.exists()]


def _recipe(options: Options) -> dict[str, object]:
    unused = set(_ADDED_SETTINGS) - options.settings.changed.keys()
    unused.add("model_folder")  # Wherever the model lies, its checksum is the same.
    return {k: v for k, v in to_recipe(options.settings).items() if k not in unused}


def _review(options: Options) -> list[str]:
    return [options.review.digest] if options.review else []


def _video_quality(job: Job, options: Options) -> list[str]:
    """Earlier releases wrote the best, and did not say so."""
    is_lowered = job.kind == "video" and options.video_quality != "best"
    return [options.video_quality] if is_lowered else []


def _has_newer_parts(source: Path, outputs: list[Path]) -> bool:
    """Whether a chunk or a sidecar was written after these outputs."""
    made = max((path.stat().st_mtime_ns for path in outputs), default=math.inf)
    parts = (file for each in parts_of(source) for file in files_in(each))
    return any(status.st_mtime_ns > made for path, status in parts if path != source)


def _fingerprint(job: Job, options: Options) -> str:
    masks = map(_size_and_time, (options.sky_mask, options.regions))
    request = [_recipe(options), options.channel_axis, *masks, *_review(options)]
    request += _video_quality(job, options)
    described = json.dumps([request, _size_and_time(job.source)])
    return hashlib.sha256(described.encode()).hexdigest()[:16]


def _size_and_time(path: Path | None) -> tuple[int, int] | None:
    with suppress(OSError):
        if path:
            status = path.stat()
            return status.st_size, status.st_mtime_ns
    return None
