"""What a batch is made of."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from napari_dehaze.image.layout import ChannelAxis
from napari_dehaze.settings import Settings

if TYPE_CHECKING:  # It loads NumPy, which --help does without.
    from napari_dehaze.io.documents.reviews import SavedReview

_HAZE_MAPS = ("scene_transmission", "transmission", "confidence", "veil", "depth")
MAPS = ("dark_channel", "sky_mask", "regions", *_HAZE_MAPS, "sheet")
FORMATS = ("jpg", "png", "tif", "webp", "bmp", "heic", "zarr")
VIDEO_QUALITIES = ("best", "good", "draft")


@dataclass(frozen=True)
class Job:
    """One input and its outputs. With a `problem`, it is known beforehand to fail."""

    source: Path
    target: Path
    kind: Literal["image", "video", "chunked"] = "image"
    maps: dict[str, Path] = field(default_factory=dict)
    memory: int = 0
    problem: str | None = None
    review: Path | None = None
    sidecars: dict[Path, Path | None] = field(default_factory=dict)  # as `io.carrying` plans them

    @property
    def outputs(self) -> list[Path]:
        return [*self.maps.values(), *filter(None, self.sidecars.values()), self.target]

    def absolute(self) -> "Job":
        maps = {name: path.absolute() for name, path in self.maps.items()}
        sidecars = {x.absolute(): place and place.absolute() for x, place in self.sidecars.items()}
        source, target = self.source.absolute(), self.target.absolute()
        return replace(self, source=source, target=target, maps=maps, sidecars=sidecars)


@dataclass(frozen=True)
class Plan:
    """The jobs, the files passed over as not being images, and the output folder, if any."""

    jobs: list[Job]
    skipped: list[Path]
    folder: Path | None

    def summary(self, statuses: Counter[str]) -> str:
        """How the jobs have ended, in a line."""
        others = {
            "already done": statuses["kept"],
            "failed": statuses["failed"],
            "skipped as not images": len(self.skipped),
        }
        parts = (f", {count} {what}" for what, count in others.items() if count)
        summary = f"{statuses['done']} dehazed{''.join(parts)}."
        reviews = [job.review for job in self.jobs if job.review or not job.problem]
        if any(reviews) and (lacking := reviews.count(None)):
            summary += f" {lacking} of {len(reviews)} had no review, and took the run's settings."
        return summary


@dataclass(frozen=True)
class Options:
    """What is the same for every job. `sky_mask` and `regions` are files.

    `overrides` are the method and settings that were asked for outright, and so count even over a
    review's. `batch.reviews.options_for` gives one job's options, with its `review`.
    """

    settings: Settings
    overwrite: bool = False
    channel_axis: ChannelAxis = "auto"
    sky_mask: Path | None = None
    regions: Path | None = None
    scheduler: str | None = None
    overrides: Mapping[str, Any] = field(default_factory=dict)
    review: "SavedReview | None" = None
    video_quality: str = "best"

    def wants(self, output: Path) -> bool:
        return self.overwrite or not output.exists()

    def absolute(self) -> "Options":
        sky_mask, regions = (path and path.absolute() for path in (self.sky_mask, self.regions))
        return replace(self, sky_mask=sky_mask, regions=regions)


@dataclass(frozen=True)
class Outcome:
    """How a job ended: "kept" means that an earlier run had already done it.

    `message` names the file and the cause of a failure, `notes` what the output lacks, and
    `facts` what the run record holds.
    """

    job: Job
    status: Literal["done", "kept", "failed"]
    message: str = ""
    notes: tuple[str, ...] = ()
    facts: dict[str, Any] = field(default_factory=dict)


def overridden(settings: Settings, overrides: Mapping[str, Any]) -> Settings:
    """`overrides` may name a "method" too."""
    values = dict(overrides)
    return settings.for_method(values.pop("method", settings.method)).replace(**values)
