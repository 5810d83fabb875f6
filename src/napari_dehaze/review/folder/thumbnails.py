"""Small copies of a folder's pictures, kept as files for the next time."""

from contextlib import suppress
from pathlib import Path

import numpy as np
from PIL import Image

from napari_dehaze.errors import DehazeError
from napari_dehaze.io import atomic
from napari_dehaze.review.autosave.kept_file import KeptFile
from napari_dehaze.review.autosave.places import digest, places
from napari_dehaze.review.inspection import reduced
from napari_dehaze.review.run import Run

_SIDE = 128


def find_thumbnail(picture: Path) -> Path | None:
    newest = KeptFile(_places(picture)).newest()
    return newest[0] if newest else None


def save_thumbnail(picture: Path, run: Run) -> None:
    """The review goes on without one that cannot be written."""
    pixels, (low, high) = reduced(run.source.frame_pixels(), 3 * _SIDE), run.value_range
    colours = pixels[..., :3] if pixels.shape[-1] > 2 else pixels[..., 0]
    shares = np.nan_to_num((colours.clip(low, high).astype(float) - low) / (high - low))
    small = Image.fromarray(np.rint(255 * shares).astype(np.uint8))
    small.thumbnail((_SIDE, _SIDE))
    for path in _places(picture):
        with suppress(DehazeError):
            with atomic.writing(path) as partial:
                small.save(partial)
            return


def _places(picture: Path) -> list[Path]:
    return places(picture.parent, f"thumbnails/{digest(picture.name)}.png")
