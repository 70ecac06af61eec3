"""A real Dask cluster of separate processes, on this machine alone."""

import socket
import threading
import time

import pandas as pd
import pytest

import linksure as ls
from linksure.batch import cluster as reaching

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
    """Kill the first worker that is seen with a task. Returns the list of those killed."""
    import psutil

    processes = client.run(lambda: psutil.Process().pid)
    killed = []

    def watch():
        deadline = time.monotonic() + 60
        while not killed and time.monotonic() < deadline:
            for worker in [worker for worker, tasks in client.processing().items() if tasks][:1]:
                psutil.Process(processes[worker]).kill()
                killed.append(worker)
            time.sleep(0.01)

    threading.Thread(target=watch, daemon=True).start()
    return killed


def test_windows_equal_the_local_ones_though_a_worker_is_killed(client):
    spots = ls.simulate("sparse", frames=400, particles=1500)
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


def test_a_scheduler_that_does_not_answer_gets_one_line(cli, day, tmp_path, monkeypatch):
    monkeypatch.setattr(reaching, "_PATIENCE", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        run = cli("track", day, "-o", tmp_path / "out", "--scheduler", address)
    assert run.code == 1
    assert run.err.count("\n") == 1 and address in run.err
