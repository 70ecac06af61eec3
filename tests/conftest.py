"""Fixtures for the whole suite."""

import hashlib
import pickle
import shutil
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings
from needs import lacking

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

QUICK = ("association", "evaluation", "formats", "records", "simulation")


def pytest_collection_modifyitems(items):
    """The folders of quick files come last, so that no worker is left alone with a slow one."""
    items.sort(key=lambda item: item.nodeid.removeprefix("tests/").startswith(QUICK))


@pytest.fixture(scope="session")
def shared_data():
    """The folder of reference data beside the checkout. Tests that use it skip without it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the reference data (../shared/data) is not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def known_rates():
    """What `rates_measured_once` remembers."""
    return {}


@pytest.fixture
def rates_measured_once(known_rates, monkeypatch):
    """Most of the paper's trackers' time goes on measuring the movie, which no option of theirs
    but `max_gap` and `search_range` changes. So runs on the same spots share that."""
    from linksure.api import classic

    measure = classic.measure_rates

    def remembered(spots, detections, clock, search_range):
        key = hashlib.sha256(pickle.dumps((spots, clock, search_range))).digest()
        if key not in known_rates:
            known_rates[key] = measure(spots, detections, clock, search_range)
        return known_rates[key]

    monkeypatch.setattr(classic, "measure_rates", remembered)


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        lacking("Chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])


class Run(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run the linksure command in this process."""
    from linksure.cli.main import main

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code, *capsys.readouterr())

    return run
