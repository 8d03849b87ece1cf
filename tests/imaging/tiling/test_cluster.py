"""A real scheduler and two worker processes, all on the loopback address."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import tifffile
from distributed import Client
from scipy import ndimage
from skimage import data

from deblur.imaging.tiling import cluster as clusters

OPTIONS = ("--psf", "gaussian:2", "--tile", 48, "--json")


def dask(*arguments):
    command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return subprocess.Popen([*command, "--dashboard-address", "127.0.0.1:0"], **quiet)


@pytest.fixture
def unused():
    """A socket of our own that does not listen."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved


@pytest.fixture(scope="module")
def cluster():
    """The tests take it apart in their order: a worker first, and the scheduler last."""
    with socket.create_server(("127.0.0.1", 0)) as reserved:
        port = reserved.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    processes = [dask("scheduler", "--port", str(port))]
    processes += [
        dask("worker", address, "--nthreads", "1", "--no-nanny", "--name", name) for name in "ab"
    ]
    try:
        with Client(address, timeout=90, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
        yield address, *processes[:2]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture(autouse=True)
def pictures(cli):
    for name, rows in (("large", 240), ("small", 40)):
        np.save(name, ndimage.gaussian_filter(data.camera()[:rows] / 255, 2).astype(np.float32))


def test_a_volume_with_no_data_is_planned_and_restored_on_the_cluster(cli, cluster):
    light = ndimage.gaussian_filter(data.camera()[:240, :40].reshape(6, 40, 40) * 1.0, 1)
    volume = np.random.default_rng(0).poisson(light).astype("i2")
    volume[2:4, 5:30, 5:30] = -9999
    tifffile.imwrite("stack.tif", volume, extratags=[(42113, "s", 0, "-9999", False)])
    options = ("--psf", "confocal:1.2:520", "--voxel", "0.4,0.1,0.1", "--tile", 24)
    for name, more in (("here.tif", ()), ("there.tif", ("--scheduler", cluster[0]))):
        assert cli("stack.tif", "-o", name, *options, "--iterations", 5, *more).status == 0
    np.testing.assert_array_equal(tifffile.imread("there.tif"), tifffile.imread("here.tif"))
    np.testing.assert_array_equal(tifffile.imread("there.tif") == -9999, volume == -9999)


def test_the_cluster_gives_the_local_result_and_outlives_a_worker(cli, cluster):
    address, _, victim = cluster
    inputs = ("large.npy", "small.npy")
    assert cli(*inputs, "-o", "local", *OPTIONS).status == 0
    finished, killed_mid_run = threading.Event(), []

    def executed(dask_worker):
        return dask_worker.name, dask_worker.state.executed_count

    with Client(address, timeout=90, set_as_default=False) as client:
        earlier = dict(client.run(executed).values())["a"]

    def stop_a_busy_worker():
        with Client(address, timeout=90, set_as_default=False) as client:
            while not finished.is_set():
                if dict(client.run(executed).values())["a"] >= earlier + 4:
                    victim.kill()
                    killed_mid_run.append(not finished.is_set())
                    return
                time.sleep(0.02)

    stopper = threading.Thread(target=stop_a_busy_worker)
    stopper.start()
    done = cli(*inputs, "-o", "remote", "--scheduler", address, *OPTIONS)
    finished.set()
    stopper.join()
    assert done.status == 0, done.err
    assert killed_mid_run == [True]
    for name in ("large_deblurred.npy", "small_deblurred.npy"):
        np.testing.assert_array_equal(np.load(f"remote/{name}"), np.load(f"local/{name}"))


def test_an_unreachable_scheduler_is_named(cli, unused):
    address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
    done = cli("small.npy", "--scheduler", address, *OPTIONS)
    assert (done.status, done.err) == (2, f"Error: no Dask scheduler answers at {address}\n")


def test_workers_are_awaited_as_long_as_a_silent_scheduler(cli, cluster, monkeypatch):
    monkeypatch.setattr(Client, "nthreads", lambda self: {})
    monkeypatch.setattr(clusters, "_PATIENCE_SECONDS", clusters._CONNECT_SECONDS + 1)
    began = time.monotonic()
    done = cli("small.npy", "--scheduler", cluster[0], *OPTIONS)
    assert done.status == 1 and "has no workers" in done.err
    assert time.monotonic() - began > clusters._PATIENCE_SECONDS


@pytest.mark.parametrize(
    ("fate", "words"),
    [(signal.SIGSTOP, "has not answered"), (signal.SIGKILL, "lost the scheduler")],
)
def test_a_silent_or_lost_scheduler_ends_the_run_in_a_line(cli, cluster, monkeypatch, fate, words):
    address, scheduler, _ = cluster

    def submit(self, *arguments, submit=clusters.Cluster.submit, **options):
        monkeypatch.setattr(clusters, "_PATIENCE_SECONDS", 1 if fate == signal.SIGSTOP else 30)
        scheduler.send_signal(fate)
        return submit(self, *arguments, **options)

    monkeypatch.setattr(clusters.Cluster, "submit", submit)
    try:
        done = cli("large.npy", "small.npy", "--scheduler", address, *OPTIONS)
    finally:
        scheduler.send_signal(signal.SIGCONT)
    assert done.status == 1 and words in done.err and len(done.err.splitlines()) == 1
    assert sorted(os.listdir()) == ["large.npy", "small.npy"]
