import io
import json
import zipfile

import numpy as np
import pytest

from napari_dehaze import DehazeError
from napari_dehaze.image.layout import Layout
from napari_dehaze.io.documents.reviews import Corrections, ImageIdentity, load_review, save_review
from napari_dehaze.settings import Settings

STACK = np.arange(2 * 4 * 6 * 3, dtype=np.uint8).reshape(2, 4, 6, 3)
LABELS = STACK[0, ..., 0] // 20
VERSION_1 = """{
  "version": 1,
  "image": {"shape": [2, 4, 6, 3], "dtype": "uint8", "checksum": 3500129770},
  "recipe": {"version": 1, "method": "fast", "rho": 1.1},
  "masks": [{"kind": "regions", "frame": [1], "file": "regions-1.npy"}],
  "region_settings": {"2": {"airlight": [0.9], "strength": 0.5}},
  "reviewed": [2, 3]
}"""


def identity(image=STACK, channel_axis=-1):
    return ImageIdentity.of(image, Layout.of(image.shape, channel_axis))


def write(path, mask=LABELS, **changes):
    array = io.BytesIO()
    np.save(array, mask)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("review.json", json.dumps(json.loads(VERSION_1) | changes))
        archive.writestr("regions-1.npy", array.getvalue())
    return path


def test_a_review_opens_though_its_image_shrank_after_it_was_painted(tmp_path):
    large = np.ones((9, 9), bool)
    painted = Corrections(sky_mask={(1,): large, (7,): large})
    save_review(tmp_path / "a.dehaze", identity(), Settings(), painted)
    np.testing.assert_equal(
        load_review(tmp_path / "a.dehaze", identity())[1].sky_mask, {(1,): large}
    )


def test_version_1_opens(tmp_path):
    settings, corrections = load_review(write(tmp_path / "a.dehaze"), identity())
    assert settings == Settings("fast", rho=1.1)
    assert np.array_equal(corrections.regions[(1,)], LABELS) and not corrections.sky_mask
    assert corrections.region_settings == {2: {"airlight": (0.9,), "strength": 0.5}}
    assert corrections.reviewed == {2, 3}


def test_a_review_comes_back_whatever_the_order_of_axes(tmp_path):
    saved = Corrections(
        {(): LABELS > 1, (0,): LABELS > 2}, {}, {3: {"strength": 0}}, frozenset([1])
    )
    save_review(tmp_path / "a.dehaze", identity(), Settings("regional", t0=0.2), saved)
    settings, loaded = load_review(tmp_path / "a.dehaze", identity(np.moveaxis(STACK, -1, 1), 1))
    assert settings == Settings("regional", t0=0.2)
    np.testing.assert_equal(vars(loaded), vars(saved))


@pytest.mark.parametrize(
    ("image", "words"), [(STACK[:, :3], r"not uint8 of shape \(2, 3"), (STACK + 1, "other pixels")]
)
def test_another_image_is_refused(tmp_path, image, words):
    with pytest.raises(DehazeError, match=f"another image.*{words}"):
        load_review(write(tmp_path / "a.dehaze"), identity(image))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"version": 3, "image": None}, "version 3.*Upgrade"),
        ({"recipe": {"strenght": 1}}, "Did you mean 'strength'"),
        ({"region_settings": {"2": {"strength": 7}}}, "strength=7"),
        ({"region_settings": {"2": {"t0": 0.3}}}, "no setting 't0'"),
        ({"region_settings": {"2": {"airlight": [0.5] * 5}}}, "5 values"),
        ({"masks": [{"kind": "regions", "frame": [2], "file": "regions-1.npy"}]}, "damaged"),
        ({"mask": LABELS / 2}, "damaged"),
        ({"mask": np.zeros((2, 2, 2), int)}, "damaged"),
        ({"mask": np.array([[{"pickled": 1}]])}, "damaged"),
    ],
)
def test_unusable_contents_are_named(tmp_path, changes, words):
    with pytest.raises(DehazeError, match=rf"a\.dehaze.*{words}"):
        load_review(write(tmp_path / "a.dehaze", **changes), identity())


def test_damage_anywhere_is_noticed_or_harmless(tmp_path):
    path, saved = tmp_path / "a.dehaze", Corrections(regions={(): LABELS})
    save_review(path, identity(), Settings(), saved)
    whole = path.read_bytes()
    for at in range(0, len(whole), 5):
        path.write_bytes(whole[:at])
        with pytest.raises(DehazeError, match="damaged"):
            load_review(path, identity())
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :])
        try:
            settings, loaded = load_review(path, identity())
        except DehazeError:
            continue
        assert settings == Settings() and np.array_equal(loaded.regions[()], LABELS)
    with pytest.raises(DehazeError, match="No such file"):
        load_review(tmp_path / "absent.dehaze", identity())


def test_a_failed_save_leaves_the_earlier_review(tmp_path, monkeypatch):
    path = write(tmp_path / "a.dehaze")
    before = path.read_bytes()

    def full_disk(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "save", full_disk)
    with pytest.raises(DehazeError, match="No space"):
        save_review(path, identity(), Settings(), Corrections(regions={(): LABELS}))
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]
