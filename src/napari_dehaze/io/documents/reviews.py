"""Saved reviews: a recipe and a person's corrections to one image, as a ZIP of plain data."""

import hashlib
import io
import json
import operator
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from os import PathLike, fspath
from pathlib import Path
from typing import IO, Any, Protocol

import numpy as np

from napari_dehaze.errors import DehazeError
from napari_dehaze.haze.edits import Edits
from napari_dehaze.image.layout import ChannelAxis, Layout
from napari_dehaze.io import atomic
from napari_dehaze.io.chunks import in_memory
from napari_dehaze.io.documents.recipes import from_recipe, to_recipe
from napari_dehaze.settings import SETTINGS, Settings
from napari_dehaze.stages.airlight import per_band

VERSION = 2
SUFFIX = ".dehaze"
MASKS = ("sky_mask", "regions")
PAINTED = (*MASKS, "marks")
_INDEX = "review.json"
_LARGEST_INDEX_BYTES = 2**24
_CHECKED_SIDE = 512

Frame = tuple[int, ...]  # an index over the leading axes; () stands for every frame


@dataclass(frozen=True, eq=False)
class Corrections:
    """What a person has changed. Masks are 2-D, cover the frame, and are never written to."""

    sky_mask: Mapping[Frame, np.ndarray] = field(default_factory=dict)
    regions: Mapping[Frame, np.ndarray] = field(default_factory=dict)
    region_settings: Mapping[int, Mapping[str, Any]] = field(default_factory=dict)
    reviewed: frozenset[int] = frozenset()
    marks: Mapping[Frame, np.ndarray] = field(default_factory=dict)  # see `stages.marks`

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def mask(self, name: str, frame: Frame) -> np.ndarray | None:
        """The frame's own mask, or else the one for every frame, or None."""
        masks = getattr(self, name)
        return masks.get(frame, masks.get(()))

    def edits(self) -> Edits:
        """The same as the core takes them."""

        def given(name: str) -> Any:
            masks = getattr(self, name)
            frames = [frame for frame in masks if frame]
            return _PerFrame(self, name, len(frames[0]) + 2) if frames else masks.get(())

        maps = {name: given(name) for name in PAINTED}
        return Edits(region_settings=self.region_settings, **maps)


@dataclass(frozen=True)
class _PerFrame:
    """Stands for a stack of masks. A frame that nobody edited gives None, and so is found."""

    corrections: Corrections
    name: str
    ndim: int
    shape = ()  # never that of a map, as frames may lack a mask

    def __getitem__(self, frame: Frame) -> np.ndarray | None:
        return self.corrections.mask(self.name, frame)


class Stating(Protocol):
    """A file's header, or an image in the viewer."""

    @property
    def stated(self) -> Mapping[str, Any]: ...


