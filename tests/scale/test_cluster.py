"""A real cluster of several processes, on loopback."""

import os
import socket
import sys

import dask.array as da
import distributed
import numpy as np
import psutil
import pytest
import tifffile
import zarr
from footage import pan, street
from PIL import Image
from stores import write_ome_zarr, write_tiled_tiff
from videos import pixels_of, write_video

from napari_dehaze import dehaze
from napari_dehaze.cli import main
from napari_dehaze.errors import DehazeError
from napari_dehaze.io import chunks
from napari_dehaze.io.computing import check_workers_see
from napari_dehaze.scale import cluster
from napari_dehaze.scale.cluster import connect

pytestmark = pytest.mark.slow

LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
}


@pytest.fixture(scope="module")
def address():
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, processes=True, **LOOPBACK
    ) as running:
        yield running.scheduler_address


@pytest.fixture
def kill_a_worker(address):
    """Kills a worker as it finishes its second task of those named, with the results it holds."""

    def kill_after(prefix, marker):
        class Killer(distributed.WorkerPlugin):
            name, seen = "killer", 0

            def transition(self, key, start, finish, **details):
                self.seen += (start, finish) == ("executing", "memory") and prefix in str(key)
                if self.seen == 2:
                    try:
                        marker.touch(exist_ok=False)
                    except FileExistsError:
                        return
                    psutil.Process(os.getpid()).kill()

        client.register_plugin(Killer())

    with distributed.Client(address, set_as_default=False) as client:
        yield kill_after
        client.unregister_worker_plugin("killer")


def run(*arguments):
    return main(["run", *map(str, arguments)])


@pytest.mark.parametrize("persisted", [False, True])
@pytest.mark.parametrize("image", [street(), pan(5)], ids=["image", "stack"])
def test_dask_arrays_get_the_same_pixels(address, image, persisted):
    chunked = da.from_array(image, (2, 50, 70, 3)[-image.ndim :])
    with connect(address):
        dehazed = dehaze(chunked.persist() if persisted else chunked).image.compute()
    np.testing.assert_array_equal(dehazed, dehaze(image).image)


def test_tiled_tiff_and_video_get_the_same_pixels(address, tmp_path):
    (inputs := tmp_path / "in").mkdir()
    write_tiled_tiff(inputs / "a.tif", street())
    write_video(inputs / "b.mkv", pan(4), codec="ffv1", pix_fmt="bgr0", colour=(0, 2))
    assert run(inputs, "-o", tmp_path / "out", "--scheduler", address, "--maps", "depth") == 0
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out/a.tif"), dehaze(street()).image)
    np.testing.assert_array_equal(pixels_of(tmp_path / "out/b.mkv"), dehaze(pan(4)).image)


def test_chunks_survive_a_killed_worker(address, kill_a_worker, tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "_BLOCK_VALUES", 1)
    source = write_ome_zarr(tmp_path / "in.zarr", street(), levels=1)
    kill_a_worker("write_block", tmp_path / "killed")
    assert run(source, "-o", tmp_path / "out.zarr", "--scheduler", address) == 0
    assert (tmp_path / "killed").exists()
    written = zarr.open_array(tmp_path / "out.zarr/s0", mode="r")[:]
    np.testing.assert_array_equal(written.transpose(1, 2, 0), dehaze(street()).image)


def test_files_survive_a_killed_worker(address, kill_a_worker, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    for seed in range(6):
        Image.fromarray(street(seed=seed)).save(f"in/{seed}.png")
    kill_a_worker("do_job", tmp_path / "killed")
    assert run("in", "-o", "out", "--scheduler", address) == 0
    assert (tmp_path / "killed").exists()
    for seed in range(6):
        with Image.open(f"out/{seed}.png") as written:
            np.testing.assert_array_equal(written, dehaze(street(seed=seed)).image)


def test_a_damaged_chunk_is_named_from_a_worker(address, tmp_path, capsys):
    source = write_ome_zarr(tmp_path / "in.zarr", street())
    (source / "s0/1.1.1").write_bytes(b"scratched")
    assert run(source, "-o", tmp_path / "out.zarr", "--scheduler", address) != 0
    assert "s0 is damaged: chunk 1/1/1" in capsys.readouterr().err


def test_a_folder_that_the_workers_lack_is_named(address, tmp_path):
    with connect(address), pytest.raises(DehazeError, match=r"cannot see .*elsewhere"):
        check_workers_see(tmp_path / "elsewhere")


def test_an_unreachable_scheduler_is_named(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(cluster, "_SECONDS_TO_CONNECT", 0.5)
    Image.fromarray(street()).save(tmp_path / "in.png")
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        nowhere = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert run(tmp_path / "in.png", "-o", tmp_path / "out.png", "--scheduler", nowhere) != 0
    assert f"Cannot reach a dask scheduler at {nowhere}" in capsys.readouterr().err
    assert not (tmp_path / "out.png").exists()


def test_a_scheduler_without_workers_says_to_start_one(monkeypatch):
    monkeypatch.setattr(cluster, "_SECONDS_FOR_A_WORKER", 0.2)
    with (
        distributed.LocalCluster(n_workers=0, **LOOPBACK) as empty,
        pytest.raises(DehazeError, match="dask worker tcp://127"),
        connect(empty.scheduler_address),
    ):
        pass


def test_without_distributed_the_extra_is_named(address, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(DehazeError, match=r'pip install "\.\[cluster\]"'), connect(address):
        pass
