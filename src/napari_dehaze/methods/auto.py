"""The default: He's prior where the picture bears it out, under an airlight that may vary.

The scene is estimated first, as truly as it can be. Recovery's map is derived from that estimate.
A person's masks enter only then, so painting never disturbs the estimate.
"""

from dataclasses import replace

import numpy as np

from napari_dehaze.haze.estimate import Estimate
from napari_dehaze.haze.graph import stage
from napari_dehaze.haze.model import HazeModel
from napari_dehaze.kernels.box import box_mean, guided_coefficients
from napari_dehaze.kernels.grid import enlarge
from napari_dehaze.kernels.minimum import maximum_filter, minimum_filter
from napari_dehaze.kernels.planes import grey_of
from napari_dehaze.methods import common
from napari_dehaze.stages import airlight, exposure, light, refinement, restraint, veil
from napari_dehaze.stages.dark_channel import DARKEST_AIRLIGHT, patch_for
from napari_dehaze.stages.ranges import ramp
from napari_dehaze.stages.transmission import SKY

COLOUR_FLOOR = 0.5  # hue is amplified at most twice, since its noise is the ugliest
_OPEN_SKY_SHARE, _BRIGHT_AIRLIGHT = 0.2, (0.76, 0.88)
_WIDER = 3.4  # than He's patch: an opening gives edges back, so it can afford to look further
_SHARP_EPSILON, _EPSILON = 2e-5, 0.01


