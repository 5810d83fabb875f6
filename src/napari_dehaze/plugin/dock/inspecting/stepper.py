"""The View control: a menu of views, between buttons that step through the stages."""

from collections.abc import Callable
from functools import partial

from magicgui.widgets import ComboBox

from napari_dehaze.plugin.parts.controls import button, row, tooltip
from napari_dehaze.review.live import Live
from napari_dehaze.review.output import LOOKS
from napari_dehaze.review.stages import stages_of

OWN, INPUT, RESULT = "your layers", "input", "result"
STAGES, METHODS, SURFACE = OVERVIEWS = "all stages", "all methods", "depth in 3-D"

# In the order in which they are computed.
_MEANINGS = {
    "low_pass": "The coarse part, in which the haze lies.",
    "high_pass": "The fine detail, which is kept; 0.5 is none.",
    "airlight_map": "How bright the haze is, from place to place.",
    "dark_channel": "The darkest value nearby: high in haze.",
    "sky_mask": "Tinted where it is cleared gently, as sky.",
    "regions": "A colour for each region of like haze.",
    "airlight": "Rings where the haze's colour was found.",
    "coarse": "Light that gets through, patch by patch.",
    "scene_transmission": "Light that gets through; 1 in clear air.",
    "transmission": "The t that recovery divides by.",
    "confidence": "Pink where the estimate is in doubt.",
    "veil": "The light that the haze adds.",
    "depth": "−ln of the scene's transmission.",
}
# For each step, its stage and what it shows.
STEPS = {
    INPUT: ("", "The picture as it came."),
    **{LOOKS[stage].title: (stage, meaning) for stage, meaning in _MEANINGS.items()},
    RESULT: ("image", "The picture with the haze removed."),
}
_ARROW_WIDTH = 30


def _views_of(stages: tuple[str, ...]) -> list[str]:
    steps = (step for step, (stage, _) in STEPS.items() if stage in ("", *stages))
    return [OWN, *steps, STAGES, METHODS, *[SURFACE] * ("depth" in stages)]


class Stepper:
    def __init__(self, live: Live, changed: Callable[[], None]) -> None:
        self._live, self._views = live, _views_of(stages_of("auto"))
        self.menu = ComboBox(
            choices=lambda _: self._views,
            tooltip=tooltip(f"What the canvas shows. '{OWN}' brings back your own arrangement."),
        )
        self.menu.native.setMaxVisibleItems(len(STEPS) + len(OVERVIEWS))
        self.menu.changed.connect(changed)
        self.previous = button("◀", "Show the stage before, alone.", partial(self._step, -1))
        self.next = button("▶", "Show the next stage, alone.", partial(self._step, 1))
        self.previous.max_width = self.next.max_width = _ARROW_WIDTH
        self.row = row(self.previous, self.menu, self.next)
        self.row.label = "View"

    def offer(self, stages: tuple[str, ...]) -> None:
        """List only the views that these stages give."""
        if (views := _views_of(stages)) != self._views:
            if self.menu.value not in views:
                self.menu.value = OWN
            self._views, now = views, self.menu.value
            with self.menu.changed.blocked():
                self.menu.native.clear()  # magicgui would append to what it keeps
                self.menu.reset_choices()
                self.menu.value = now

    def _has_layer(self, step: str) -> bool:
        return self._live.layer(STEPS[step][0]) is not None

    def _step(self, by: int) -> None:
        """Past either end lies the user's own arrangement. Deleted layers are left out."""
        self._live.shown()
        now = self.menu.value
        offered = (x for x in STEPS if x in self._views)
        steps = [x for x in offered if x in (INPUT, now) or self._has_layer(x)]
        ring = [OWN, *steps]
        self.menu.value = ring[((ring.index(now) if now in ring else 0) + by) % len(ring)]
