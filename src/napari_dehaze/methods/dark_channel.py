"""He, Sun and Tang (2009): dark channel, airlight, transmission, refinement, recovery."""

import numpy as np

from ..stages.transmission import dark_channel_prior
from .base import Estimate
from .graph import stage


class DarkChannel(Estimate):
    @stage
    def prior(self) -> np.ndarray:
        return dark_channel_prior(self.scene.planes, self.airlight_map, self.patch, self["omega"])
