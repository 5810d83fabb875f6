"""What every method offers, whatever its haze: the stages that maps, widgets and stacks read."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from napari_dehaze.haze.edits import Edits
from napari_dehaze.haze.graph import Graph, stage
from napari_dehaze.haze.model import HazeModel
from napari_dehaze.image.encoding import Encoding
from napari_dehaze.image.scene import Scene
from napari_dehaze.kernels.grid import enlarge
from napari_dehaze.settings import Settings
from napari_dehaze.stages import corrections, veil
from napari_dehaze.stages.airlight import per_band
from napari_dehaze.stages.dark_channel import DARKEST_AIRLIGHT, dark_channel, patch_for
from napari_dehaze.stages.ranges import heights
from napari_dehaze.stages.refinement import radius_for

# The stage that each of a person's maps takes the place of.
_REPLACED = {
    "dark_channel": "dark",
    "sky_mask": "sky",
    "regions": "regions",
    "prior": "prior",
    "coarse": "coarse",
    "scene_transmission": "scene_refined",
    "transmission": "refined",
}


class Estimate(Graph):
    """One frame's haze, stage by stage, on the scene's working grid.

    As they stand here, the stages find no sky, no airlight and no haze. A method replaces those
    that it has. Stages read settings and edits as `self["name"]`, which decides their reuse.
    """

    scene_wide_stages: ClassVar[tuple[str, ...]] = ("airlight", "exposure", "balance")
    spares_sky: ClassVar[bool] = False  # and so has a `scene_refined` of its own

    def __init__(
        self,
        scene: Scene,
        settings: Settings,
        edits: Edits,
        previous: "Estimate | None",
        pinned: Mapping[str, Any],
    ) -> None:
        self.scene, self.settings = scene, settings
        given = edits.on_grid(scene.grid)
        pins = {name: given[edit] for edit, name in _REPLACED.items()} | dict(pinned)
        self.given = {name for edit, name in _REPLACED.items() if given[edit] is not None}
        same = previous and previous.scene is scene and type(previous) is type(self)
        super().__init__({**settings, **given}, pins, previous if same else None)

    def scene_wide(self) -> dict[str, Any]:
        """The numbers that hold for the whole frame. They may be averaged, and pinned."""
        return {name: getattr(self, name) for name in self.scene_wide_stages}

    @property
    def patch(self) -> int:
        return patch_for("auto", max(self.scene.size), self.scene.scale)

    @property
    def radius(self) -> int:
        """How many cells away the picture still bears on the transmission."""
        return radius_for("auto", max(self.scene.size), self.scene.scale)

    @stage
    def dark(self) -> np.ndarray:
        return dark_channel(self.scene.planes, self.patch)

    def sky_steps(self) -> dict[str, np.ndarray]:
        """The sky finder's pictures, in order; the last is "sky"."""
        return {"sky": np.zeros(self.scene.grid, bool)}

    @stage
    def sky_belief(self) -> np.ndarray:
        """0 on the ground; in the sky 1, or less if the finder nearly found none."""
        steps = self.sky_steps()
        return steps["sky"] * np.maximum(steps.get("confidence", 1), 1e-3, dtype=np.float32)

    @stage
    def found_sky(self) -> np.ndarray:
        return self.sky_belief > 0

    @stage
    def sky(self) -> np.ndarray:
        return self.found_sky

    @property
    def sky_is_corrected(self) -> bool:
        return self["sky_mask"] is not None and not np.array_equal(self.sky, self.found_sky)

    @stage
    def sure_sky(self) -> np.ndarray:
        """From 0 to 1: how surely each cell is sky. A mask that a person has corrected is sure."""
        return self.sky.astype(np.float32) if self.sky_is_corrected else self.sky_belief

    def _split(self, sky: np.ndarray) -> np.ndarray:
        from napari_dehaze.stages.regions import find_regions

        levels = {name: self[name] for name in ("ground_levels", "sky_levels")}
        return find_regions(self.scene.colours, self.dark, sky, tidy=self["tidy_regions"], **levels)

    @stage
    def untouched_regions(self) -> np.ndarray:
        """The regions as they are found when nobody has painted the sky."""
        return self._split(self.found_sky)

    @stage
    def found_regions(self) -> np.ndarray:
        return self._split(self.sky) if self.sky_is_corrected else self.untouched_regions

    @stage
    def regions(self) -> np.ndarray:
        return self.found_regions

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

    def by_region(self, own: dict[int, np.ndarray], rest: np.ndarray, blend: int) -> np.ndarray:
        """Planes of the regions' `own` values and of `rest`, blended over so many cells."""
        rest = np.asarray(rest[:, None, None] if rest.ndim == 1 else rest, np.float32)
        if not own:
            return rest
        planes = corrections.paint(own, self.regions, enlarge(rest, self.scene.grid))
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

        scene, model = self.scene, replace(self.scene_model, encoding=Encoding())
        cells = scene.surveyed(model.transmission(np.moveaxis(scene.planes, 0, -1)))
        relative = scene.survey / np.maximum(scene.surveyed(self.airlight_map), DARKEST_AIRLIGHT)
        sky = scene.surveyed(self.sure_sky) * self.spares_sky
        if not self.sky_is_corrected:  # a blank that is cut off from the top may be a slab
            sky *= joined(sky > 0, np.broadcast_to(heights(sky) < 0.1, sky.shape))
        return np.maximum(veil.confidence(relative, cells), sky)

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
