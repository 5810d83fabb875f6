"""He, Sun and Tang (2009): dark channel, airlight, transmission, refinement, recovery."""

import numpy as np

from napari_dehaze.haze.estimate import Estimate
from napari_dehaze.haze.graph import stage
from napari_dehaze.stages.transmission import dark_channel_prior


class DarkChannel(Estimate):
    @stage
    def prior(self) -> np.ndarray:
        return dark_channel_prior(self.scene.planes, self.airlight_map, self.patch, self["omega"])
