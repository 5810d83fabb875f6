"""The steps that all methods share. A method overrides those that its paper does otherwise."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from napari_dehaze.haze.edits import Edits
from napari_dehaze.haze.graph import Graph, stage
from napari_dehaze.haze.model import HazeModel
from napari_dehaze.image.encoding import Encoding
from napari_dehaze.image.scene import Scene
from napari_dehaze.kernels.shrink import fitted, shrink
from napari_dehaze.settings import Settings
from napari_dehaze.stages import airlight, corrections, exposure, refinement
from napari_dehaze.stages.dark_channel import dark_channel, patch_for

PROTECTED_SKY = 0.59  # the least transmission of a sky that is to be spared
_DRAFT_SIZE = 128


class Estimate(Graph):
    """One frame's haze, stage by stage, on the scene's working grid.

    Stages read settings and edits as `self["name"]`, which is how their reuse is decided.
    """

    scene_wide_stages: ClassVar[tuple[str, ...]] = ("airlight", "exposure", "balance")
    radii_per_side: ClassVar[int] = 15
    guided_epsilon: ClassVar[float] = 1e-3
    restored_brightness: ClassVar[float] = 0.8

    def __init__(
        self,
        scene: Scene,
        settings: Settings,
        edits: Edits,
        previous: "Estimate | None",
        pinned: Mapping[str, Any],
    ) -> None:
        self.scene, self.settings = scene, settings
        inputs = {**settings, **edits.on_grid(scene.grid)}
        inputs |= {f"pinned {name}": value for name, value in pinned.items()}
        same = previous and previous.scene is scene and type(previous) is type(self)
        super().__init__(inputs, previous if same else None)

    def scene_wide(self) -> dict[str, Any]:
        """The numbers that hold for the whole frame. They may be averaged, and pinned."""
        return {name: getattr(self, name) for name in self.scene_wide_stages}

    @property
    def patch(self) -> int:
        return patch_for(self["patch_size"] or "auto", max(self.scene.size), self.scene.scale)

    @property
    def radius(self) -> int:
        longest, scale = max(self.scene.size), self.scene.scale
        return refinement.radius_for(self["radius"], longest, scale, self.radii_per_side)

    @property
    def epsilon(self) -> float:
        usual = (
            refinement.MATTING_EPSILON if self["refinement"] == "matting" else self.guided_epsilon
        )
        return usual if self["epsilon"] in ("auto", None) else self["epsilon"]

    @property
    def shadow_guard(self) -> float:
        return self["shadow_guard"]

    @property
    def guide(self) -> np.ndarray:
        return self.scene.grey if self["guide"] == "grey" else self.scene.colours

    @stage
    def dark(self) -> np.ndarray:
        given = self["dark_channel"]
        return dark_channel(self.scene.planes, self.patch) if given is None else given

    def sky_steps(self) -> dict[str, np.ndarray]:
        """The chosen finder's intermediate pictures, in order; the last is "sky"."""
        from napari_dehaze.stages.sky import finder as sky
        from napari_dehaze.stages.sky import paper as sky_paper

        if self["sky_finder"] == "auto":
            return sky.sky_steps(self.scene.colours)
        return sky_paper.paper_sky_steps(
            self.scene.colours,
            gradient_threshold=self["sky_gradient"],
            brightness_threshold=self["sky_brightness"],
        )

    @stage
    def sky_belief(self) -> np.ndarray:
        """0 on the ground; in the sky 1, or less if the finder nearly found none."""
        steps = self.sky_steps()
        return np.where(steps["sky"], np.maximum(steps.get("confidence", 1), 1e-3), 0).astype(
            np.float32
        )

    @stage
    def found_sky(self) -> np.ndarray:
        return self.sky_belief > 0

    @stage
    def sky(self) -> np.ndarray:
        return self.found_sky if self["sky_mask"] is None else self["sky_mask"]

    @property
    def sky_is_corrected(self) -> bool:
        return self["sky_mask"] is not None and not np.array_equal(self.sky, self.found_sky)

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
    def regions_in_place(self) -> np.ndarray:
        """Where given regions are as they were found, before or after the sky was painted."""
        found = [corrections.in_place(self.untouched_regions, self.regions)]
        if self.sky_is_corrected and (found[0] is None or not found[0].all()):
            found.append(corrections.in_place(self.found_regions, self.regions))
        matches = [kept for kept in found if kept is not None]
        return max(matches, key=np.sum) if matches else np.ones(self.scene.grid, bool)

    @stage
    def regions(self) -> np.ndarray:
        return self.found_regions if self["regions"] is None else self["regions"]

    @stage
    def airlight_cells(self) -> np.ndarray:
        """Flat indices of the cells where the airlight is found."""
        rule = self["airlight_rule"] or "mean"
        return airlight.haziest_cells(self.scene.planes, self.dark, self.scene.valid, rule)

    @stage
    def found_airlight(self) -> np.ndarray:
        colour = airlight.colour_of(self.scene.planes, self.airlight_cells)
        airlight.warn_if_burnt_out(self.scene.planes, colour)
        return colour

    @stage
    def airlight(self) -> np.ndarray:
        """The scene's airlight, a value per band."""
        if self["airlight"] == "auto":
            return self.found_airlight
        return airlight.per_band(self["airlight"], len(self.scene.planes))

    @stage
    def region_airlights(self) -> dict[int, np.ndarray]:
        """The regions that have an airlight of their own, by label."""
        bands, given = len(self.scene.planes), self["region_airlight"]
        return {label: airlight.per_band(colour, bands) for label, colour in given.items()}

    @stage
    def airlight_map(self) -> np.ndarray:
        """(bands, rows, columns), or (bands, 1, 1) if the airlight is the same everywhere."""
        return self._by_region(self.region_airlights, self.airlight, self.patch)

    @stage
    def strength_map(self) -> np.ndarray:
        own = {label: np.array([value]) for label, value in self["region_strength"].items()}
        return self._by_region(own, np.array([self["strength"]]), 1)[0]

    def _by_region(self, own: dict[int, np.ndarray], rest: np.ndarray, blend: int) -> np.ndarray:
        if not own:
            return np.asarray(rest, np.float32)[:, None, None]
        planes = corrections.paint(own, self.regions, rest)
        return corrections.blend_along_edges(planes, self.scene.grey, blend) if blend else planes

    @stage
    def prior(self) -> np.ndarray:
        """The method's own coarse transmission."""
        raise NotImplementedError

    @property
    def spares_sky(self) -> bool:
        """He and Liu know of no sky, so it is spared only once someone has corrected its mask."""
        return self.sky_is_corrected

    def spare_sky(self, transmission: np.ndarray) -> np.ndarray:
        return np.where(self.sky, np.maximum(transmission, PROTECTED_SKY), transmission)

    @stage
    def coarse(self) -> np.ndarray:
        """The transmission before refinement, with a person's corrections."""
        if self["coarse"] is not None:
            return self["coarse"]
        transmission = self.prior
        if self["regions"] is not None:
            transmission = corrections.level_repainted(
                transmission, self.regions, self.regions_in_place
            )
        return self.spare_sky(transmission) if self.spares_sky else transmission

    @stage
    def refined(self) -> np.ndarray:
        """Slopes and an offset that give the transmission from a pixel's bands."""
        if self["transmission"] is not None:
            return self["transmission"][None]
        coefficients = refinement.refined(
            self.guide,
            self.coarse,
            self["refinement"] or "none",
            radius=self.radius,
            epsilon=self.epsilon,
            bilateral=bool(self["bilateral"]),
            sky=self.sky if self.spares_sky else None,
            reduced=self.scene.scale < 1,
        )
        return refinement.for_bands(coefficients, len(self.scene.planes))

    @stage
    def physical_model(self) -> HazeModel:
        """The inversion of the haze alone, before strength, exposure and white balance."""
        guarded = self["transmission"] is None
        return HazeModel(
            self.scene.encoding,
            self.refined,
            self.airlight_map,
            floor=self["t0"] or 0.0,
            shadow_guard=self.shadow_guard * guarded,
        )

    @stage
    def display_model(self) -> HazeModel:
        """The model on which exposure and white balance act."""
        return self.physical_model

    def draft_at(self, longest: int | None) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """A small copy as planes, before and after `display_model`, and where it has data."""
        grid = fitted(self.scene.grid, longest)
        hazy = shrink(self.scene.planes, grid)
        model = replace(self.display_model, encoding=Encoding())
        if len(model.linear) == 1 and min(np.subtract(model.linear.shape[1:], grid)) >= 0:
            model = replace(model, linear=shrink(model.linear, grid))
        recovered = np.moveaxis(model.recover(np.moveaxis(hazy, 0, -1)), -1, 0)
        return (
            hazy,
            recovered,
            None if self.scene.valid is None else shrink(self.scene.valid, grid) > 0,
        )

    @stage
    def draft(self) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        return self.draft_at(_DRAFT_SIZE)

    @stage
    def exposure(self) -> float:
        if self["exposure"] != "auto":
            return self["exposure"]
        hazy, recovered, valid = self.draft
        where = ... if valid is None else valid
        return exposure.exposure_gain(hazy[:, where], recovered[:, where], self.restored_brightness)

    @stage
    def balance(self) -> np.ndarray:
        """The white balance, a gain per band."""
        return np.ones(len(self.scene.planes))

    @stage
    def model(self) -> HazeModel:
        eased = self["exposure"] == "auto" and self["white_balance"] != "paper"
        return replace(
            self.display_model,
            strength=self.strength_map,
            gains=self.exposure * self.balance,
            knee=exposure.KNEE if eased else 1.0,
            luminance_only=self["luminance_only"],
        )
