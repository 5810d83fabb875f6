"""A thousand random actions, most of them in the midst of a run."""

import io
import random

import numpy as np
import pytest
from image_files import hazy_picture, save
from napari.layers import Labels
from napari.utils.notifications import ErrorNotification

from napari_dehaze import dehaze
from napari_dehaze.image.layout import Layout
from napari_dehaze.io.documents.reviews import ImageIdentity, save_review
from napari_dehaze.review.output import LOOKS
from napari_dehaze.review.stages import stages_of
from napari_dehaze.settings import IN_AIR, METHODS

ACTIONS, BETWEEN_CHECKS = 1000, 50


def actions_of(viewer, dock, chance):
    """Each with how often it is taken."""
    painting, regions, inspection = dock.painting, dock.regions, dock.inspection

    def press(*buttons):
        return lambda: chance.choice(buttons).native.click()

    def choose(control, *values):
        return lambda: setattr(control, "value", chance.choice(values or control.choices))

    def stroke():
        layer = viewer.layers.selection.active
        if isinstance(layer, Labels) and layer.mode in ("paint", "erase", "fill"):
            at = [chance.randrange(side) for side in layer.data.shape]
            act = layer.fill if layer.mode == "fill" else layer.paint
            act(at, layer.selected_label * (layer.mode != "erase"))

    def on_layer(action):
        return lambda: viewer.layers and action(chance.choice(viewer.layers))

    def fold():
        section = chance.choice([painting, regions, inspection, dock.more])
        section.set_open(not section.is_open)

    def point():
        viewer.cursor.position = chance.uniform(-9, 90), chance.uniform(-9, 90)

    table_buttons = regions.next, regions.brush, regions.split, regions.switch, regions.clear
    return {
        stroke: 24,
        press(painting.sky, painting.ground, painting.near, painting.remove, painting.done): 12,
        press(painting.undo, painting.undo, painting.redo, painting.reset): 6,
        choose(painting.spreads, True, False): 3,
        lambda: regions.table.selectRow(chance.randrange(5)): 4,
        press(*table_buttons): 5,
        choose(regions.strength, 0, 0.5): 1,
        choose(dock.method, *METHODS): 2,
        choose(dock.method, *IN_AIR): 2,  # under which there is most to do
        choose(dock.strength["strength"], 0.3, 1): 2,
        choose(dock.more.form["ground_levels"], 2, 4): 1,
        choose(inspection.view): 0.5,
        press(inspection.stepper.next, inspection.stepper.previous): 4,
        choose(inspection.wipe.position, 0, 40): 1,
        press(*dock.folder.buttons.values()): 3,
        choose(dock.picker.image): 0.5,
        press(dock.button): 1,
        dock.runner.bar.cancel.click: 1,
        fold: 3,
        point: 4,
        on_layer(lambda layer: setattr(layer, "visible", not layer.visible)): 2,
        on_layer(lambda layer: setattr(viewer.layers.selection, "active", layer)): 2,
        on_layer(viewer.layers.remove): 0.5,
    }


def check_layers(dock, file):
    """They must show what the review gives without a viewer."""
    pixels, corrections = dock.picker.layer.data, dock.live.session.review.now
    identity = ImageIdentity.of(pixels, Layout.of(pixels.shape))
    save_review(file, identity, dock.settings(), corrections)
    expected = dehaze(pixels, review=io.BytesIO(file.read_bytes()))
    assert dock.live.has_result or dock.live.session.run is None
    assert not any(map(dock.layers.all, LOOKS.keys() - stages_of(dock.method.value)))
    for stage in ("image", "sky_mask", "regions", "transmission", "veil"):
        if (layer := dock.live.layer(stage)) is not None:
            np.testing.assert_array_equal(layer.data, getattr(expected, stage), stage)
    return bool(corrections)


@pytest.mark.slow
def test_random_actions(viewer, open_widget, settle, qapp, notifications, tmp_path):
    for seed, size in enumerate([(64, 48), (64, 48), (48, 80)]):
        save(tmp_path / "trip" / f"{seed}.png", hazy_picture(*size, seed=seed))
    dock, chance, edited = open_widget("Dehaze"), random.Random(0), 0
    dock.folder.open(tmp_path / "trip")
    settle(dock)
    actions = actions_of(viewer, dock, chance)
    for _ in range(ACTIONS // BETWEEN_CHECKS):
        for action in chance.choices(list(actions), actions.values(), k=BETWEEN_CHECKS):
            action()
            qapp.processEvents()
        settle(dock)
        if dock.picker.layer is None:
            dock.folder.buttons["flag"].native.click()  # which brings the picture back
            settle(dock)
        assert dock.picker.layer is not None, dock.folder.walk.queue.entries
        dock.live.complete()
        dock.live.refresh()  # since Cancel leaves the layers as they are
        settle(dock)
        edited += check_layers(dock, tmp_path / "now.dehaze")
        assert not [each.exception for each in notifications if isinstance(each, ErrorNotification)]
    assert edited >= 4
