"""He, Sun and Tang (2009): dark channel, airlight, transmission, refinement, recovery."""

import numpy as np

from napari_dehaze.haze.estimate import Estimate
from napari_dehaze.haze.graph import stage
from napari_dehaze.haze.model import HazeModel
from napari_dehaze.methods import common
from napari_dehaze.stages.airlight import haziest_cells
from napari_dehaze.stages.transmission import SPARED_SKY, dark_channel_prior, sparing_sky


class DarkChannel(Estimate):
    patch, radius, knee = property(common.patch), property(common.radius), property(common.knee)
    sky_steps = common.sky_steps

    @stage
    def airlight_cells(self) -> np.ndarray:
        """Section 4.4: the top 0.1% of the dark channel."""
        return haziest_cells(self.scene.planes, self.dark, self.scene.valid, self["airlight_rule"])

    @stage
    def airlight(self) -> np.ndarray:
        return common.chosen_airlight(self)

    @stage
    def prior(self) -> np.ndarray:
        """Equation 12."""
        return dark_channel_prior(self.scene.planes, self.airlight_map, self.patch, self["omega"])

    @stage
    def coarse(self) -> np.ndarray:
        levelled = common.with_repainted_regions(self, self.prior)
        return sparing_sky(levelled, common.corrected_sky(self), SPARED_SKY)

    @stage
    def refined(self) -> np.ndarray:
        """Section 4.2: soft matting, or the guided filter that replaced it."""
        return common.refined(self, self.coarse, common.corrected_sky(self))

    @stage
    def physical_model(self) -> HazeModel:
        """Equation 16."""
        return common.inversion(self, self["t0"], self["shadow_guard"])

    @stage
    def exposure(self) -> float:
        """Section 4.3: the clear scene is dimmer than the haze was."""
        return common.chosen_exposure(self)
