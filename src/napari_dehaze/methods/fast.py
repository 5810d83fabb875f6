"""Liu, Chen and Zhou (2013), Table 1.

With t = 1 − L/A, their F = (I − L) / (1 − L/A) is the usual recovery, and the limit M in
L = min(δ·M_ave, M) is the shadow guard at 1, which is applied to each full-resolution pixel.
"""

import numpy as np

from napari_dehaze.haze.estimate import Estimate
from napari_dehaze.haze.graph import stage
from napari_dehaze.kernels.box import box_mean
from napari_dehaze.stages.dark_channel import DARKEST_AIRLIGHT


class Fast(Estimate):
    scene_wide_stages = (*Estimate.scene_wide_stages, "mean_minimum")
    radii_per_side = 50

    @property
    def shadow_guard(self) -> float:
        return 1.0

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
        return float(self.scene.with_data(self.minimum).mean())

    @stage
    def airlight_cells(self) -> np.ndarray:
        return np.flatnonzero(self.smooth_minimum == self.smooth_minimum.max())

    @stage
    def found_airlight(self) -> np.ndarray:
        level = (self.scene.peak + float(self.scene.with_data(self.smooth_minimum).max())) / 2
        return np.full(len(self.scene.planes), min(level, 1.0))  # running sums can overshoot

    @stage
    def prior(self) -> np.ndarray:
        delta = min(self["rho"] * float(self.mean_minimum), 0.9)
        airlight = np.maximum(self.airlight_map.mean(axis=0), DARKEST_AIRLIGHT)
        return 1 - self.smooth_minimum * (delta / airlight)
