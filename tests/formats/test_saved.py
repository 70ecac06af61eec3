"""Result folders as each release wrote them. They must open, whole, in every later one."""

from pathlib import Path

import pytest

import linksure as ls
from linksure.formats.store.folder import FORMAT_VERSION


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_format_version_opens_whole(version):
    result = ls.load(Path(__file__).parent / "saved" / f"version-{version}")
    tracks = result.tracks
    assert tracks.index.name == "spot"
    assert tracks.index.tolist() == [5, 5, 4, 3, 2, 1, 0, 9]
    assert tracks["x"].tolist() == [0, 50.1, 0.7, 49.6, 1.2, 50.4, 0.4, 51.25]
    assert tracks["note"].tolist() == ["007", "=1+1", "", "NA", "é", "a,b", "x", "y"]
    assert tracks["kind"].dtype == "category"
    assert tracks["particle"].tolist() == [0, 1] * 4
    assert tracks.attrs == {"length_unit": "nm", "pixel_size": 0.001, "frame_interval": 0.02}
    assert result.links.query("chosen")["target"].tolist() == [2, 3, 4, 5, 6, 7]
    assert result.links["probability"][0] == tracks["link_probability"].iloc[2]
    assert result.model.classes[0].step_sd == (0.6059572868982189, 0.6059572868982189)
    assert "too small" in result.warnings[0]
