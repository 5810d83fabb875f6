"""Under water: remove the veil with a transmission per band, then restore the absorbed colours.

The veil follows the dark channel of green and blue (Drews et al. 2013), and red is made up from
green, after Ancuti et al. (2018). All is judged on one small copy, whatever the resolution.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from napari_dehaze.errors import DehazeError
from napari_dehaze.haze.edits import Edits
from napari_dehaze.haze.estimate import Estimate
from napari_dehaze.haze.graph import stage
from napari_dehaze.haze.model import HazeModel
from napari_dehaze.haze.water import WaterModel
from napari_dehaze.image.encoding import Encoding
from napari_dehaze.image.scene import Scene
from napari_dehaze.kernels.box import guided_coefficients
from napari_dehaze.kernels.grid import enlarge, sample
from napari_dehaze.kernels.shrink import Size, fitted, shrink
from napari_dehaze.kernels.water import LEAST_DIVISOR
from napari_dehaze.methods import common
from napari_dehaze.settings import Settings
from napari_dehaze.stages import veil
from napari_dehaze.stages.water import backscatter, colour

_JUDGED_SIZE = 128
_EPSILON = 2e-3
_OPEN_WATER_SAY = 0.1  # in the colour balance, where the rest has 1


class Underwater(Estimate):
    layers = ("airlight", "scene_transmission", "transmission", "confidence", "veil", "depth")
    band_maps = ("transmission",)
    scene_wide_stages = ("airlight", "nearest", "attenuation", "shares", "black", "balance")
    spares_sky = True  # open water, in this case

    def __init__(self, scene: Scene, settings: Settings, edits: Edits, *others: Any) -> None:
        if len(scene.planes) not in (1, 3):
            raise DehazeError(
                f"method='underwater' needs red, green and blue, or grey, but the image has "
                f"{len(scene.planes)} bands. Choose three, or set alpha=True for opacity."
            )
        unpainted = replace(edits, sky_mask=None, regions=None, marks=None, region_settings={})
        super().__init__(scene, settings, unpainted, *others)

    @stage
    def small(self) -> np.ndarray:
        return shrink(self.scene.planes, fitted(self.scene.grid, _JUDGED_SIZE))

    @stage
    def valid(self) -> np.ndarray:
        return self.scene.valid_at(self.small.shape[1:])

    @property
    def small_patch(self) -> int:
        return max(self.small.shape[1:]) // 24 | 1

    @stage
    def roughness(self) -> np.ndarray:
        return backscatter.roughness(self.small)

    # 1. The water's own light, B

    @stage
    def water_cells(self) -> np.ndarray:
        return backscatter.water_cells(self.small, self.roughness, self.valid)

    @stage
    def airlight_cells(self) -> np.ndarray:
        return np.flatnonzero(sample(self.water_cells, self.scene.grid))

    @stage
    def airlight(self) -> np.ndarray:
        if (given := common.given_airlight(self)) is not None:
            return given
        return self.small[:, self.water_cells].mean(axis=1, dtype=float)

    @property
    def water(self) -> np.ndarray:
        return self.airlight.astype(np.float32)[:, None, None]

    @stage
    def airlight_map(self) -> np.ndarray:
        if self["airlight"] != "auto":
            return self.water
        return np.minimum(self.water * backscatter.shading(self.small, self.water, self.veiling), 1)

    # 2. The transmission

    @stage
    def open_water(self) -> np.ndarray:
        return backscatter.openness(self.small, self.roughness, self.water, self.small_patch)

    @stage
    def veiling(self) -> np.ndarray:
        """The water's share of each cell's light, 1 − t."""
        bound = backscatter.veil_bound(self.small, self.water, self.small_patch)
        return np.maximum(bound, self.open_water)

    @stage
    def prior(self) -> np.ndarray:
        return enlarge(backscatter.transmission_of(self.veiling), self.scene.grid)

    @stage
    def coarse(self) -> np.ndarray:
        return self.prior

    @stage
    def scene_refined(self) -> np.ndarray:
        return self._along_edges(self.scene.planes, self.coarse)

    @stage
    def nearest(self) -> float:
        hazy, water = self._cells(self.small), self._cells(self.airlight_map)
        return backscatter.nearest_transmission(hazy, water) ** self.substance

    @stage
    def refined(self) -> np.ndarray:
        """It varies so little that the small copy is guide enough."""
        coarse = shrink(self.coarse, self.small.shape[1:])
        return self._along_edges(self.small, backscatter.held_back(coarse, float(self.nearest)))

    @stage
    def attenuation(self) -> np.ndarray:
        return backscatter.attenuation(self.airlight)

    # 3. The veil comes off: (I − B) / t + B

    @stage
    def physical_model(self) -> HazeModel:
        return WaterModel(
            self.scene.encoding, self.refined, self.airlight_map, attenuation=self.attenuation
        )

    @stage
    def divisor(self) -> np.ndarray:
        """t in the clearest band, for the cells that have data."""
        plain = HazeModel(Encoding(), self.refined, self.water)
        cells = plain.transmission(np.moveaxis(self.small, 0, -1))
        return np.maximum(cells[self.valid], LEAST_DIVISOR)

    @stage
    def unveiled(self) -> np.ndarray:
        hazy, water = self._cells(self.small), self._cells(self.airlight_map)
        t = backscatter.per_band(self.divisor, self.attenuation[:, None])
        return np.maximum((hazy - water) / t + water, 0)

    # 4. Absorbed bands are made up from green, in step with t, so least in open water

    @stage
    def weights(self) -> np.ndarray:
        say = 1 - (1 - _OPEN_WATER_SAY) * self.open_water[self.valid]
        return say / say.sum()

    @stage
    def substance(self) -> float:
        return colour.substance(self.open_water[self.valid])

    @stage
    def shares(self) -> np.ndarray:
        """Per unit of t."""
        shares = self.substance * colour.shares(self.unveiled, self.weights)
        return shares / (self.divisor * self.weights).sum()

    @stage
    def compensation(self) -> np.ndarray:
        return self["red_compensation"] * self.shares

    @stage
    def compensated(self) -> np.ndarray:
        amounts = self.compensation.astype(np.float32)[:, None] * self.divisor
        return colour.compensated(self.unveiled, amounts)

    # 5. Black, white balance and exposure

    @stage
    def extremes(self) -> tuple[np.ndarray, np.ndarray]:
        return colour.extremes(self.compensated)

    @stage
    def black(self) -> np.ndarray:
        return self.substance * self.extremes[0]

    @stage
    def balance(self) -> np.ndarray:
        hazy, white = self._cells(self.small), self.extremes[1]
        gains = colour.gains(self.compensated, hazy, self.weights, self.black, white)
        return np.minimum(gains, colour.MOST_GAIN * self.nearest) ** self.substance

    @stage
    def farthest(self) -> float:
        """t in open water."""
        own = backscatter.FAR_KEPT * self.nearest
        return own if self["transmission"] is None else min(own, float(self.divisor.min()))

    @stage
    def model(self) -> HazeModel:
        return WaterModel(
            self.scene.encoding,
            self.refined,
            self.airlight_map,
            strength=np.full((1, 1), self["strength"], np.float32),
            gains=self.balance,
            attenuation=self.attenuation,
            compensation=self.compensation,
            black=self.black,
            farthest=self.farthest,
        )

    # Maps

    @stage
    def confidence(self) -> np.ndarray:
        relative = self.small[-2:] / np.maximum(self.airlight_map[-2:], 0.05)
        return np.maximum(veil.confidence(relative, 1 - self.veiling), self.open_water)

    def draw(
        self, name: str, block: np.ndarray, origin: Size, size: Size, beside: Sequence[np.ndarray]
    ) -> np.ndarray | None:
        if name != "transmission":
            return None
        clearest = np.maximum(self.physical_model.transmission(block, origin, size), LEAST_DIVISOR)
        planes = [backscatter.per_band(clearest, ratio) for ratio in self.attenuation]
        return np.dstack(planes + [np.ones_like(clearest)] * self.scene.encoding.has_alpha)

    def _cells(self, planes: np.ndarray) -> np.ndarray:
        """Those of the small copy that have data, as (bands, cells)."""
        cells = enlarge(planes, self.small.shape[1:]).reshape(len(planes), -1)
        return cells if self.scene.valid is None else cells[:, self.valid.ravel()]

    @staticmethod
    def _along_edges(guide: np.ndarray, values: np.ndarray) -> np.ndarray:
        return guided_coefficients(guide, values, max(max(values.shape) // 12, 1), _EPSILON)
