"""Estimating one image's haze, which gives its levels as blocks that are yet to be computed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from napari_dehaze.batch.chunked.inputs import Source
from napari_dehaze.batch.jobs import Options
from napari_dehaze.batch.limits import check_estimate_fits
from napari_dehaze.batch.summaries import facts_of
from napari_dehaze.haze.edits import Edits
from napari_dehaze.image.layout import ChannelAxis, Layout
from napari_dehaze.io.chunks import Pyramid
from napari_dehaze.io.zarr.headers import Shown
from napari_dehaze.scale import StackResult, dehaze_levels

ESTIMATING_SHARE = 0.3  # Of a job's progress.


@dataclass(frozen=True)
class Dehazed:
    """`shown` is the source as a review saw it, and has a result for each level."""

    source: Source
    shown: Pyramid
    results: list[StackResult]
    levels: list[Any]

    @property
    def output(self) -> Shown:
        image = replace(self.source.image, levels=self.levels)
        return image, self.source.header, self.results[0].value_range

    @property
    def facts(self) -> dict[str, Any]:
        leading = Layout.of(self.shown.levels[0].shape, self.shown.channel_axis).leading
        middle = self.results[0].estimate_at(tuple(count // 2 for count in leading))
        return facts_of(middle) | {"value_range": list(self.results[0].value_range)}


def dehazed(
    open_source: Callable[[ChannelAxis], Source], options: Options, edits: Edits
) -> Dehazed:
    source = open_source(options.channel_axis)
    image, stated = source.image, source.stated
    layout = Layout.of(image.levels[0].shape, image.channel_axis)
    edits.check_shapes(layout.map_shape, layout.size)
    shown, quick = image, False
    if review := options.review:
        layout, corrections = review.fit(review.as_shown(image.levels[0]), options.channel_axis)
        if layout.channel_axis != image.channel_axis:
            source = open_source(layout.channel_axis)
            image, stated = source.image, source.stated
            layout, corrections = review.fit(image.levels[0], image.channel_axis)
        shown = replace(image, levels=list(map(review.as_shown, image.levels)))
        # As the viewer does with these files.
        edits, quick = corrections.edits(), source.is_streamed
        if source.stored:
            stated = source.header.stated if source.stored.states_values else {}
        elif layout.channel_axis != source.header.layout().channel_axis:
            stated = {}
        if layout.channels == 4:  # Early reviews do not say; their viewer saw alpha.
            stated = {"alpha": True} | stated
    settings = options.settings.completed(stated)
    check_estimate_fits(layout.size, settings)
    results = dehaze_levels(shown.levels, layout, settings, edits, quick=quick)
    if source.stored and (header := source.header).alpha and not results[0].settings["alpha"]:
        scaling = header.scaling[:1] * layout.channels
        source = replace(source, header=replace(header, alpha=False, scaling=scaling))
    levels = [result.image for result in results]
    if layout.shape != image.levels[0].shape:
        levels = [level[..., ::3] for level in levels]
    return Dehazed(source, shown, results, levels)
