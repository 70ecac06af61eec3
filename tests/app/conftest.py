"""A folder with a table, a movie and a result in it; and the app on it, within this process."""

import shutil

import pytest
import tifffile
from made_up.images import expected_photons, expose

import linksure as ls
from linksure.app.site import make_site
from linksure.app.workspace import Workspace


@pytest.fixture(scope="session")
def template(tmp_path_factory):
    folder = tmp_path_factory.mktemp("template")
    ls.simulate("crowded", frames=12, particles=50).to_csv(folder / "spots.csv", index=False)
    ls.track(folder / "spots.csv").save(folder / "out")
    spots = ls.simulate("sparse", frames=24, particles=36, density=0.009)
    photons = expected_photons(spots.assign(photons=900, sd=1.1), (24, 64, 64))
    tifffile.imwrite(
        folder / "movie.tif", expose(photons + 20), imagej=True, metadata={"axes": "TYX"}
    )
    return folder


@pytest.fixture
def root(template, tmp_path):
    return shutil.copytree(template, tmp_path.resolve() / "root")


class App:
    """Requests without a socket. Two of these on one folder share nothing, as two servers do."""

    def __init__(self, root):
        self.workspace = Workspace(root)
        self.site = make_site(self.workspace)

    def get(self, page, **query):
        return self.site.test_client().get(page, query_string=query)

    def post(self, name, **fields):
        return self.site.test_client().post(f"/api/{name}", json=fields).json


@pytest.fixture
def start(root):
    started = []

    def another():
        started.append(App(root))
        return started[-1]

    yield another
    for each in started:
        each.workspace.close()


@pytest.fixture
def app(start):
    return start()
