"""Du, Shi, Li and Qi (2019): sky, regions, their airlights, two priors, white balance."""

import numpy as np

from napari_dehaze.haze.estimate import Estimate
from napari_dehaze.haze.graph import stage
from napari_dehaze.stages import airlight, transmission
from napari_dehaze.stages.white_balance import white_gains


class Regional(Estimate):
    @stage
    def region_airlights(self) -> dict[int, np.ndarray]:
        spread = self["airlight_spread"]
        if spread == 0 or self["airlight"] != "auto":
            return super().region_airlights
        found = airlight.region_airlights(
            self.scene.planes, self.dark, self.regions, self.scene.valid, self["airlight_rule"]
        )
        kept = {
            label: airlight.plausible(own, self.airlight, spread) for label, own in found.items()
        }
        return kept | super().region_airlights

    @stage
    def airlight_map(self) -> np.ndarray:
        blend = 0 if self["airlight_spread"] == 1 else self.radius
        return self._by_region(self.region_airlights, self.airlight, blend)

    @stage
    def prior(self) -> np.ndarray:
        inputs = self.scene.planes, self.airlight_map, self.patch
        if self["sky_transmission"] == "search":
            sky = transmission.searched_contrast(*inputs, self["loss_weight"], self["fixed_limits"])
        else:
            sky = transmission.lossless_contrast(*inputs)
        return np.where(self.sky, sky, transmission.dark_channel_prior(*inputs, self["omega"]))

    @property
    def spares_sky(self) -> bool:
        return self["sky_floor"] > 0

    def spare_sky(self, transmission: np.ndarray) -> np.ndarray:
        return np.where(self.sky, np.maximum(transmission, self["sky_floor"]), transmission)

    @stage
    def balance(self) -> np.ndarray:
        mode = self["white_balance"]
        _, recovered, valid = self.draft_at(None) if mode == "paper" else self.draft
        return white_gains(recovered, valid, mode)
