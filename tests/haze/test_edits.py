import numpy as np
import pytest
from scenes import as_bytes, hazy_scene, levels_apart

import napari_dehaze as nd
from napari_dehaze.haze.edits import Edits
from napari_dehaze.image.scene import Scene
from napari_dehaze.methods import estimate
from napari_dehaze.progress import Cancelled, reporting
from napari_dehaze.settings import IN_AIR, Settings

every_method = pytest.mark.parametrize("method", IN_AIR)
IMAGE = as_bytes(hazy_scene(420, 630)[0])
PATCH, CORE, FAR = np.s_[280:380, 100:260], np.s_[310:350, 140:220], np.s_[200:, 480:]


@every_method
def test_unedited_masks_change_nothing_and_come_back(method):
    first = nd.dehaze(IMAGE, method)
    second = nd.dehaze(IMAGE, method, sky_mask=first.sky_mask, regions=first.regions)
    for name in ("image", "sky_mask", "regions"):
        np.testing.assert_array_equal(getattr(second, name), getattr(first, name))


@every_method
def test_chained_stages_give_the_picture_of_one_call(method):
    sky = nd.find_sky(IMAGE, method=method)
    given = {"sky_mask": sky, "regions": nd.find_regions(IMAGE, method=method, sky_mask=sky)}
    coarse = nd.estimate_transmission(IMAGE, method, **given)
    refined = nd.refine_transmission(IMAGE, coarse, method, **given)
    result = nd.dehaze(IMAGE, method)
    assert levels_apart(nd.recover(IMAGE, refined, method, **given), result.image) <= 2
    np.testing.assert_array_equal(nd.find_airlight(IMAGE, method), result.airlight)
    np.testing.assert_array_equal(nd.depth(result.scene_transmission), result.depth)
    np.testing.assert_array_equal(nd.dark_channel(IMAGE), result.dark_channel)


@every_method
def test_painted_sky_is_spared(method):
    before = nd.dehaze(IMAGE, method)
    sky = before.sky_mask.copy()
    sky[140:200, 330:600] = True
    after = nd.dehaze(IMAGE, method, sky_mask=sky)
    assert before.transmission[150:180, 380:550].mean() < 0.53
    assert after.transmission[150:180, 380:550].mean() > 0.57


@every_method
def test_a_pale_object_painted_into_its_surroundings_takes_their_transmission(method):
    image = IMAGE.copy()
    image[PATCH] = 200
    before = nd.dehaze(image, method)
    regions = before.regions.copy()
    regions[PATCH] = regions[330, 500]
    after = nd.dehaze(image, method, regions=regions)
    assert after.transmission[CORE].mean() == pytest.approx(
        before.transmission[CORE[0], 400:].mean(), abs=0.12
    )


def test_renumbered_regions_or_a_single_one_change_nothing():
    before = nd.dehaze(IMAGE)
    for regions in (before.regions + 1, 70 - before.regions, np.ones_like(before.regions)):
        np.testing.assert_array_equal(nd.dehaze(IMAGE, regions=regions).image, before.image)


@every_method
def test_a_region_has_its_own_strength_and_airlight(method):
    regions = np.ones(IMAGE.shape[:2], np.uint16)
    regions[PATCH] = 900

    def run(**own):
        return nd.dehaze(
            IMAGE, method, regions=regions, region_settings={900: own}, exposure=1
        ).image

    plain, spared, tinted = run(), run(strength=0), run(airlight=(0.9, 0.8, 0.6))
    np.testing.assert_array_equal(spared[CORE], IMAGE[CORE])
    assert tinted[CORE][..., 2].mean() > plain[CORE][..., 2].mean() + 10
    assert levels_apart(spared[FAR], plain[FAR]) <= 1


def steps_run(action):
    steps = set()
    with reporting(lambda step, _: steps.add(step)):
        action()
    return steps


def test_only_the_stages_after_a_change_are_computed_again():
    settings = Settings("regional")
    scene = Scene.read(IMAGE, settings)
    first = estimate(scene, settings)
    assert {"sky belief", "prior", "refined"} < steps_run(lambda: first.model)

    weaker = estimate(scene, settings.replace(strength=0.5), previous=first)
    assert steps_run(lambda: weaker.model) == {"strength map", "model"}
    changed = settings.replace(omega=0.5)
    again = estimate(scene, changed, previous=weaker)
    steps = steps_run(lambda: again.model)
    assert "prior" in steps
    assert not steps & {"dark", "sky belief", "found regions", "airlight"}
    np.testing.assert_array_equal(
        again.model.recover(IMAGE), estimate(scene, changed).model.recover(IMAGE)
    )


def test_a_mask_painted_in_place_is_noticed():
    settings, sky = Settings(), np.zeros(IMAGE.shape[:2], bool)
    scene, edits = Scene.read(IMAGE, settings), Edits(sky_mask=sky)
    first = estimate(scene, settings, edits)
    assert not first.sky.any()
    sky[:] = True
    assert estimate(scene, settings, edits, previous=first).sky.all()


def test_a_listener_can_cancel():
    def cancel(step, _):
        if step == "refined":
            raise Cancelled

    with reporting(cancel), pytest.raises(Cancelled):
        nd.dehaze(IMAGE)
