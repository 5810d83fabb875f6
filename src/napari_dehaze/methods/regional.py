"""Du, Shi, Li and Qi (2019): sky, regions, their airlights, two priors, white balance."""

import numpy as np

from napari_dehaze.haze.estimate import Estimate
from napari_dehaze.haze.graph import stage
from napari_dehaze.haze.model import HazeModel
from napari_dehaze.methods import common
from napari_dehaze.stages import airlight, transmission
from napari_dehaze.stages.corrections import successors
from napari_dehaze.stages.white_balance import white_gains


class Regional(Estimate):
    spares_sky = True
    patch, radius = property(common.patch), property(common.radius)
    sky_steps = common.sky_steps  # Section 1.4.1. Every method has the regions of section 1.4.2.

    @stage
    def airlight_cells(self) -> np.ndarray:
        scene = self.scene
        return airlight.haziest_cells(scene.planes, self.dark, scene.valid, self["airlight_rule"])

    @stage
    def airlight(self) -> np.ndarray:
        return common.chosen_airlight(self)

    @stage
    def lit_regions(self) -> np.ndarray:
        """A stroke from one region into another moves no airlight, whose blend is far too wide."""
        if self["local"] and self["regions"] is None and not self["region_airlight"]:
            return self.untouched_regions
        regions = self.regions
        if not self["local"] or (unmoved := successors(self.untouched_regions, regions)) is None:
            return regions
        shared = np.setdiff1d(unmoved, [0, *self["region_airlight"]])
        return np.where(np.isin(regions, shared) & np.isin(unmoved, shared), unmoved, regions)

    @stage
    def region_airlights(self) -> dict[int, np.ndarray]:
        """He's rule inside each region."""
        spread = self["airlight_spread"]
        if spread == 0 or self["airlight"] != "auto":
            return super().region_airlights
        found = airlight.region_airlights(
            self.scene.planes, self.dark, self.lit_regions, self.scene.valid, self["airlight_rule"]
        )
        kept = {
            label: airlight.plausible(own, self.airlight, spread) for label, own in found.items()
        }
        return kept | super().region_airlights

    @stage
    def airlight_map(self) -> np.ndarray:
        blend = 0 if self["airlight_spread"] == 1 else self.radius
        own = self.region_airlights
        return self.by_region(own, self.airlight, blend, self.lit_regions if own else None)

    @stage
    def prior(self) -> np.ndarray:
        """The contrast prior in the sky (equations 6 to 10), the dark channel on the ground."""
        inputs = self.scene.planes, self.airlight_map, self.patch
        if self["sky_transmission"] == "search":
            sky = transmission.searched_contrast(*inputs, self["loss_weight"], self["fixed_limits"])
        else:
            sky = transmission.lossless_contrast(*inputs)
        ground = transmission.dark_channel_prior(*inputs, self["omega"])
        return np.where(self.modelled_sky, sky, ground)

    @property
    def least_in_sky(self) -> float:
        return self["sky_floor"]

    @property
    def spared_sky(self) -> np.ndarray | None:
        return self.modelled_sky if self["sky_floor"] > 0 else None

    @stage
    def coarse(self) -> np.ndarray:
        levelled = common.with_repainted_regions(self, self.prior)
        return transmission.sparing_sky(levelled, self.spared_sky, self["sky_floor"])

    @stage
    def refined(self) -> np.ndarray:
        return common.refined(self, self.coarse, self.spared_sky)

    @stage
    def scene_refined(self) -> np.ndarray:
        """The contrast prior says how far a sky may be stretched, not how far away it is."""
        sky = self.modelled_sky
        return common.refined(self, np.where(sky, transmission.SKY, self.coarse), sky)

    @stage
    def physical_model(self) -> HazeModel:
        return common.inversion(self, self["t0"], self["shadow_guard"])

    @stage
    def exposure(self) -> float:
        return common.chosen_exposure(self)

    @stage
    def balance(self) -> np.ndarray:
        """Weng's white balance (equations 12 to 15)."""
        mode = self["white_balance"]
        size = None if mode == "paper" else common.DRAFT_SIZE
        _, recovered = self.display_model.draft(self.scene.planes, size)
        return white_gains(recovered, self.scene.valid_at(recovered.shape[1:]), mode)

    @property
    def knee(self) -> float:
        """The paper's gains clip."""
        return 1.0 if self["white_balance"] == "paper" else common.knee(self)
