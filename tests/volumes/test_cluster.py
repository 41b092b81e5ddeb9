import functools
import os
import signal
import socket
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import zarr
from command import run
from distributed import Client, LocalCluster
from phantoms import phantom, worst_slice

import tvtool
from tvtool.cli.pictures.cluster import Cluster


@pytest.fixture(scope="module")
def client():
    """Two worker processes on loopback. A nanny starts another for each that dies."""
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def on_cluster(client, *arguments):
    return run("denoise", *arguments, "--scheduler", client.scheduler.address, "--json")


def kill_one_worker(client, module, function, calls):
    """The first worker to call that function so many times dies there. Returns its last word."""
    mark = str(Path("killed").absolute())

    def arm():
        import importlib

        owner = importlib.import_module(module)
        original, count = getattr(owner, function), []

        def fatal(*arguments, **keywords):
            count.append(1)
            if len(count) == calls:
                try:
                    os.mkdir(mark)  # noqa: PTH102
                except OSError:
                    setattr(owner, function, original)
                else:
                    os.kill(os.getpid(), signal.SIGKILL)
            return original(*arguments, **keywords)

        setattr(owner, function, fatal)

    client.wait_for_workers(2)
    client.run(arm)
    return Path(mark)


def test_a_lazy_array_computes_on_the_cluster(client):
    data = phantom((140, 10, 10))
    lazy = tvtool.denoise(client.persist(da.from_array(data, chunks=70)), 0.05)
    assert worst_slice(client.compute(lazy).result(60), tvtool.denoise(data, 0.05)) < 0.5


def test_blocks_are_the_same_though_a_worker_dies(client):
    zarr.create_array("in.zarr", data=phantom((200, 20, 24), "f4"), chunks=(8, 20, 24))
    options = ("in.zarr", "-l", 0.02, "--max-memory", "1.5M")
    here = run("denoise", *options, "-o", "here.zarr", "--json").report
    killed = kill_one_worker(client, "tvtool._models.blocks.run", "solve_block", 2)
    there = on_cluster(client, *options, "-o", "there.zarr").report
    assert killed.exists() and here["pieces"] > 4
    assert all(there[key] == here[key] for key in ("pieces", "gap", "objective", "seam_rms"))
    assert np.array_equal(zarr.load("there.zarr"), zarr.load("here.zarr"))


def test_refined_blocks_are_the_same_on_the_cluster(client):
    zarr.create_array("in.zarr", data=phantom((200, 20, 24), "f4"), chunks=(8, 20, 24))
    options = ("in.zarr", "--refine", "--max-memory", "1.5M")
    here = run("denoise", *options, "-o", "here.zarr", "--json").report
    there = on_cluster(client, *options, "-o", "there.zarr").report
    assert there["refined"] and there["pieces"] == here["pieces"] > 1
    assert np.array_equal(zarr.load("there.zarr"), zarr.load("here.zarr"))


def test_deblurred_blocks_are_the_same_on_the_cluster(client):
    np.save("in.npy", np.random.default_rng(0).poisson(200 * phantom((6, 120, 24)).clip(0)) * 1.0)
    line = ["deblur", "in.npy", "--kernel", "gaussian:1", "--loss", "poisson", "--tol", "0.01"]
    line += ["--max-memory", "1.5M", "--json"]
    there = run(*line, "-o", "there.npy", "--scheduler", client.scheduler.address).report
    assert there["pieces"] == run(*line, "-o", "here.npy").report["pieces"] > 1
    np.testing.assert_array_equal(np.load("there.npy"), np.load("here.npy"))


def test_a_batch_is_the_same_though_a_worker_dies_while_writing(client):
    Path("in").mkdir()
    for index in range(5):
        np.save(f"in/{index}.npy", phantom((30, 30), seed=index))
    Path("in/5.npy").write_bytes(b"")
    killed = kill_one_worker(client, "tvtool.io.npy", "save", 1)
    result = on_cluster(client, "in", "-o", "there", "-l", 0.05)
    assert killed.exists() and result.status == 1
    assert [report["input"] for report in result.reports] == [f"in/{i}.npy" for i in range(6)]
    assert result.reports[5]["error"].startswith("in/5.npy: the file is empty")
    assert len(list(Path("there").iterdir())) == 5
    for index in range(5):
        expected = tvtool.denoise(np.load(f"in/{index}.npy"), 0.05)
        assert np.array_equal(np.load(f"there/{index}.npy"), expected)


def test_an_absent_scheduler_is_one_line(monkeypatch):
    monkeypatch.setattr("tvtool.cli.pictures.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        result = run("denoise", "a.npy", "--scheduler", f"127.0.0.1:{deaf.getsockname()[1]}")
    assert result.status == 1 and "no Dask scheduler" in result.stderr


@pytest.mark.parametrize("arguments", [["-"], ["a.npy", "-o", "-"], ["a.npy", "--in-place"]])
def test_what_a_cluster_cannot_do_is_wrong_usage(arguments):
    assert run("denoise", *arguments, "--scheduler", "127.0.0.1:1").status == 2


def test_the_smallest_of_many_workers_sets_the_size_of_a_task():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=7, threads_per_worker=1, processes=False, protocol="tcp", **options
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.scheduler_info = functools.partial(client.scheduler_info, n_workers=5)
        list(cluster.scheduler.workers.values())[-1].memory_limit = 10**8
        assert Cluster(client, "here").memory_per_task() == 6 * 10**7
