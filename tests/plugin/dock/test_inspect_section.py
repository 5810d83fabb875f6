import numpy as np
import pytest
from napari.layers import Surface
from napari.utils.key_bindings import KeyBinding
from scenes import as_bytes, hazy_scene

from napari_dehaze import dehaze, psnr
from napari_dehaze.settings import METHODS


def arrangement(viewer):
    layers = [(layer, layer.visible, layer.name_overlay.visible) for layer in viewer.layers]
    return layers, viewer.canvas.grid.enabled, viewer.dims.ndisplay, viewer.layers.selection.active


def test_wipe_and_key_show_the_original_or_a_kept_result(viewer, dock, hazy, settle):
    wipe, result = dock.inspection.wipe, dock.live.layer("image")
    wipe.position.value = 25
    assert np.array_equal(wipe.layer.data, hazy[:, :40]) and tuple(wipe.layer.scale) == (1, 1)
    assert viewer.layers.index(wipe.layer) == viewer.layers.index(result) + 1
    wipe.position.value = 0
    press = viewer.keymap[KeyBinding.from_str("H")]
    press(viewer)
    assert wipe.layer.visible and np.array_equal(wipe.layer.data, hazy)
    press(viewer)
    assert not wipe.layer.visible

    dock.more.keep.native.click()
    settle(dock)
    wipe.against.value, wipe.position.value = wipe.against.choices[1], 50
    assert np.array_equal(wipe.layer.data, result.data[:, :80])


def test_each_view_gives_the_arrangement_back(viewer, dock, hazy, settle):
    section, clear = dock.inspection, as_bytes(hazy_scene()[1])
    reference = viewer.add_image(clear / 255, name="truth", visible=False)
    before = arrangement(viewer)

    def captions():
        assert viewer.canvas.grid.enabled
        return [x.name for x in viewer.layers if x.visible and x.name_overlay.visible]

    section.view.value = "all stages"
    titles = "dehazed", "regions", "transmission (scene)", "confidence", "depth"
    assert {"scene", *(f"scene {title}" for title in titles)} < set(captions())

    section.reference.value, section.view.value = reference, "all methods"
    settle(dock)
    assert captions() == ["scene", "truth", *(f"scene by {method}" for method in METHODS)]
    for row, method in enumerate(METHODS, 1):
        expected = dehaze(hazy, method).image
        assert np.array_equal(viewer.layers[f"scene by {method}"].data, expected)
        score = float(section.scores.item(row, 1).text())
        assert score == pytest.approx(psnr(expected, clear), abs=0.06)

    section.view.value = "depth in 3-D"
    settle(dock)
    (surface,) = (layer for layer in viewer.layers if layer.visible)
    assert isinstance(surface, Surface) and viewer.dims.ndisplay == 3
    dock.strength["strength"].value = 0
    settle(dock)
    assert np.allclose(surface.vertex_colors, hazy.reshape(-1, 3) / 255)

    section.view.value = "result"
    assert arrangement(viewer) == before


def test_readout_histogram_and_clipping_follow_the_result(viewer, run_on, hazy, settle):
    dock = run_on(hazy, scale=(2, 2))
    section = dock.inspection
    section.set_open(True)
    viewer.cursor.position = (180, 66)
    section.clipped.value = True
    dock.load(dock.settings().replace(exposure=1.6))
    settle(dock)
    assert section.readout.values["I"] == pytest.approx(hazy[90, 33] / 255)
    assert f"{dock.live.layer('transmission').data[90, 33]:.2f}" in section.readout.text()
    assert len(section.histogram.prior.thresholds) == 3 and not section.histogram.grab().isNull()
    blown = (dock.live.layer("image").data == 255).any(axis=-1)
    assert blown.any() and np.array_equal(viewer.layers["scene clipped"].data == 2, blown)
    section.clipped.value = False
    assert "scene clipped" not in viewer.layers
