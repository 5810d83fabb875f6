"""Liu, Chen and Zhou (2013), Table 1.

With t = 1 − L/A, their F = (I − L) / (1 − L/A) is the usual recovery, and the limit M in
L = min(δ·M_ave, M) is the shadow guard at 1, which is applied to each full-resolution pixel.
"""

import numpy as np

from napari_dehaze.haze.estimate import Estimate
from napari_dehaze.haze.graph import stage
from napari_dehaze.haze.model import HazeModel
from napari_dehaze.kernels.box import box_mean
from napari_dehaze.methods import common
from napari_dehaze.stages.dark_channel import DARKEST_AIRLIGHT
from napari_dehaze.stages.transmission import SPARED_SKY, sparing_sky


class Fast(Estimate):
    scene_wide_stages = (*Estimate.scene_wide_stages, "mean_minimum")
    radius, knee = property(lambda self: common.radius(self, 50)), property(common.knee)
    sky_steps = common.sky_steps

    @stage
    def minimum(self) -> np.ndarray:
        """M"""
        return self.scene.planes.min(axis=0)

    @stage
    def smooth_minimum(self) -> np.ndarray:
        """M_ave"""
        return box_mean(self.minimum, self.radius)

    @stage
    def mean_minimum(self) -> float:
        """m_av"""
        cells = self.scene.with_data(self.minimum)
        return float(cells.sum() / cells.size)

    @stage
    def airlight_cells(self) -> np.ndarray:
        return np.flatnonzero(self.smooth_minimum == self.smooth_minimum.max())

    @stage
    def airlight(self) -> np.ndarray:
        """A"""
        if (given := common.given_airlight(self)) is not None:
            return given
        level = (self.scene.peak + float(self.scene.with_data(self.smooth_minimum).max())) / 2
        return np.full(len(self.scene.planes), min(level, 1.0))  # running sums can overshoot

    @stage
    def prior(self) -> np.ndarray:
        """1 − δ·M_ave / A"""
        delta = min(self["rho"] * float(self.mean_minimum), 0.9)
        airlight = np.maximum(
            self.airlight_map.sum(axis=0) / len(self.airlight_map), DARKEST_AIRLIGHT
        )
        return 1 - self.smooth_minimum * (delta / airlight)

    @stage
    def coarse(self) -> np.ndarray:
        levelled = common.with_repainted_regions(self, self.prior)
        return sparing_sky(levelled, common.corrected_sky(self), SPARED_SKY)

    @stage
    def physical_model(self) -> HazeModel:
        """F"""
        return common.inversion(self, floor=0, shadow_guard=1)

    @stage
    def exposure(self) -> float:
        return common.chosen_exposure(self)
