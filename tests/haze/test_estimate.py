"""The base asks nothing of a method that it does not have."""

import numpy as np
from scenes import hazy_scene

from napari_dehaze.haze.edits import Edits
from napari_dehaze.haze.estimate import Estimate
from napari_dehaze.haze.graph import stage
from napari_dehaze.haze.maps import render
from napari_dehaze.image.scene import Scene
from napari_dehaze.review.profile import MAPS
from napari_dehaze.settings import Settings


class Absorption(Estimate):
    """No sky and no airlight: half of the light was lost."""

    @stage
    def coarse(self):
        return np.full(self.scene.grid, 0.5, np.float32)


def test_a_method_with_no_sky_and_no_airlight_offers_every_map():
    image = (hazy_scene()[1] / 2).astype(np.float32)
    common = "workers strength luminance_only ground_levels sky_levels tidy_regions"
    settings = {name: Settings()[name] for name in common.split()}
    frame = Absorption(Scene.read(image, Settings()), settings, Edits(), None, {})
    maps = {name: render(name, frame, image) for name in MAPS}
    np.testing.assert_allclose(render("image", frame, image), 2 * image, atol=1e-6)
    np.testing.assert_allclose(maps["depth"], np.log(2), atol=1e-6)
    assert not maps["sky_mask"].any()
    assert not maps["veil"].any()