@dataclass(frozen=True)
class ImageIdentity:
    """Enough to tell one image from another, whatever its name and its order of axes."""

    shape: tuple[int, ...]  # frames, rows, columns, channels
    dtype: str
    checksum: int
    # The settings that its file or its layer supplies, which an array alone cannot tell.
    stated: Mapping[str, Any] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, image: Any, layout: Layout, origin: Stating | None = None) -> "ImageIdentity":
        """Reads only the middle of the middle frame, as the image may be far larger than memory."""
        starts = (max(side - _CHECKED_SIDE, 0) // 2 for side in layout.size)
        index = [slice(count // 2, count // 2 + 1) for count in layout.leading]
        index += [slice(start, start + _CHECKED_SIDE) for start in starts]
        if layout.channel_axis is not None:
            index.insert(layout.channel_axis, slice(None))
        pixels = np.ascontiguousarray(layout.to_frames(in_memory(image[tuple(index)])), "<f8")
        stated = origin.stated if origin else {}
        return cls(_shape(layout), np.dtype(image.dtype).name, zlib.crc32(pixels.data), stated)


class SavedReview:
    """A review as it was when read, of which all but the masks has been checked."""

    def __init__(self, file: str | PathLike[str] | IO[bytes]) -> None:
        self._name = "the review"
        if isinstance(file, str | PathLike):
            self._name += f" {fspath(file)}"
        elif not hasattr(file, "read") or hasattr(file, "encoding"):
            raise DehazeError(
                f"A review is a path or a file open in binary mode, not {type(file).__name__}."
            )
        with self._explaining():
            self._data = _contents(file)
            with self._archive() as archive, archive.open(_INDEX) as member:
                self._index = index = json.loads(member.read(_LARGEST_INDEX_BYTES))
                _check_version(index["version"])
                sums = [
                    (mask["kind"], mask["frame"], archive.getinfo(mask["file"]).CRC)
                    for mask in index["masks"]
                ]
            self.settings, image = from_recipe(index["recipe"]), index["image"]
            stated = {k: SETTINGS[k].check(v) for k, v in image.get("stated", {}).items()}
            self.settings.completed(stated)  # checks them together
            self.image = ImageIdentity(
                tuple(image["shape"]), image["dtype"], image["checksum"], stated
            )
            # Saving again, or ticking a region off, changes no pixel and so not this either.
            edits = [self.image.shape, self.image.checksum, sorted(sums), index["region_settings"]]
        self.digest = hashlib.sha256(json.dumps(edits, sort_keys=True).encode()).hexdigest()[:16]

    def settings_as_seen(self) -> Settings:
        """With what the image's file or layer stated, where the person chose nothing."""
        return self.settings.completed(self.image.stated)

    def as_shown(self, image: Any) -> Any:
        """Grey with alpha as the RGBA that the viewer made of it; `[..., ::3]` undoes that."""
        was_widened = image.shape[-1] == 2 and (*image.shape[:-1], 4) == self.image.shape
        return image[..., [0, 0, 0, 1]] if was_widened else image

    def fit(self, image: Any, channel_axis: ChannelAxis = "auto") -> tuple[Layout, Corrections]:
        """Read `image` as the viewer did, which with "auto" may be along any axis."""
        layouts = [Layout.of(image.shape, channel_axis)]
        if channel_axis == "auto" and len(image.shape) > 2:
            layouts += [Layout.of(image.shape, axis) for axis in (None, *range(len(image.shape)))]
        for layout in [x for x in layouts if _shape(x) == self.image.shape] or layouts[:1]:
            if (identity := ImageIdentity.of(image, layout)) == self.image:
                break
        return layout, self.corrections(identity)

    def corrections(self, image: ImageIdentity) -> Corrections:
        """Refuses any image but the review's own."""
        with self._explaining(), self._archive() as archive:
            _check_image(self.image, image)
            return _corrections(archive, self._index, image)

    def _archive(self) -> zipfile.ZipFile:
        return zipfile.ZipFile(io.BytesIO(self._data))

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except DehazeError as error:
            cause = str(error)
        except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
            cause = f"{error.strerror}."
        except MemoryError:
            raise
        except Exception:  # zipfile, zlib, json and NumPy each have several for damaged data
            cause = "It is damaged, or is not a saved review. Open another copy."
        else:
            return
        raise DehazeError(f"Cannot open {self._name}. {cause} Nothing was changed.") from None


def load_review(path: str | Path, image: ImageIdentity) -> tuple[Settings, Corrections]:
    """Read and check the whole review, which must have been made for `image`."""
    review = SavedReview(path)
    return review.settings, review.corrections(image)


def save_review(
    path: str | Path, image: ImageIdentity, settings: Settings, corrections: Corrections
) -> None:
    with atomic.writing(path) as partial:
        partial.write_bytes(review_bytes(image, settings, corrections))


def review_bytes(image: ImageIdentity, settings: Settings, corrections: Corrections) -> bytes:
    files = {
        "-".join(map(str, (name, *frame))) + ".npy": (name, frame, mask)
        for name in PAINTED
        for frame, mask in getattr(corrections, name).items()
        if _has_frame(image, frame)
    }
    # Only what the method uses, since an earlier release refuses a setting that it does not know.
    stated = {name: value for name, value in image.stated.items() if name in settings}
    index = {
        "version": VERSION,
        "image": asdict(image) | {"stated": stated},
        "recipe": to_recipe(settings),
        "masks": [
            {"kind": name, "frame": frame, "file": file} for file, (name, frame, _) in files.items()
        ],
        "region_settings": corrections.region_settings,
        "reviewed": sorted(corrections.reviewed),
    }
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(_INDEX, json.dumps(index, indent=2))
        for file, (_, _, mask) in files.items():
            with archive.open(file, "w", force_zip64=True) as member:
                np.save(member, mask, allow_pickle=False)
    return data.getvalue()


def _contents(file: Any) -> bytes:
    if isinstance(file, str | PathLike):
        with Path(file).open("rb") as opened:
            return _contents(opened)
    if file.seekable():
        zipfile.ZipFile(file).getinfo(_INDEX)  # before reading what may be a huge image
        file.seek(0)
    return file.read()


def _shape(layout: Layout) -> tuple[int, ...]:
    return *layout.map_shape, layout.channels


def _has_frame(image: ImageIdentity, frame: Frame) -> bool:
    spans = [range(count) for count in image.shape[:-3]]
    return not frame or (len(frame) == len(spans) and all(map(operator.contains, spans, frame)))


def _check_version(version: Any) -> None:
    if type(version) is not int or version < 1:
        raise ValueError(version)
    if version > VERSION:
        raise DehazeError(
            f"It is of version {version}, and this napari-dehaze reads up to version {VERSION}. "
            "Upgrade napari-dehaze."
        )


def _check_image(saved: ImageIdentity, image: ImageIdentity) -> None:
    shape, dtype = saved.shape, saved.dtype
    if (shape, dtype) != (image.shape, image.dtype):
        difference = f"{dtype} of shape {shape}, not {image.dtype} of shape {image.shape}"
    elif saved.checksum != image.checksum:
        difference = "of this size but with other pixels"
    else:
        return
    raise DehazeError(f"It was made for another image, {difference}. Choose that image first.")


def _corrections(
    archive: zipfile.ZipFile, index: dict[str, Any], image: ImageIdentity
) -> Corrections:
    masks: dict[str, dict[Frame, np.ndarray]] = {name: {} for name in PAINTED}
    for entry in index["masks"]:
        frame = tuple(entry["frame"])
        if not _has_frame(image, frame):
            raise ValueError(frame)
        masks[entry["kind"]][frame] = _mask(archive, entry["file"])
    given = {int(label): values for label, values in index["region_settings"].items()}
    Edits(region_settings=given).on_grid((1, 1))  # names any setting that a region cannot have
    own = {
        label: {name: SETTINGS[name].check(value) for name, value in values.items()}
        for label, values in given.items()
    }
    for values in own.values():
        if (
            isinstance(airlight := values.get("airlight"), tuple)
            and len(airlight) != image.shape[-1] - 1
        ):
            per_band(airlight, image.shape[-1])  # one value fewer leaves out alpha
    reviewed = frozenset(map(int, index["reviewed"]))
    return Corrections(**masks, region_settings=own, reviewed=reviewed)


def _mask(archive: zipfile.ZipFile, file: str) -> np.ndarray:
    """Of any size, since a layer's pixels can be replaced after it was painted."""
    with archive.open(file) as member:
        mask = np.lib.format.read_array(member, allow_pickle=False)
        leftover = member.read(1)  # reaching the end is what verifies the ZIP's checksum
    if leftover or mask.ndim != 2 or not mask.size or mask.dtype.kind not in "biu":
        raise ValueError(file)
    return mask
