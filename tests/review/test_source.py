import io

import numpy as np
import pytest

from napari_dehaze.io.documents.reviews import Corrections, SavedReview, review_bytes
from napari_dehaze.io.header import Header
from napari_dehaze.review.source import Source
from napari_dehaze.settings import Settings

PLANES = np.ones((4, 8, 9), np.uint16)


def test_a_fourth_channel_is_opacity_only_in_rgba():
    split = Source("", "a", tuple([x] for x in PLANES), "layers", PLANES.shape, False, 0)
    rgba = Source("", "a", ([np.moveaxis(PLANES, 0, -1)],), 2, (8, 9), True, 2)
    assert [x.complete(Settings())["alpha"] for x in (split, rgba)] == [False, True]


@pytest.mark.parametrize(("method", "kept"), [("auto", None), ("fluorescence", 0.25)])
def test_a_review_keeps_the_layers_pixel_size_if_its_method_has_one(method, kept):
    header = Header.of(PLANES, "ZYX", spacing={"X": (1, "µm")})
    said = {"header": header, "calibration": {"pixel_size": 0.25}}
    source = Source("", "a", ([PLANES],), "grey", PLANES.shape, False, None, **said)
    review = SavedReview(
        io.BytesIO(review_bytes(source.identity(), Settings(method), Corrections()))
    )
    assert review.image.stated.get("pixel_size") == kept
    assert review.settings_as_seen() == source.complete(Settings(method))
