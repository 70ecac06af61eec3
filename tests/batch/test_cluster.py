"""A real Dask cluster of separate processes, on this machine alone."""

import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from functools import partial

import pandas as pd
import pytest

import linksure as ls
from linksure import progress
from linksure.api import linking
from linksure.batch import cluster as reaching
from linksure.tracking import dask_executor

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")


@pytest.fixture
def client():
    """A new cluster for each test: a worker that an earlier test killed may never come back."""
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        client.wait_for_workers(2, timeout=60)
        yield client


def kill_a_busy_worker(client):
    """Kill a worker once there are several tasks: a lone one only asks whether any worker is there.

    Returns the list of those killed.
    """
    import psutil

    processes = client.run(lambda: psutil.Process().pid)
    killed = []

    def watch():
        deadline = time.monotonic() + 60
        while not killed and time.monotonic() < deadline:
            busy = [worker for worker, tasks in client.processing().items() for _ in tasks]
            for worker in busy[1:2]:
                psutil.Process(processes[worker]).kill()
                killed.append(worker)
            time.sleep(0.01)

    threading.Thread(target=watch, daemon=True).start()
    return killed


def test_windows_equal_the_local_ones_though_a_worker_is_killed(client, monkeypatch):
    monkeypatch.setattr(linking, "track_spots", partial(linking.track_spots, window_size=2000))
    spots = ls.simulate("sparse", frames=100, particles=100)
    expected = ls.track(spots)
    killed = kill_a_busy_worker(client)
    pd.testing.assert_frame_equal(ls.track(spots, executor=client).links, expected.links)
    assert killed


def test_a_batch_equals_the_local_one_though_a_worker_is_killed(cli, client, day, tmp_path):
    (day / "empty.csv").touch()
    here, there = tmp_path / "here", tmp_path / "there"
    assert cli("track", day, "-o", here, "--no-report").code == 1
    killed = kill_a_busy_worker(client)
    run = cli("track", day, "-o", there, "--no-report", "--scheduler", client.scheduler.address)
    assert killed
    assert "1 failed" in run.out
    files = [path.relative_to(here) for path in here.rglob("*.csv")]
    assert len(files) == 7
    for file in files:
        assert (there / file).read_bytes() == (here / file).read_bytes()


@pytest.fixture
def scheduler(monkeypatch):
    """A cluster in this process, with no worker yet."""
    monkeypatch.setattr(reaching, "_PATIENCE", 2)
    with distributed.LocalCluster(
        n_workers=0,
        processes=False,
        protocol="tcp",
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        yield cluster


def test_the_wait_for_a_worker_is_told_and_its_version_checked(scheduler, monkeypatch):
    stages = []

    def join(stage, *_):
        stages.append(stage)
        scheduler.scale(1)

    with progress.watch(join), reaching.connected(scheduler.scheduler_address) as executor:
        assert "Waiting for a worker" in stages[0]
        assert executor.submit(abs, -3).result(60) == 3
        monkeypatch.setattr(ls, "__version__", "0.0.1")  # what a worker that joins now would have
        with pytest.raises(ls.InputError, match=r"worker has linksure 0\.0\.1"):
            executor.submit(abs, -3).result(60)


def test_a_callers_own_client_is_guarded_too(scheduler, monkeypatch):
    spots = ls.simulate("sparse", frames=10, particles=20)
    monkeypatch.setattr(dask_executor, "_SILENT_WAIT", 0)
    with distributed.Client(scheduler, set_as_default=False) as client:
        with pytest.raises(ls.LinksureWarning, match="Waiting for a worker"):
            ls.track(spots, executor=client)
        scheduler.scale(1)
        client.wait_for_workers(1, timeout=60)
        assert ls.track(spots, executor=client).links.equals(ls.track(spots).links)
        monkeypatch.setattr(dask_executor, "__version__", "0.0.1")
        with pytest.raises(ls.InputError, match=r"but this is 0\.0\.1"):
            ls.track(spots, executor=client)
    with pytest.raises(ls.InputError, match="scheduler has gone away"):
        ls.track(spots, executor=client)


def test_a_cluster_that_adapts_gets_a_task_to_start_from(scheduler):
    scheduler.adapt(minimum=0, maximum=1, interval="50ms")
    with reaching.connected(scheduler.scheduler_address) as executor:
        assert executor.submit(abs, -3).result(60) == 3


def test_a_scheduler_that_goes_away_leaves_a_summary(day, tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        port = unused.getsockname()[1]
    dask, address = [sys.executable, "-m", "dask"], f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    track = ["track", day, "-o", tmp_path / "out", "--scheduler", address]
    with ExitStack() as running:

        def start(*command):
            process = running.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE))
            running.callback(process.kill)
            return process

        head = start(*dask, "scheduler", "--port", str(port), *local)
        assert any(b"Scheduler at" in line for line in head.stderr)
        start(*dask, "worker", address, "--no-nanny", "--nthreads", "1", *local)
        run = start(sys.executable, "-m", "linksure", *track)
        assert any(b"Tracking on the cluster" in line for line in run.stderr)
        head.kill()
        said = run.stderr.read().decode().splitlines()
        assert run.wait() == 1
    assert 1 <= len(said) <= 3 and all("scheduler has gone away" in line for line in said), said
    assert "failed" in set(pd.read_csv(tmp_path / "out" / "summary.csv")["status"])


def test_a_scheduler_that_does_not_answer_gets_one_line(cli, day, tmp_path, monkeypatch):
    monkeypatch.setattr(reaching, "_PATIENCE", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        run = cli("track", day, "-o", tmp_path / "out", "--scheduler", address)
    assert run.code == 1
    assert run.err.count("\n") == 1 and address in run.err
