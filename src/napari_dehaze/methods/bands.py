"""What every method for haze in air does with satellite and multispectral bands.

They are measurements, so nothing is done for looks, and a clear scene is left as it is. The view
is taken to be downwards: there is no sky, and haze does not end at the edges of things.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from napari_dehaze.haze.bands import BandModel
from napari_dehaze.haze.edits import Edits
from napari_dehaze.haze.estimate import Estimate
from napari_dehaze.haze.graph import stage
from napari_dehaze.haze.model import HazeModel
from napari_dehaze.image.bands import check_wavelengths, full_reflectance
from napari_dehaze.image.scene import Scene
from napari_dehaze.kernels.grid import enlarge
from napari_dehaze.methods import common
from napari_dehaze.settings import SETTINGS, Settings
from napari_dehaze.stages import refinement
from napari_dehaze.stages.airlight import haziest_cells
from napari_dehaze.stages.dark_channel import dark_channel, patch_for
from napari_dehaze.stages.spectral import dark_objects
from napari_dehaze.stages.transmission import SKY, sparing_sky

_DEEPEST = -np.log(SKY)
_WIDER = 3  # than He's patch: fields are larger than what stands in a street


class Bands(Estimate):
    scene_wide_stages = ("airlight", "exponents", "haziness")
    radius = property(lambda self: common.radius(self, 50))
    least_in_sky = property(lambda self: 1.0)  # so a painted sky is left as it was measured

    def __init__(
        self,
        scene: Scene,
        settings: Settings,
        edits: Edits,
        previous: Estimate | None,
        pinned: Mapping[str, Any],
    ) -> None:
        check_wavelengths(settings, len(scene.planes))
        # A stack's frames are often other days, which must not lend each other their weather.
        shared = pinned if settings["frames"] == "shared" else {}
        super().__init__(scene, settings, edits, previous, shared)

    @property
    def wavelengths(self) -> np.ndarray | None:
        return None if self["wavelengths"] == "auto" else np.array(self["wavelengths"])

    @property
    def patch(self) -> int:
        return common.patch(self) if "patch_size" in self.settings else super().patch

    @property
    def window(self) -> int:
        """The patch, in cells of the survey."""
        longest, cells = max(self.scene.size), max(self.scene.survey.shape[1:])
        given = self._setting("patch_size", "auto")
        scale = (_WIDER if given == "auto" else 1) * cells / longest
        return patch_for(given, longest, scale) | 1  # an opening needs a middle cell

    def _setting(self, name: str, otherwise: Any) -> Any:
        return self[name] if name in self.settings else otherwise

    # The ground, on the survey's grid and in reflectance

    @stage
    def unit(self) -> float:
        """A reflectance of 1, where white is 1."""
        return full_reflectance(self.scene)

    @stage
    def ground(self) -> np.ndarray:
        return self.scene.survey / np.float32(self.unit)

    @stage
    def valid(self) -> np.ndarray:
        return self.scene.valid_at(self.scene.survey.shape[1:])

    @stage
    def guides(self) -> np.ndarray:
        return dark_objects.guides(self.ground[:, self.valid], self.wavelengths)

    @stage
    def guide_planes(self) -> np.ndarray:
        return dark_objects.levelled(self.ground, self.wavelengths)[self.guides]

    @stage
    def darkest(self) -> np.ndarray:
        return self.guide_planes.min(axis=0)

    @stage
    def haziness(self) -> float:
        redness = dark_objects.redness(self.ground, self.wavelengths)
        return dark_objects.haziness(self.darkest, redness, self.valid, self.window)

    @stage
    def dark(self) -> np.ndarray:
        return dark_channel(self.scene.planes[self.guides], self.patch)

    # The haze

    @stage
    def light(self) -> np.ndarray:
        """The airlight before any band's is lowered, as (bands, 1, 1)."""
        if (light := common.given_airlight(self)) is None:
            level = dark_objects.likely_airlight(self.ground, self.darkest, self.valid)
            light = np.full(len(self.ground), min(level * self.unit, 1))
        return (light / self.unit).astype(np.float32)[:, None, None]

    @stage
    def lawful_exponents(self) -> np.ndarray:
        if (wavelengths := self.wavelengths) is None:
            return np.ones(len(self.ground), np.float32)
        return dark_objects.exponents_of(wavelengths, self["angstrom"]).astype(np.float32)

    def _depth_over(self, darkest: np.ndarray | float) -> np.ndarray:
        most = dark_objects.most_depth(self.guide_planes, self.light[self.guides], darkest)
        least = (most / self.lawful_exponents[self.guides, None, None]).min(axis=0)
        return dark_objects.envelope(
            least.clip(max=_DEEPEST), self.darkest, self.valid, self.window
        )

    @stage
    def optical_depth(self) -> np.ndarray:
        """−ln t, if the scene is hazy at all. A first try shows which ground is bare soil."""
        first = self.lawful_exponents[:, None, None] * self._depth_over(dark_objects.DARKEST)
        cleared = (self.ground - self.light) * np.exp(first.clip(max=_DEEPEST)) + self.light
        return self._depth_over(dark_objects.darkest_on(cleared, self.wavelengths))

    @stage
    def exponents(self) -> np.ndarray:
        """A person's own airlight or transmission is not second-guessed band by band."""
        is_told = self["airlight"] != "auto" or self["transmission"] is not None
        if self.wavelengths is not None or is_told:
            return self.lawful_exponents
        inputs = self.ground, self.light, self.optical_depth, self.guides, self.valid
        return dark_objects.seen_exponents(*inputs)

    @stage
    def airlight(self) -> np.ndarray:
        if (given := common.given_airlight(self)) is not None:
            return given
        depths = self.exponents[:, None, None] * self.optical_depth
        light = dark_objects.dimmed(self.light, self.ground, depths, self.valid)
        return np.minimum(light * self.unit, 1, dtype=float)

    @stage
    def airlight_cells(self) -> np.ndarray:
        return haziest_cells(self.scene.planes, self.dark, self.scene.valid)

    @stage
    def prior(self) -> np.ndarray:
        """All the haze of a hazy scene, but in a clear one only a plume."""
        plume = dark_objects.plume(self.optical_depth, self.darkest, self.valid, self.window)
        veil = 1 - np.exp(float(self.haziness) * (plume - self.optical_depth) - plume)
        for name in self.settings.keys() & {"omega", "rho"}:  # at their defaults, all is removed
            veil *= self[name] / SETTINGS[name].defaults[self.settings.method]
        return enlarge(np.clip(1 - veil, SKY, 1), self.scene.grid)

    @stage
    def coarse(self) -> np.ndarray:
        levelled = common.with_repainted_regions(self, self.prior)
        return sparing_sky(levelled, common.corrected_sky(self), self.least_in_sky)

    @stage
    def refined(self) -> np.ndarray:
        """Our own map is smooth already, and a filter would only print the ground into it."""
        if not self.given & {"coarse", "prior"} and self["radius"] == "auto":
            return self.coarse[None]
        kind, epsilon = self._setting("refinement", "guided"), self._setting("epsilon", "auto")
        sizes = {"radius": self.radius, "epsilon": epsilon, "reduced": self.scene.scale < 1}
        return refinement.refined(self.scene.grey, self.coarse, kind, **sizes)

    # The picture

    @stage
    def physical_model(self) -> HazeModel:
        guard = self._setting("shadow_guard", 0) * (self["transmission"] is None)
        return BandModel(
            self.scene.encoding,
            self.refined,
            self.airlight_map,
            floor=self._setting("t0", 0.1),
            exponents=self.exponents,
            kept=1 - guard if guard else 0,
        )

    @stage
    def exposure(self) -> float:
        return 1.0 if self["exposure"] == "auto" else self["exposure"]

    @stage
    def model(self) -> HazeModel:
        """Without `balance`, through which a stack would level its frames."""
        return replace(super().model, gains=np.array([self.exposure]))
