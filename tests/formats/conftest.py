"""Small tables and linkings, made without a tracker."""

import numpy as np
import pandas as pd
import pytest

import linksure as ls
from linksure.records.linking import Linking
from linksure.records.model import MobilityClass, Model


@pytest.fixture
def read_text(tmp_path):
    """Write text or bytes to a file, and read it as a table."""

    def read(content, **options):
        path = tmp_path / "spots.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return ls.read(path, **options)

    return read


@pytest.fixture(scope="session")
def make_linking():
    """Makes two tracks, one with a gap, a lone spot and a row without a position."""

    def make(**columns):
        tracks = pd.DataFrame(
            {
                "frame": [0, 0, 1, 2, 2, 1, 1],
                "x": [1.5, 20.25, 0.1 + 0.2, -2.5, 21.0, 50.0, np.nan],
                "y": [3.0, 4.5, 3.25, 1 / 3, 5.5, 60.0, 7.0],
                **columns,
                "particle": [0, 1, 0, 0, 1, 2, 3],
                "link_probability": [np.nan, np.nan, 0.75, 0.999, 0.5, np.nan, np.nan],
            }
        )
        tracks.attrs = {"length_unit": "px", "pixel_size": 0.16, "frame_interval": 0.02}
        links = pd.DataFrame(
            {
                "source": [0, 1, 1, 2],
                "target": [2, 2, 4, 3],
                "probability": [0.75, 0.25, 0.5, 0.999],
                "chosen": [True, False, True, True],
            }
        )
        model = Model("default", "px", (MobilityClass(1.0, (1.5, 1.5)),), gaps=(0.9, 0.1))
        return Linking(tracks, links, model, {"verb": "track", "seed": 0}, ("A warning.",))

    return make
