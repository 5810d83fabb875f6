"""Which saved review belongs to each picture of a batch, and what it changes for that picture."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from napari_dehaze.batch.finding import Found
from napari_dehaze.batch.jobs import Job, Options, overridden
from napari_dehaze.errors import DehazeError
from napari_dehaze.io.documents.reviews import SUFFIX, SavedReview


def match_reviews(
    files: Sequence[Found], review: Path | None, folder: Path | None
) -> Sequence[Path | None]:
    """Each file's review: the one `review` of a single file, or its own in `folder`."""
    if review:
        if not os.path.exists(review) or review.is_dir():  # noqa: PTH110, never raises
            raise DehazeError(f"There is no review file {review}. For a folder, use --reviews.")
        if len(files) > 1:
            raise DehazeError(
                f"A review belongs to one image, and there are {len(files)}. "
                "Name that image, or a folder of reviews with --reviews."
            )
        return [review]
    if not folder:
        return [None] * len(files)
    if not os.path.isdir(folder):  # noqa: PTH112, never raises
        raise DehazeError(f"There is no folder of reviews {folder}. For a file, use --review.")
    # A broken link counts, so that its picture fails rather than lose its edits unnoticed.
    found = [next(filter(os.path.lexists, _places(file, folder)), None) for file in files]
    if not any(found):
        raise DehazeError(
            f"{folder} has no review of any of these images, such as "
            f"{next(_places(files[0], folder))}. Choose the folder that they were saved in."
        )
    return found


def options_for(job: Job, options: Options) -> Options:
    """The review is read once, here, so that a save meanwhile cannot make the record untrue."""
    review = SavedReview(job.review) if job.review else None
    settings = review.settings_as_seen() if review else options.settings
    settings = overridden(settings, {**options.overrides, "workers": options.settings["workers"]})
    return replace(options, settings=settings, review=review)


def _places(file: Found, folder: Path) -> Iterator[Path]:
    """Saved by hand, saved automatically, and under the name that Save review suggests."""
    pictures = [folder / file.relative]
    # A shell that expands "photos/*/*.jpg" leaves each file without its path below "photos".
    if file.path.parent.resolve().is_relative_to(folder.resolve()):
        pictures.append(file.path)
    for picture in pictures:
        yield picture.parent / (picture.name + SUFFIX)
        yield picture.parent / SUFFIX / (picture.name + SUFFIX)
        yield picture.parent / (picture.stem + SUFFIX)
        yield picture.parent / (picture.stem.removesuffix(".ome") + SUFFIX)
