"""The files that lie beside an image and belong to it."""

import bisect
import os
import re
import time
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from napari_dehaze.io.formats import format_named, format_of

# What follows the image's name or its stem, by what the file holds.
_ENDINGS = {
    "mask": r"\.msk",
    "overviews": r"(\.msk)?(\.ovr)+|\.rrd",
    "GDAL metadata": r"(\.msk|\.ovr)*\.aux\.xml|\.aux",
    "georeferencing": r"\.(wld|prj|tab|points)",
    "camera model": r"\.(rpb|rpc|imd)|[._]rpc\.(txt|xml)",
    "XMP": r"\.xmp",
    "edits": r"\.(aae|pp3|dop|on1|arp)",
    "thumbnail": r"\.thm",
}
_SETTLED_NS = 3 * 10**9


def sidecars_of(path: Path) -> list[Path]:
    """The sidecars that an image has now, in the order of their names."""
    stem, listing = path.stem.lower(), _listing(path.parent)
    found = []
    for index in range(bisect.bisect_left(listing, (stem, "")), len(listing)):
        folded, name = listing[index]
        if not folded.startswith(stem):
            break
        if folded[len(stem) : len(stem) + 1] in (".", "_") and name != path.name:
            beside = path.with_name(name)
            # Where a disk tells "A" from "a", each has sidecars of its own.
            is_own = name.startswith(path.stem) or not _is_anothers(path, name)
            if is_own and kind_of(beside, path) and beside.is_file():
                found.append(beside)
    return found


def kind_of(sidecar: Path, image: Path) -> str | None:
    """What a file holds for an image, or None if it is not named as its sidecar."""
    name, whole = sidecar.name.lower(), image.name.lower()
    endings = [name.removeprefix(x) for x in (whole, image.stem.lower()) if name.startswith(x)]
    if any(ending in world_suffixes(image) for ending in endings):
        return "georeferencing"
    for kind, pattern in _ENDINGS.items():
        if any(re.fullmatch(pattern, ending) for ending in endings):
            return kind
    # Programs add endings of their own to the whole name. Reviews are ours, and follow no image.
    if image.suffix and name.startswith(f"{whole}.") and ".dehaze" not in name[len(whole) :]:
        with suppress(OSError):
            is_picture = format_named(sidecar) or (sidecar.is_file() and format_of(sidecar))
            return None if is_picture else "data"
    return None


def described(sidecar: Path, image: Path) -> str:
    """As a note names it."""
    return f"the {kind_of(sidecar, image)} in {sidecar.name}"


def ending_of(sidecar: Path, image: Path) -> str:
    return sidecar.name[len(image.name if has_whole_name(sidecar, image) else image.stem) :]


def has_whole_name(sidecar: Path, image: Path) -> bool:
    """As "a.tif.msk" has, and "a.prj" and "a.tifw" have not."""
    return sidecar.name.lower().startswith(f"{image.name.lower()}.")


def is_sidecar_name(path: Path) -> bool:
    """Whether this is named as only sidecars are, even if it holds a picture."""
    return path.suffix.lower() in (".msk", ".ovr")


def world_suffixes(image: Path) -> tuple[str, ...]:
    """As ".tfw" and ".tifw" for a ".tif"."""
    suffix = image.suffix.lower()
    return (f"{suffix[:2]}{suffix[-1]}w", f"{suffix}w") if len(suffix) > 2 else ()


def _is_anothers(image: Path, name: str) -> bool:
    twin = name[: len(image.stem)] + image.suffix
    names = {each for _, each in _listing(image.parent)}
    return twin in names and image.name in names


def _listing(folder: Path) -> list[tuple[str, str]]:
    """Listed once for all of a folder's images, unless its time is too new to show a change."""
    try:
        status = folder.stat()
        is_settled = time.time_ns() - status.st_mtime_ns > _SETTLED_NS
        read = _names if is_settled else _names.__wrapped__
        return read(folder.absolute(), (status.st_ino, status.st_mtime_ns, status.st_ctime_ns))
    except OSError:
        return []


@lru_cache(maxsize=8)
def _names(folder: Path, stamp: tuple[int, ...]) -> list[tuple[str, str]]:
    return sorted((name.lower(), name) for name in os.listdir(folder))  # noqa: PTH208, quicker
