"""The default method."""

import numpy as np

from napari_dehaze.methods.base import PROTECTED_SKY, Estimate
from napari_dehaze.methods.graph import stage
from napari_dehaze.stages.transmission import dark_channel_prior


class Auto(Estimate):
    shadow_guard = 0.95

    @stage
    def prior(self) -> np.ndarray:
        return dark_channel_prior(self.scene.planes, self.airlight_map, self.patch, 0.9)

    def spare_sky(self, transmission: np.ndarray) -> np.ndarray:
        return np.where(self.sky, np.maximum(transmission, PROTECTED_SKY), transmission)
