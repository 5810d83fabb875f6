"""Recipes, reviews and run records of earlier releases keep opening."""

import hashlib
import json
import shutil
import zipfile

import numpy as np
import pytest

from napari_dehaze import dehaze, psnr, read_image
from napari_dehaze.cli import main
from napari_dehaze.image.layout import Layout
from napari_dehaze.io.documents.records import read_record
from napari_dehaze.io.documents.reviews import ImageIdentity, load_review

DIGESTS = {"f41dfed": "f6e8917718094b7c"}
SAME_PIXELS, SAME_LOOK = 40, 28  # dB
CLOSENESS = {"dark_channel": SAME_PIXELS, "fast": SAME_PIXELS, "regional": SAME_LOOK, "auto": None}
RECORD = "dehaze-record.jsonl"


def assert_holds(settings, recipe):
    held = {"method": settings.method, **settings, "version": recipe["version"]}
    assert json.loads(json.dumps({name: held.get(name, "gone") for name in recipe})) == recipe


def test_no_release_is_edited_or_removed(release):
    contents = b"".join(path.read_bytes() for path in sorted(release.glob("[!.]*")))
    assert hashlib.sha256(contents).hexdigest()[:16] == DIGESTS[release.name]
    assert all(release.with_name(name).is_dir() for name in DIGESTS)


def test_each_recipe_gives_its_picture(release):
    hazy = read_image(release / "hazy.png")
    for method in json.loads((release / "public.json").read_bytes())["methods"]:
        recipe = release / f"{method}.json"
        result = dehaze(hazy, recipe=recipe)
        assert_holds(result.settings, json.loads(recipe.read_bytes()))
        assert (result.image.shape, result.image.dtype) == (hazy.shape, hazy.dtype)
        if CLOSENESS[method]:
            picture = read_image(recipe.with_suffix(".png"))
            assert psnr(result.image, picture) >= CLOSENESS[method], method
        else:
            assert result.image.std() > hazy.std(), method


def test_the_review_opens_whole_and_keeps_its_labels_and_look(release):
    with zipfile.ZipFile(release / "hazy.dehaze") as archive:
        saved = json.loads(archive.read("review.json"))
        painted = {mask["kind"]: np.load(archive.open(mask["file"])) for mask in saved["masks"]}
    hazy = read_image(release / "hazy.png")
    identity = ImageIdentity.of(hazy, Layout.of(hazy.shape, "auto"))
    settings, corrections = load_review(release / "hazy.dehaze", identity)
    assert_holds(settings, saved["recipe"])
    assert sorted(corrections.reviewed) == saved["reviewed"]
    own = corrections.region_settings
    assert json.loads(json.dumps(own)) == saved["region_settings"]

    masks = {name: corrections.mask(name, ()) for name in painted}
    result = dehaze(hazy, settings.method, region_settings=own, **masks, **settings)
    for name, labels in painted.items():
        np.testing.assert_array_equal(masks[name], labels)
        np.testing.assert_array_equal(getattr(result, name), labels)
    assert psnr(result.image, read_image(release / "reviewed.png")) >= SAME_LOOK


def test_the_review_works_without_the_viewer(release, tmp_path):
    source, out = release / "hazy.png", tmp_path / "out.png"
    result = dehaze(read_image(source), review=release / "hazy.dehaze")
    assert psnr(result.image, read_image(release / "reviewed.png")) >= SAME_LOOK
    assert main(["run", str(source), "-o", str(out), "--reviews", str(release)]) == 0
    np.testing.assert_array_equal(read_image(out), result.image)


def test_the_run_record_is_read(release):
    entry = json.loads((release / RECORD).read_bytes())
    assert read_record(release / RECORD)[entry["output"]].items() >= entry.items()


def fingerprint(recipe, source):
    """As version 1 makes it. It holds the input's time of change, which git does not keep."""
    request = [[recipe, "auto", None, None], [source.stat().st_size, source.stat().st_mtime_ns]]
    return hashlib.sha256(json.dumps(request).encode()).hexdigest()[:16]


@pytest.mark.parametrize("status", ["done", "started"])
def test_a_run_resumes_from_the_record(release, status, tmp_path):
    photos, out, recipe = tmp_path / "photos", tmp_path / "out", tmp_path / "recipe.json"
    photos.mkdir()
    out.mkdir()
    for name in ("hazy.png", "later.png"):
        shutil.copy(release / "hazy.png", photos / name)
    entry = json.loads((release / RECORD).read_bytes())
    entry |= {"status": status, "fingerprint": fingerprint(entry["recipe"], photos / "hazy.png")}
    (out / RECORD).write_text(json.dumps(entry) + "\n")
    (out / "hazy.png").write_bytes(b"made by the earlier release")
    recipe.write_text(json.dumps(entry["recipe"]))

    assert main(["run", str(photos), "-o", str(out), "--recipe", str(recipe)]) == 0
    assert (out / "hazy.png").read_bytes() == b"made by the earlier release"
    earlier, later = map(json.loads, (out / RECORD).read_text().splitlines())
    assert (earlier["status"], later["status"]) == ("done", "done")
    assert earlier == entry or status == "started"
    assert later.keys() >= entry.keys()
    assert (out / "later.png").is_file()
