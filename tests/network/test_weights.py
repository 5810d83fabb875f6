import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import huggingface_hub
import pytest
from footage import street
from image_files import save

from napari_dehaze import DehazeError, find_sky
from napari_dehaze.cli import main
from napari_dehaze.network import weights
from napari_dehaze.progress import Cancelled, Unavailable, is_download, reporting

load = weights.load.__wrapped__  # past what other tests have loaded


@pytest.fixture
def hub(monkeypatch):
    """An empty cache. Call it with what stands in for the download."""
    monkeypatch.setattr(huggingface_hub, "try_to_load_from_cache", lambda *_, **__: None)
    monkeypatch.setattr(weights._Download, "_latest", None)
    return lambda fetch: monkeypatch.setattr(huggingface_hub, "hf_hub_download", fetch)


@pytest.fixture
def real_file(network):
    return weights._from_hub()


def test_a_named_folder_is_read_without_the_hub(real_file, monkeypatch, network):
    monkeypatch.setitem(sys.modules, "huggingface_hub", None)
    assert load(str(real_file.parent)).keys() == load(str(real_file)).keys() == network.keys()


def test_a_folder_without_the_model_is_named(tmp_path):
    with pytest.raises(DehazeError, match=r"Cannot read .*model\.safetensors.* in that folder"):
        find_sky(street(), sky_finder="learned", model_folder=tmp_path)


def test_a_damaged_copy_is_refused_with_its_remedy(tmp_path, monkeypatch):
    path = tmp_path / "model.safetensors"
    path.write_bytes(b"cut short")
    with pytest.raises(DehazeError, match=r"damaged.* in that folder"):
        load(str(tmp_path))
    monkeypatch.setattr(huggingface_hub, "try_to_load_from_cache", lambda *_, **__: str(path))
    with pytest.raises(DehazeError, match=r"damaged.* Delete .*model\.safetensors"):
        load()


def test_a_download_is_pinned_and_reports_progress(hub, real_file):
    reports, heard = [], threading.Event()

    def fetch(repository, name, revision, tqdm_class):
        assert (repository, revision) == ("facebook/dinov2-small", weights.REVISION)
        tqdm_class(total=weights.SIZE, name="any").update(weights.SIZE // 2)
        heard.wait(60)
        return real_file

    def listen(step, fraction):
        reports.append(step)
        if fraction == 0.5:
            heard.set()

    hub(fetch)
    with reporting(listen):
        assert "layernorm.bias" in load()
    assert heard.is_set()
    assert all(map(is_download, reports))


def test_cancel_stops_the_download(hub, monkeypatch):
    ended = threading.Event()

    def fetch(*_, tqdm_class, **__):
        with pytest.raises(Cancelled), tqdm_class() as bar:
            for _ in range(6000):
                bar.update(1)
                time.sleep(0.01)
        ended.set()

    def cancel(*_):
        raise Cancelled

    hub(fetch)
    monkeypatch.setattr(weights, "_GRACE_SECONDS", 0.05)
    with reporting(cancel), pytest.raises(Cancelled):
        load()
    assert ended.wait(60)


@pytest.mark.slow
def test_with_no_model_the_default_works_and_the_learned_finder_says_what_to_do(tmp_path):
    script = """
import sys, footage, napari_dehaze as nd
nd.dehaze(footage.street()).regions
assert "huggingface_hub" not in sys.modules
try:
    nd.find_sky(footage.street(), sky_finder="learned")
except nd.DehazeError as error:
    print(error)
"""
    offline = os.environ | {"HF_HUB_CACHE": str(tmp_path), "HF_HUB_OFFLINE": "1"}
    command, tests = [sys.executable, "-c", script], Path(__file__).parents[1]
    said = subprocess.check_output(command, env=offline, cwd=tests, text=True)
    assert "Cannot download facebook/dinov2-small" in said
    assert "model_folder" in said


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "safetensors.numpy", None)
    with pytest.raises(Unavailable, match=r"\[learned\]"):
        load()


def test_a_batch_stops_at_a_missing_model_and_can_be_run_again(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in "abcd":
        save(tmp_path / "in" / f"{name}.png")
    words = ["run", "in", "-o", "out"]
    assert main([*words, "--sky-finder", "learned", "--model-folder", "Nowhere"]) != 0
    assert capsys.readouterr().err.count(f"Cannot read {tmp_path / 'Nowhere'}") == 1
    assert main(words) == 0
