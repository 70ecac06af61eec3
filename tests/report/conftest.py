"""Results to report on, and a headless Chromium that fails a test on any error or request."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from made_up.images import expected_photons, expose

import linksure as ls


@pytest.fixture(scope="session")
def crowded():
    return ls.track(ls.simulate("crowded", frames=15, particles=60))


@pytest.fixture
def filmed(tmp_path):
    """One spot walks right along the top of a movie that is wider than it is high."""
    spots = pd.DataFrame({"frame": range(12), "x": 10.0 + np.arange(12), "y": 8.0})
    photons = expected_photons(spots.assign(photons=3000.0, sd=1.2), (12, 40, 64))
    path = tmp_path / "walk.tif"
    tifffile.imwrite(path, expose(photons + 20), imagej=True, metadata={"axes": "TYX"})
    with pytest.warns(ls.LinksureWarning, match="too small"):
        return ls.track(path)


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 1280, "height": 1400})
    page.set_default_timeout(60_000)
    faults = []

    def check_request(request):
        opened = request.is_navigation_request() and request.url.startswith("file:")
        if not opened and not request.url.startswith(("data:", "blob:")):
            faults.append(request.url)

    page.on("request", check_request)
    page.on("console", lambda said: said.type == "error" and faults.append(said.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    yield page
    page.close()
    assert faults == []


@pytest.fixture
def visit(page, tmp_path):
    """Open a result's report, or the file of one, and wait until all of it is drawn."""

    def open_report(report):
        if isinstance(report, ls.Result):
            report.report(tmp_path / "report.html", force=True)
            report = tmp_path / "report.html"
        page.goto(report.as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    return open_report
