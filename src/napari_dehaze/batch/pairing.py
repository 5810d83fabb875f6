"""Which clear picture is the truth of each hazy one, going by their names."""

import re
from collections.abc import Sequence
from pathlib import Path

from napari_dehaze.batch.finding import find, is_folder
from napari_dehaze.errors import DehazeError

_HAZY_WORDS = {"hazy", "haze", "foggy", "fog"}
_CLEAR_WORDS = {"clear", "clean", "gt", "truth"}


def images_to_pair(hazy: Path, clear: Path) -> tuple[list[Path], list[Path]]:
    """The images of two files or folders. One folder may hold both kinds, marked by name."""
    inputs, truths = _images(hazy), _images(clear)
    marked = [path for path in truths if _CLEAR_WORDS.intersection(_words(path))]
    if 0 < len(marked) < len(inputs) and hazy.samefile(clear):
        return [path for path in inputs if path not in marked], marked
    return inputs, truths


def truth_for(hazy: Path, truths: Sequence[Path]) -> Path:
    """The one of `truths` with the same name, or else the longest that `hazy`'s name begins with.

    Letter case, the suffix and words such as "hazy" and "GT" do not count, so that 01_hazy.jpg
    finds 01_GT.png, and 0001_0.8_0.2.jpg finds 0001.png.
    """
    subject = _subject(hazy)
    for matches in (
        [path for path in truths if path.name == hazy.name],
        [path for path in truths if _words(path) == _words(hazy)],
        *(
            [path for path in truths if _subject(path) == subject[:length]]
            for length in range(len(subject), 0, -1)
        ),
    ):
        if len(matches) == 1:
            return matches[0]
        if matches:
            names = " or ".join(path.name for path in matches)
            raise DehazeError(f"Its clear image could be {names}. Remove or rename one.")
    raise DehazeError(f"No clear image matches its name. Add one named {hazy.name}.")


def _images(path: Path) -> list[Path]:
    if not path.exists():
        raise DehazeError(f"{path} does not exist.")
    if not is_folder(path):
        return [path]
    images = [file.path for file in find([path], False, path) if not file.is_stray]
    if not images:
        raise DehazeError(f"{path} holds no images. Subfolders are not searched.")
    return images


def _words(path: Path) -> list[str]:
    return re.split(r"[\s_-]+", path.stem.casefold())


def _subject(path: Path) -> list[str]:
    return [word for word in _words(path) if word not in _HAZY_WORDS | _CLEAR_WORDS]
