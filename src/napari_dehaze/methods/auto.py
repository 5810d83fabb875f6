"""The default: He's prior where the picture bears it out, and Du's care for the sky."""

import numpy as np

from napari_dehaze.haze.estimate import Estimate
from napari_dehaze.haze.graph import stage
from napari_dehaze.haze.model import HazeModel
from napari_dehaze.kernels.box import guided_coefficients
from napari_dehaze.kernels.grid import enlarge
from napari_dehaze.kernels.shrink import fitted, shrink
from napari_dehaze.methods import common
from napari_dehaze.stages import airlight, exposure, refinement, veil
from napari_dehaze.stages.dark_channel import dark_channel, patch_for
from napari_dehaze.stages.transmission import SKY, SPARED_SKY

OMEGA = 0.965
TINT_REMOVED, MOST_TINT_GAIN = 0.35, 1.3
_OPEN_SKY_SHARE, _BRIGHT_AIRLIGHT = 0.25, (0.76, 0.88)
# The haze is judged on one small size, so that a picture's resolution does not change its look.
# Averaging hides the finest shadows, which a wider window makes up for.
_SURVEY_SIZE, _WIDER = 200, 1.8


class Auto(Estimate):
    scene_wide_stages = (*Estimate.scene_wide_stages, "openness", "haze_level", "evenness")
    patch, knee = property(common.patch), property(common.knee)
    radius = property(lambda self: common.radius(self, 26))
    sky_steps = common.sky_steps

    def reduced(self, values: np.ndarray) -> np.ndarray:
        """A map of the working grid on the survey's; one that is constant stays as it is."""
        return (
            values
            if values.shape[-2:] == (1, 1)
            else shrink(values, fitted(self.scene.grid, _SURVEY_SIZE))
        )

    @stage
    def survey(self) -> np.ndarray:
        return self.reduced(self.scene.planes)

    @property
    def window(self) -> int:
        longest = max(self.scene.size)
        return patch_for(self["patch_size"], longest, _WIDER * max(self.survey.shape[1:]) / longest)

    @stage
    def spared(self) -> np.ndarray:
        """From 0 to 1: how surely each cell is sky."""
        return self.sky.astype(np.float32) if self.sky_is_corrected else self.sky_belief

    @stage
    def ground(self) -> np.ndarray:
        """From 0 to 1: how much each cell of the survey may say about the haze."""
        valid = True if self.scene.valid is None else self.scene.valid
        return self.reduced((1 - self.spared) * valid)

    @stage
    def openness(self) -> float:
        """From 0, with no sky in view, to 1. Painting leaves it be, so that strokes stay local."""
        return min(float(self.scene.with_data(self.sky_belief).mean()) / _OPEN_SKY_SHARE, 1)

    @property
    def bright_sky(self) -> float:
        """From 0 to 1: whether the scene lies under a sky that is both wide and nearly white."""
        return float(self.openness * np.interp(self.airlight.min(), _BRIGHT_AIRLIGHT, (0, 1)))

    @stage
    def texture(self) -> np.ndarray:
        return veil.texture(self.survey.mean(axis=0), self.window)

    @stage
    def airlight_cells(self) -> np.ndarray:
        dark = self["dark_channel"]
        if dark is None:
            dark = enlarge(dark_channel(self.survey, self.window), self.scene.grid)
        return airlight.haziest_cells(self.scene.planes, dark, self.scene.valid)

    @stage
    def airlight(self) -> np.ndarray:
        colour = common.chosen_airlight(self)
        if self["airlight"] != "auto":
            return colour
        return airlight.as_blue_as_shadows(colour, self.survey, self.ground, self.window)

    @stage
    def bound(self) -> np.ndarray:
        """The most veil that there can be."""
        light = self.reduced(self.airlight_map)
        return np.minimum(dark_channel(self.survey, self.window, light), 1)

    @stage
    def evidence(self) -> np.ndarray:
        return veil.evidence(self.texture, self.bound, float(self.airlight.mean()))

    @stage
    def weights(self) -> np.ndarray:
        return self.evidence * self.ground + np.float32(1e-4)

    @stage
    def haze_level(self) -> float:
        """The mean veil where there is evidence for it."""
        return float((self.weights * self.bound).sum() / self.weights.sum())

    @stage
    def evenness(self) -> float:
        featureless = self.bound**4 * (1 - self.evidence) * self.ground
        return veil.evenness(self.survey, self.airlight, featureless)

    @stage
    def prior(self) -> np.ndarray:
        level = float(self.haze_level)
        believed = veil.believed(self.bound, self.evidence, self.weights, level)
        t = veil.transmission_of(believed, level, self.bright_sky)
        return enlarge(1 - OMEGA * float(self.evenness) * (1 - t), self.scene.grid)

    @stage
    def coarse(self) -> np.ndarray:
        """One value for the whole sky, since any change across it would show as a halo."""
        transmission = common.with_repainted_regions(self, self.prior)
        usual = (self.spared * transmission).sum() / (self.spared.sum() + 1e-6)
        level = max(usual, SPARED_SKY)
        # What a person adds to the sky is never cleared harder for it.
        target = np.where(self.found_sky, level, np.maximum(transmission, level))
        return transmission + self.spared * (target - transmission)

    @stage
    def refined(self) -> np.ndarray:
        kind, scene = self["refinement"], self.scene
        epsilon = 0.02 if self["epsilon"] == "auto" and kind == "guided" else self["epsilon"]
        sizes = {"radius": self.radius, "epsilon": epsilon, "reduced": scene.scale < 1}
        linear = refinement.refined(scene.colours, self.coarse, kind, sky=self.sky, **sizes)
        return refinement.for_bands(linear, len(scene.planes))

    @stage
    def scene_refined(self) -> np.ndarray:
        cells = np.where(self.sky, SKY, self.coarse)
        linear = guided_coefficients(self.scene.grey, cells, 1, 2e-5)
        return refinement.for_bands(linear, len(self.scene.planes))

    @stage
    def physical_model(self) -> HazeModel:
        return common.inversion(self, self["t0"], self["shadow_guard"])

    @stage
    def exposure(self) -> float:
        return common.chosen_exposure(self, restored=0.53)

    @stage
    def display_model(self) -> HazeModel:
        if self["exposure"] != "auto":
            return self.physical_model
        return self.physical_model.held_back(exposure.glare(self.airlight, self.bright_sky))

    @stage
    def balance(self) -> np.ndarray:
        """Haze lights the scene too, so the automatic exposure removes some of its tint."""
        if self["exposure"] != "auto":
            return super().balance
        colour = np.maximum(self.airlight, 1e-3)
        share = TINT_REMOVED * min(2 * float(self.haze_level), 1)
        return np.clip((colour.mean() / colour) ** share, 1 / MOST_TINT_GAIN, MOST_TINT_GAIN)
