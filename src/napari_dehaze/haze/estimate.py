"""What every method offers, whatever its haze: the stages that maps, widgets and stacks read."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from napari_dehaze.haze.edits import PAINTED, Edits
from napari_dehaze.haze.graph import Graph, stage
from napari_dehaze.haze.masks import Masks
from napari_dehaze.haze.model import HazeModel
from napari_dehaze.image.encoding import Encoding
from napari_dehaze.image.scene import Scene
from napari_dehaze.kernels.grid import enlarge
from napari_dehaze.kernels.minimum import maximum_filter
from napari_dehaze.kernels.shrink import Size
from napari_dehaze.settings import Settings
from napari_dehaze.stages import corrections, veil
from napari_dehaze.stages.airlight import per_band
from napari_dehaze.stages.dark_channel import DARKEST_AIRLIGHT, patch_for
from napari_dehaze.stages.ranges import heights
from napari_dehaze.stages.refinement import radius_for
from napari_dehaze.stages.transmission import SPARED_SKY

# The stage that each of a person's maps takes the place of.
_REPLACED = {
    "dark_channel": "dark",
    "sky_mask": "unmarked_sky",
    "regions": "unmarked_regions",
    "prior": "prior",
    "coarse": "coarse",
    "scene_transmission": "scene_refined",
    "transmission": "refined",
}


class Estimate(Masks):
    """One frame's haze, stage by stage, on the scene's working grid.

    As they stand here, the stages find no sky, no airlight and no haze. A method replaces those
    that it has. Stages read settings and edits as `self["name"]`, which decides their reuse.
    """

    scene_wide_stages: ClassVar[tuple[str, ...]] = ("airlight", "exposure", "balance")
    spares_sky: ClassVar[bool] = False  # and so has a `scene_refined` of its own
    # What the method has to show besides its picture, from the bottom layer up.
    layers: ClassVar[tuple[str, ...]] = (
        *("dark_channel", *PAINTED, "airlight", "coarse", "scene_transmission", "transmission"),
        *("confidence", "veil", "depth"),
    )
    # These have the image's channels: in its own type and units, or as float32 from 0 to 1.
    pictures: ClassVar[tuple[str, ...]] = ("image",)
    band_maps: ClassVar[tuple[str, ...]] = ()
    # Whether it holds only numbers, so that one estimate serves every frame of a stack.
    serves_stack: ClassVar[bool] = False

    def __init__(
        self,
        scene: Scene,
        settings: Settings,
        edits: Edits,
        previous: "Estimate | None",
        pinned: Mapping[str, Any],
    ) -> None:
        self.scene, self.settings, self.edits = scene, settings, edits.in_memory()
        self.pinned = pinned
        self.feathered: dict[str | int, np.ndarray] | None = None  # kept here by `haze.strokes`
        given = self.edits.on_grid(scene.grid)
        as_papers = settings.get("feather", "auto") == "auto" and not settings.get("working_size")
        given["local"] = not as_papers and edits.coarse is None and edits.transmission is None
        pins = {name: given[edit] for edit, name in _REPLACED.items()} | dict(pinned)
        self.given = {name for edit, name in _REPLACED.items() if given[edit] is not None}
        same = previous and previous.scene is scene and type(previous) is type(self)
        super().__init__({**settings, **given}, pins, previous if same else None)

    def scene_wide(self) -> dict[str, Any]:
        """The numbers that hold for the whole frame. They may be averaged, and pinned."""
        return {name: getattr(self, name) for name in self.scene_wide_stages}

    @classmethod
    def has_bands(cls, name: str) -> bool:
        return name in cls.pictures or name in cls.band_maps

    def pooled(self, frames: Sequence[Self]) -> dict[str, Any]:
        """If it `serves_stack`: the stages to pin, given the estimates of a few frames."""
        return {}

    def draw(
        self, name: str, block: np.ndarray, origin: Size, size: Size, beside: Sequence[np.ndarray]
    ) -> np.ndarray | None:
        """What `render` gives, where the method has its own way; None leaves it to the model."""
        return None

    def reach(self, name: str, size: Size) -> int:
        """How far a map looks beyond a pixel, on the frame or on a copy of another `size`."""
        return self.dark_patch(size) // 2 if name == "dark_channel" else 0

    def dark_patch(self, size: Size) -> int:
        longest = max(self.scene.size)
        return patch_for(self.settings.get("patch_size", "auto"), longest, max(size) / longest)

    @property
    def radius(self) -> int:
        """How many cells away the picture still bears on the transmission."""
        return radius_for("auto", max(self.scene.size), self.scene.scale)

    def varied(self, **inputs: Any) -> Self:
        """The same with other inputs, and without the maps that a stack has steadied."""
        other, unpinned = copy(self), {"refined": None, "scene_refined": None}
        pins = {name: inputs.pop(name) for name in inputs.keys() - self._inputs.keys()}
        Graph.__init__(other, self._inputs | inputs, unpinned | pins, self)
        return other

    @stage
    def guides(self) -> np.ndarray | slice:
        """The bands that the dark channel is taken over."""
        return slice(None)

    @stage
    def airlight_cells(self) -> np.ndarray:
        """Flat indices of the cells where the airlight is found."""
        return np.empty(0, int)

    @stage
    def airlight(self) -> np.ndarray:
        """The scene's airlight, a value per band."""
        return np.zeros(len(self.scene.planes))

    @stage
    def region_airlights(self) -> dict[int, np.ndarray]:
        """The regions that have an airlight of their own, by label."""
        bands, given = len(self.scene.planes), self["region_airlight"]
        return {label: per_band(colour, bands) for label, colour in given.items()}

    @stage
    def airlight_map(self) -> np.ndarray:
        """(bands, rows, columns), or (bands, 1, 1) if the airlight is the same everywhere."""
        return self.by_region(self.region_airlights, self.airlight, self.patch)

    def by_region(
        self,
        own: dict[int, np.ndarray],
        rest: np.ndarray,
        blend: int,
        regions: np.ndarray | None = None,
    ) -> np.ndarray:
        """Planes of the regions' `own` values and of `rest`, blended over so many cells."""
        rest = np.asarray(rest[:, None, None] if rest.ndim == 1 else rest, np.float32)
        if not own:
            return rest
        regions = self.regions if regions is None else regions
        planes = corrections.paint(own, regions, enlarge(rest, self.scene.grid))
        return corrections.blend_along_edges(planes, self.scene.grey, blend) if blend else planes

    @stage
    def coarse(self) -> np.ndarray:
        """The transmission before refinement, with a person's corrections."""
        return np.ones(self.scene.grid, np.float32)

    @stage
    def refined(self) -> np.ndarray:
        """A slope per band, or none, then an offset, that give a pixel's transmission."""
        return self.coarse[None]

    @stage
    def physical_model(self) -> HazeModel:
        """The inversion of the haze alone, before strength, exposure and white balance."""
        return HazeModel(self.scene.encoding, self.refined, self.airlight_map)

    @stage
    def scene_refined(self) -> np.ndarray:
        """As `refined`, for the scene's own transmission, in which no sky is spared."""
        return self.refined

    @stage
    def scene_model(self) -> HazeModel:
        """What gives the scene's transmission. A given `transmission` serves, if it is alone."""
        own = self.spares_sky and self["transmission"] is None
        if own or self["scene_transmission"] is not None:
            return HazeModel(self.scene.encoding, self.scene_refined, self.airlight_map)
        return self.physical_model

    @stage
    def confidence(self) -> np.ndarray:
        """From 0 to 1, on a grid of any size: how well the picture supports the estimate."""
        from napari_dehaze.stages.sky.masks import joined

        scene, cells = self.scene, self.scene.surveyed(self._on_cells(self.scene_model))
        relative = scene.survey / np.maximum(scene.surveyed(self.airlight_map), DARKEST_AIRLIGHT)
        sky = scene.surveyed(self.sky if self.sky_is_corrected else self.sky_belief)
        if not self.sky_is_corrected:  # a blank that is cut off from the top may be a slab
            sky = sky * joined(sky > 0, np.broadcast_to(heights(sky) < 0.1, sky.shape))
        return np.maximum(veil.confidence(relative, cells), sky * self.spares_sky)

    def _on_cells(self, model: HazeModel) -> np.ndarray:
        return replace(model, encoding=Encoding()).transmission(
            np.moveaxis(self.scene.planes, 0, -1)
        )

    # What `haze.strokes` gives to painted pixels

    @property
    def least_in_sky(self) -> float:
        """The transmission of a spared sky."""
        return SPARED_SKY

    @stage
    def painted_coarse(self) -> np.ndarray:
        """The coarse map as it is shown: with the strokes, as far as its cells can hold them."""
        is_painted = any(self[name] is not None for name in PAINTED)
        return (self.varied(local=False) if is_painted else self).coarse

    @stage
    def sky_reach(self) -> np.ndarray:
        return corrections.reach(self.added_sky, self.found_sky & ~self.sky, self.radius)

    @stage
    def touched(self) -> np.ndarray:
        """The cells in which marks, or masks at working size, may change a pixel."""
        cells = self.sky_reach.max(axis=0) > 0
        if self.unmoved_regions is not None:
            cells |= self.regions != self.unmoved_regions
        return (
            maximum_filter(cells if self["marks"] is None else cells | (self["any_marks"] > 0), 5)
            > 0
        )

    @stage
    def painted_sky_level(self) -> np.ndarray:
        rest = self.found_sky & self.sky & ~self.added_sky
        rest &= self.spares_sky or self.coarse >= self.least_in_sky
        return corrections.continued(self.coarse, rest, self.least_in_sky)

    @stage
    def refined_as_ground(self) -> np.ndarray:
        return self.varied(modelled_sky=np.zeros(self.scene.grid, bool)).refined

    @stage
    def scene_as_ground(self) -> np.ndarray:
        return self.varied(modelled_sky=np.zeros(self.scene.grid, bool)).scene_refined

    @stage
    def region_levels(self) -> dict[int, np.ndarray]:
        """By label, its usual transmission: recovery's, then the scene's."""
        maps = np.stack([self._on_cells(x) for x in (self.physical_model, self.scene_model)])
        return corrections.usual_levels(maps, self.regions, self.regions == self.unmoved_regions)

    # The picture

    @stage
    def display_model(self) -> HazeModel:
        """The model on which exposure and white balance act."""
        return self.physical_model

    @stage
    def exposure(self) -> float:
        return 1.0

    @stage
    def balance(self) -> np.ndarray:
        """The white balance, a gain per band."""
        return np.ones(len(self.scene.planes))

    @property
    def knee(self) -> float:
        """The level above which gains ease off; 1 clips instead."""
        return 1.0

    @stage
    def strength_map(self) -> np.ndarray:
        own = {label: np.array([value]) for label, value in self["region_strength"].items()}
        return self.by_region(own, np.array([self["strength"]]), 1)[0]

    @stage
    def model(self) -> HazeModel:
        return replace(
            self.display_model,
            strength=self.strength_map,
            gains=self.exposure * self.balance,
            knee=self.knee,
            luminance_only=self["luminance_only"],
        )
