"""Result folders as each release wrote them. They must open, whole, in every later one."""

from pathlib import Path

import pytest

import linksure as ls
from linksure.formats.store.folder import FORMAT_VERSION

SAVED = Path(__file__).parent / "saved"


def test_there_is_a_folder_of_every_format_version():
    assert {path.name for path in SAVED.iterdir()} == {
        f"version-{n + 1}" for n in range(FORMAT_VERSION)
    }


def test_version_3_opens_whole():
    result = ls.load(SAVED / "version-3")
    assert len(result.tracks) == 188
    assert result.answers.to_numpy().tolist() == [[30, 60, True], [3, 168, False], [51, 79, True]]
    assert result._linking.weights[0].memory.step.shape[1] == 3
    assert next(result.sample(1))["link_probability"][[60, 79]].tolist() == [1, 1]
    first = result.revise(forget=result.answers).links.set_index(["source", "target"])
    assert first["chosen"][3, 168]


def test_version_2_opens_whole():
    result = ls.load(SAVED / "version-2")
    assert len(result.tracks) == 144
    assert result.links["probability"][0] == 0.9999995774022877
    assert result.flow(2, 0, 0) == pytest.approx([1.492568901123926, 0.00849300931062428])
    assert [mobility.stuck for mobility in result.model.classes] == [True, False]
    assert len(result._linking.transports[""].stuck) == 40
    assert result._linking.check.passed


def test_version_1_opens_whole():
    result = ls.load(SAVED / "version-1")
    assert result.drift["frame"].tolist() == [0, 1, 2, 4]
    assert not result.flow(0, 0, 0).any()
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
