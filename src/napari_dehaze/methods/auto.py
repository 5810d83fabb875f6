"""The default: He's prior where the picture bears it out, and Du's care for the sky."""

import numpy as np

from napari_dehaze.kernels.minimum import maximum_filter
from napari_dehaze.kernels.shrink import fitted, shrink
from napari_dehaze.methods.base import PROTECTED_SKY, Estimate
from napari_dehaze.methods.graph import stage
from napari_dehaze.stages import airlight_tuning, veil
from napari_dehaze.stages.dark_channel import dark_channel

OPENING = 0.2  # how far the dark channel's square halos are drawn back
OMEGA = 0.985
TINT_REMOVED, MOST_TINT_GAIN = 0.35, 1.3
_OPEN_SKY_SHARE = 0.25
_SHADOW_SIZE, _SHADOW_PATCH = 128, 5


class Auto(Estimate):
    scene_wide_stages = (*Estimate.scene_wide_stages, "openness", "haze_level")
    radii_per_side = 32
    guided_epsilon = 8e-3
    shadow_guard = 0.96
    restored_brightness = 0.52

    @stage
    def spared(self) -> np.ndarray:
        """From 0 to 1: how surely each cell is sky."""
        return self.sky.astype(np.float32) if self.sky_is_corrected else self.sky_belief

    @stage
    def ground(self) -> np.ndarray:
        """From 0 to 1: how much each cell may say about the haze."""
        return (1 - self.spared) * (True if self.scene.valid is None else self.scene.valid)

    @stage
    def openness(self) -> float:
        """From 0, with no sky in view, to 1. Painting leaves it alone, so that strokes stay local."""
        return min(float(self.scene.with_data(self.sky_belief).mean()) / _OPEN_SKY_SHARE, 1)

    @stage
    def texture(self) -> np.ndarray:
        return veil.texture(self.scene.grey[0], self.patch)

    @stage
    def found_airlight(self) -> np.ndarray:
        small = fitted(self.scene.grid, _SHADOW_SIZE)
        weights = shrink(self.texture * self.ground, small)
        colour = airlight_tuning.as_blue_as_shadows(
            super().found_airlight, shrink(self.scene.planes, small), weights, _SHADOW_PATCH
        )
        return airlight_tuning.lifted(colour, self.openness)

    @stage
    def bound(self) -> np.ndarray:
        """The most veil that there can be."""
        return np.minimum(dark_channel(self.scene.planes, self.patch, self.airlight_map), 1)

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
    def prior(self) -> np.ndarray:
        level = float(self.haze_level)
        opened = self.bound + OPENING * (maximum_filter(self.bound, self.patch) - self.bound)
        believed = veil.believed(opened, self.evidence, self.weights, level)
        return 1 - OMEGA * (1 - veil.transmission_of(believed, level, float(self.openness)))

    def spare_sky(self, transmission: np.ndarray) -> np.ndarray:
        return transmission + self.spared * np.maximum(PROTECTED_SKY - transmission, 0)

    @stage
    def balance(self) -> np.ndarray:
        """Haze lights the scene too, so some of its tint goes with it."""
        airlight = np.maximum(self.airlight, 1e-3)
        share = TINT_REMOVED * min(2 * float(self.haze_level), 1)
        return np.clip((airlight.mean() / airlight) ** share, 1 / MOST_TINT_GAIN, MOST_TINT_GAIN)
