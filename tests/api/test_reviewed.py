"""`dehaze(image, review=...)`, against the same edits given as arguments."""

import io

import dask.array as da
import numpy as np
import pytest
import zarr
from image_files import hazy_picture

from napari_dehaze import DehazeError, dehaze
from napari_dehaze.image.layout import Layout
from napari_dehaze.io.documents.reviews import Corrections, ImageIdentity, review_bytes
from napari_dehaze.io.header import Header
from napari_dehaze.settings import Settings

HAZY = hazy_picture()
STACK = np.stack([np.roll(HAZY, 5 * frame, axis=1) for frame in range(3)])
SKY = np.broadcast_to(np.arange(48)[:, None] < 16, (48, 64))
HALVES = np.broadcast_to(1 + np.arange(64) // 32, (48, 64))
EDITS = {"sky_mask": SKY, "regions": HALVES, "region_settings": {2: {"strength": 0}}}
CORRECTIONS = Corrections({(): SKY}, {(): HALVES}, EDITS["region_settings"])


def review_of(image=HAZY, corrections=CORRECTIONS, channel_axis=-1, header=None, **settings):
    identity = ImageIdentity.of(image, Layout.of(image.shape, channel_axis), header)
    return io.BytesIO(review_bytes(identity, Settings(**settings), corrections))


def test_a_review_gives_its_settings_and_edits(tmp_path):
    review = review_of(method="regional", t0=0.3)
    (tmp_path / "a.dehaze").write_bytes(review.getvalue())
    expected = dehaze(HAZY, "regional", t0=0.3, **EDITS)
    for given in (tmp_path / "a.dehaze", str(tmp_path / "a.dehaze"), review, review):
        result = dehaze(HAZY, review=given)
        assert result.settings == expected.settings
        assert np.array_equal(result.image, expected.image)
    assert np.array_equal(result.regions, HALVES) and np.array_equal(result.sky_mask, SKY)


def test_arguments_take_precedence():
    review = review_of(method="regional", strength=0.5, t0=0.3)
    assert dehaze(HAZY, review=review, strength=1).settings == Settings("regional", t0=0.3)
    other = dehaze(HAZY, "dark_channel", review=review)
    assert other.settings == Settings("dark_channel", strength=0.5, t0=0.3)


def test_what_the_file_stated_counts_unless_another_value_was_chosen():
    dark = HAZY.astype(np.uint16) * 4
    header = Header.of(dark, bits=12, nodata=7)
    result = dehaze(dark, review=review_of(dark, header=header, nodata=9))
    assert (result.value_range, result.settings["nodata"]) == ((0, 4095), 9)
    assert dehaze(dark, review=review_of(dark)).value_range == (0, 1023)


@pytest.mark.parametrize("wrap", [np.asarray, da.asarray, zarr.array])
def test_the_channels_are_where_the_viewer_had_them(wrap):
    planes = np.moveaxis(HAZY, -1, 0).copy()
    result = dehaze(wrap(planes), review=review_of())
    expected = np.moveaxis(dehaze(HAZY, **EDITS).image, -1, 0)
    assert np.array_equal(np.asarray(result.image), expected)
    with pytest.raises(DehazeError, match="another image"):
        dehaze(wrap(planes), review=review_of(), channel_axis=None)


@pytest.mark.parametrize("image", [HAZY, STACK, da.asarray(HAZY)], ids=["one", "stack", "dask"])
def test_masks_at_working_size_come_back_at_full_size(image):
    small = Corrections({(): SKY[::2, ::2]}, {(): HALVES[::2, ::2]})
    result = dehaze(image, review=review_of(image, small, working_size=32))
    assert result.sky_mask.shape == result.regions.shape == image.shape[:-1]
    assert np.mean(np.asarray(result.sky_mask) == SKY) > 0.95
    assert np.mean(np.asarray(result.regions) == HALVES) > 0.95


def test_a_frames_own_mask_changes_that_frame_alone():
    result = dehaze(STACK, review=review_of(STACK, Corrections({(1,): ~SKY})))
    assert (result.image != dehaze(STACK).image).any(axis=(1, 2, 3)).tolist() == [0, 1, 0]
    assert result.sky_mask.shape == result.regions.shape == STACK.shape[:-1]
    assert np.array_equal(result.sky_mask[1], ~SKY)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"image": HAZY[::-1]}, "another image, of this size but with other pixels"),
        ({"image": HAZY[1:]}, r"another image, uint8 of shape \(48, 64, 3\), not"),
        ({"image": "hazy.png"}, "must be an array"),
        ({"review": "absent.dehaze"}, r"absent\.dehaze\. No such file"),
        ({"review": __file__}, "not a saved review"),
        ({"review": io.BytesIO()}, "damaged"),
        ({"review": io.StringIO()}, "binary mode, not StringIO"),
        ({"review": b"PK"}, "binary mode, not bytes"),
        ({"recipe": "a.json"}, "cannot be combined"),
        *(({name: value}, "cannot be combined") for name, value in EDITS.items()),
    ],
)
def test_what_cannot_be_used_is_named(arguments, words):
    with pytest.raises(DehazeError, match=words):
        dehaze(**{"image": HAZY, "review": review_of()} | arguments)
