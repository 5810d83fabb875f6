"""One of a folder's pictures, read with its review and made ready to be shown."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.documents.reviews import Corrections
from napari_dehaze.io.header import Header
from napari_dehaze.io.images import read_header, read_image
from napari_dehaze.progress import report
from napari_dehaze.review.autosave.keeper import Keeper
from napari_dehaze.review.run import Run
from napari_dehaze.review.source import Source
from napari_dehaze.settings import Settings


@dataclass(frozen=True)
class Picture:
    run: Run
    corrections: Corrections  # those of the run
    keeper: Keeper
    note: str  # why its saved review was not used

    @property
    def confidence(self) -> float:
        """A method that has no such map raises no doubt."""
        if "confidence" not in self.run.stages:
            return 1.0
        return round(float(np.nan_to_num(self.run.estimate.confidence).mean()), 4)


def open_picture(path: Path, settings: Settings, keeper: Keeper | None = None) -> Picture:
    """With its own review, or else with `settings`. A `keeper` from before may know better."""
    source, note = read_source(path), ""
    report("reading the review")
    fresh = Keeper(source)
    identity = fresh.identity.result()
    if keeper is None or not keeper.file.has_saved or keeper.identity.result() != identity:
        keeper = fresh
        keeper.settings, keeper.keeps_settings, keeper.should_offer = settings, True, False
        try:
            if saved := keeper.found.result():
                keeper.take_up(saved)
        except DehazeError as error:
            note = str(error)
    corrections = keeper.corrections
    run = Run(source, keeper.settings or settings, corrections.edits())
    return Picture(run, corrections, keeper, note)


def read_source(path: Path) -> Source:
    """The picture as the viewer's reader lays it out, so that one review fits both."""
    if frames := read_header(path).layout().leading:
        raise DehazeError(
            f"{path} is a stack of {np.prod(frames)} frames. Open it by itself, with File > Open."
        )
    pixels, header = read_image(path)
    if header.alpha and pixels.shape[-1] == 2:
        pixels = pixels[..., [0, 0, 0, 1]]
        header = replace(header, shape=pixels.shape, icc=None)
    axis, rgb = header.layout().channel_axis, _is_rgb(header)
    if axis is not None and not rgb:
        pixels, axis = np.moveaxis(pixels, axis, 0), 0
    return Source(
        id="",
        name=path.stem.removesuffix(".ome"),
        parts=([pixels],),
        channels="grey" if axis is None else axis,
        shape=pixels.shape[:2] if rgb else pixels.shape,
        rgb=rgb,
        channel_axis=axis,
        path=str(path),
        header=header,
    )


def _is_rgb(header: Header) -> bool:
    layout = header.layout()
    return layout.channel_axis == 2 and layout.channels == 3 + header.alpha