class Auto(Estimate):
    scene_wide_stages = (
        *Estimate.scene_wide_stages,
        *("haziest", "lamps", "field", "bright_sky", "haze_level", "floors", "black_point"),
    )
    spares_sky = True
    patch, knee = property(common.patch), property(common.knee)
    radius = property(lambda self: common.radius(self, 26))
    sky_steps = common.sky_steps

    @stage
    def surveyed_sky(self) -> np.ndarray:
        return self.scene.surveyed(self.sky_belief)

    @stage
    def ground(self) -> np.ndarray:
        """From 0 to 1: how much each cell of the survey may say about the haze."""
        return (1 - self.surveyed_sky) * self.scene.valid_at(self.surveyed_sky.shape)

    # The airlight

    @stage
    def haziest(self) -> np.ndarray:
        if (given := common.given_airlight(self)) is not None:
            return given
        survey, dark = self.scene.survey, self["dark_channel"]
        dark = minimum_filter(survey, 5) if dark is None else self.scene.surveyed(dark)
        colour = airlight.haziest_colour(survey, dark * self.scene.valid_at(dark.shape))
        airlight.warn_if_burnt_out(survey, colour)
        return airlight.as_blue_as_shadows(colour, survey, self.ground, 9)

    @stage
    def lamps(self) -> np.ndarray:
        return light.lamplight(self.scene.survey, self.haziest) * (self["airlight"] == "auto")

    @property
    def sand(self) -> float:
        return light.sandiness(self.haziest) * (1 - self.lamps[0])

    @stage
    def open_air(self) -> np.ndarray:
        grey = grey_of(self.scene.survey)
        return light.open_air(grey, float(self.haziest.mean()), self.surveyed_sky)

    @stage
    def sure_air(self) -> np.ndarray:
        return light.if_wide(self.open_air, self.surveyed_sky)

    @stage
    def field(self) -> np.ndarray:
        if self["airlight"] != "auto":
            return self.haziest.astype(np.float32)[:, None, None]
        return light.field(self.scene.survey, self.haziest, self.lamps, self.sure_air, self.ground)

    @stage
    def airlight(self) -> np.ndarray:
        """A lamp is not the airlight, so among lamps it is the mean of the field."""
        return self.haziest + self.lamps[0] * (self.field.mean(axis=(1, 2)) - self.haziest)

    @stage
    def airlight_cells(self) -> np.ndarray:
        return airlight.cells_most_like(self.scene.planes, self.airlight, self.scene.valid)

    @stage
    def airlight_map(self) -> np.ndarray:
        return self.by_region(self.region_airlights, self.field, self.patch)

    # The scene

    @property
    def window(self) -> int:
        longest, cells = max(self.scene.size), max(self.scene.survey.shape[1:])
        return patch_for(self["patch_size"], longest, _WIDER * cells / longest)

    @stage
    def light(self) -> np.ndarray:
        return self.scene.surveyed(np.maximum(self.airlight_map, DARKEST_AIRLIGHT))

    @stage
    def relative(self) -> np.ndarray:
        return self.scene.survey / self.light

    @stage
    def most_veil(self) -> np.ndarray:
        return veil.cell_bound(self.scene.survey, self.light, self.scene.hidden_deviation)

    @stage
    def darkest_nearby(self) -> np.ndarray:
        return minimum_filter(self.most_veil, self.window)

    @stage
    def bound(self) -> np.ndarray:
        """The opening, which unlike the dark channel does not fatten near things."""
        return maximum_filter(self.darkest_nearby, self.window)

    @stage
    def texture(self) -> np.ndarray:
        return veil.texture(grey_of(self.relative), self.window // 2)

    @stage
    def evidence(self) -> np.ndarray:
        return veil.evidence(self.texture, self.bound)

    @stage
    def weights(self) -> np.ndarray:
        return self.evidence * self.ground + np.float32(1e-4)

    @stage
    def haze_level(self) -> float:
        """The mean veil where there is evidence for it."""
        return float((self.weights * self.darkest_nearby).sum() / self.weights.sum())

    @stage
    def surveyed_transmission(self) -> np.ndarray:
        level, most = float(self.haze_level), self.most_veil
        cells = veil.believed(self.bound, self.evidence, self.weights, level, self.sure_air)
        cells = veil.along_edges(cells, self.relative, self.evidence * self.weights)
        touching = (self.ground + 1e-3) * np.exp(4 * (self.bound - most))
        cells = veil.shared_by_colour(cells, self.relative, most, touching)
        return veil.transmission_of(cells, level)

    @stage
    def prior(self) -> np.ndarray:
        return enlarge(self.surveyed_transmission, self.scene.grid)

    @stage
    def levelled(self) -> np.ndarray:
        return common.with_repainted_regions(self, self.prior)

    @stage
    def sure_sky(self) -> np.ndarray:
        """From 0 to 1: how surely each cell is sky. A mask that a person has corrected is sure."""
        is_found = np.array_equal(self.modelled_sky, self.found_sky)
        return self.sky_belief if is_found else self.modelled_sky.astype(np.float32)

    @stage
    def scene_refined(self) -> np.ndarray:
        """What a person has changed in the coarse map is changed in the scene's too."""
        cells = (self.levelled + (self.coarse - self.restrained)).clip(SKY, 1)
        return self._fitted(cells + ramp(self.sure_sky, 0, 0.5) * (SKY - cells), _SHARP_EPSILON)

    # What recovery divides by

    @stage
    def bright_sky(self) -> float:
        """From 0 to 1: whether the scene lies under a sky that is both wide and nearly white."""
        wide = ramp(self.scene.with_data(self.sky_belief).mean(), 0, _OPEN_SKY_SHARE)
        return wide * ramp(self.haziest.min(), *_BRIGHT_AIRLIGHT)

    @stage
    def floors(self) -> np.ndarray:
        """The floor that noise demands, and the one that is used."""
        tinted = max(float(self.lamps[0]), float(self.sand))
        maps = self.texture, self.bound, self.open_air
        least = restraint.noise_floor(float(self.haziest.mean()), *maps, tinted)
        return np.minimum([least, least + restraint.BRIGHT_SKY_FLOOR * self.bright_sky], 0.9)

    @stage
    def black_point(self) -> float:
        (least, floor), level = map(float, self.floors), float(self.haze_level)
        left = restraint.haze_left(level, self.bright_sky) + veil.haze_free(level)
        ground = self.ground > 0.5
        cells = restraint.floored(self.surveyed_transmission[ground], floor)
        return restraint.black_point(cells, self.most_veil[ground], left, least / floor)

    @stage
    def sparing(self) -> np.ndarray:
        # In the densest haze everything looks blank, so then only wide open air counts.
        air = np.maximum(self.open_air * ramp(self.haze_level, 0.8, 0.6), self.sure_air)
        cells = restraint.sparing(air, self.surveyed_sky, self.bound, self.texture)
        return enlarge(cells, self.scene.grid)

    @stage
    def floored(self) -> np.ndarray:
        return float(self.black_point) * restraint.floored(self.levelled, float(self.floors[1]))

    @property
    def least_in_sky(self) -> float:
        """One value for the whole sky, since any change across it would show as a halo."""
        usual = float((self.sky_belief * self.floored).sum() / (self.sky_belief.sum() + 1e-6))
        return max(usual, restraint.SPARED_SKY)

    @stage
    def restrained(self) -> np.ndarray:
        cells, level, (air, allowed) = self.floored, self.least_in_sky, self.sparing
        share, sky = np.maximum(self.sure_sky * allowed, air), self.modelled_sky
        if self.sure_sky is not self.sky_belief:  # open air is spared only while there is a sky
            share = np.where(sky == self.found_sky, share * sky.any(), sky)
        # Only the sky that was found is ever cleared harder for being sky.
        rise = level - cells
        return cells + share * (rise * (self.found_sky | (rise > 0)))

    @stage
    def coarse(self) -> np.ndarray:
        return self.restrained

    @stage
    def refined(self) -> np.ndarray:
        """Our own map follows edges already. A given one, or a chosen radius, needs the filter."""
        kind, scene = self["refinement"], self.scene
        epsilon = _EPSILON if self["epsilon"] == "auto" and kind == "guided" else self["epsilon"]
        own = kind == "guided" and self["radius"] == "auto"
        foreign = np.abs(self.coarse - self.restrained) > 1e-3 if "coarse" in self.given else None
        if own and (foreign is None or not foreign.any()):
            return self._fitted(self.coarse, epsilon)
        sizes = {"radius": self.radius, "epsilon": epsilon, "reduced": scene.scale < 1 or own}
        wide = refinement.refined(scene.grey, self.coarse, kind, sky=self.modelled_sky, **sizes)
        if not own or foreign is None:
            return wide
        share = np.minimum(2 * box_mean(foreign, self.radius), 1)
        return share * wide + (1 - share) * self._fitted(self.coarse, epsilon)

    def _fitted(self, cells: np.ndarray, epsilon: float) -> np.ndarray:
        """Coefficients that carry a map from the survey's cells on to the pixels' own edges."""
        radius = max(1, round(max(self.scene.grid) / max(self.scene.survey.shape[1:]) / 2))
        return guided_coefficients(self.scene.grey, cells, radius, epsilon)

    # The picture

    @stage
    def physical_model(self) -> HazeModel:
        return common.inversion(self, self["t0"], self["shadow_guard"])

    @stage
    def display_model(self) -> HazeModel:
        if self["exposure"] != "auto":
            return self.physical_model
        greying = exposure.greying(float(self.haze_level), float(self.sand))
        muted = replace(self.physical_model, colour_floor=COLOUR_FLOOR, greying=greying)
        return muted.held_back(self.bright_sky)

    @stage
    def exposure(self) -> float:
        if self["exposure"] != "auto":
            return self["exposure"]
        hazy, recovered = common.drafts(self, self.scene.survey, 50)
        return exposure.keeping_gain(hazy, recovered, float(self.haze_level), self.lamps[1])
