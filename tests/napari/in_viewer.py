"""The cases that need a window. test_plugin.py runs them."""

import threading
import time

import napari
import numpy as np
import pandas as pd
import pytest
import tifffile
from made_up.images import expected_photons, expose
from npe2 import PluginManifest
from qtpy.QtWidgets import QApplication, QFileDialog

import linksure as ls
from linksure import progress
from linksure.napari import widget as widget_module
from linksure.report.palette import BANDS


@pytest.fixture(scope="module")
def window():
    viewer = napari.Viewer()
    yield viewer
    viewer.close()


@pytest.fixture
def viewer(window):
    yield window
    window.layers.clear()


@pytest.fixture
def widget(viewer):
    return viewer.window.add_plugin_dock_widget("linksure", "Track spots")[1]


@pytest.fixture
def hidden(viewer):
    """For the cases that look at no picture: without a graphics card, drawing takes seconds."""
    window = viewer.window._qt_window
    window.hide()
    yield
    viewer.layers.clear()
    window.show()


@pytest.fixture(scope="module")
def movie():
    """One spot walks right along the top."""
    spots = pd.DataFrame({"frame": range(12), "x": 10.0 + np.arange(12), "y": 8.0})
    return expose(expected_photons(spots.assign(photons=3000.0, sd=1.2), (12, 40, 64)) + 20)


WALK = np.column_stack([np.arange(12), np.full(12, 8), 10 + np.arange(12)])


def wait_until(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        QApplication.processEvents()
        time.sleep(0.05)


def press(widget, button):
    button.native.click()
    wait_until(lambda: widget.start.enabled)
    return widget.status.value


def test_the_manifests_commands_can_be_imported():
    manifest = PluginManifest.from_distribution("linksure")
    manifest.validate_imports()
    assert len(manifest.contributions.commands) == 2


@pytest.mark.parametrize("scene", ["crowded", "volume"])
def test_a_result_opens_as_tracks_coloured_by_probability(viewer, tmp_path, scene):
    result = ls.track(ls.simulate(scene, frames=12, particles=60).sample(frac=1, random_state=0))
    result.save(tmp_path / "out")
    (layer,) = viewer.open(tmp_path / "out" / "run.json", plugin="linksure")

    rows = result.tracks.iloc[layer.features["row"]]
    assert np.array_equal(layer.data, rows.filter(["particle", "frame", "z", "y", "x"]))
    linked = rows["link_probability"].notna().to_numpy()
    assert linked.sum() == result.links["chosen"].sum()
    band = np.digitize(rows["link_probability"][linked], [band.least for band in BANDS]) - 1
    colours = np.array([list(bytes.fromhex(band.colour[1:])) for band in BANDS])
    assert 255 * layer.track_colors[linked, :3] == pytest.approx(colours[band], abs=1)

    viewer.dims.set_point(0, 11)
    screen = viewer.screenshot(flash=False)[..., :3].astype(int)
    assert (screen[..., 2] > screen[..., 0] + 60).sum() > 100, "sure links are drawn, in blue"


def test_a_results_movie_opens_beneath_it_if_it_is_still_there(viewer, tmp_path, movie):
    tifffile.imwrite(tmp_path / "walk.tif", movie, imagej=True, metadata={"axes": "TYX"})
    result = ls.track(tmp_path / "walk.tif")
    result.save(tmp_path / "out")
    image, tracks = viewer.open(tmp_path / "out" / "run.json", plugin="linksure")
    assert np.array_equal(image.data.compute(), movie)
    assert tracks.data[:, 1:] == pytest.approx(WALK, abs=0.2)

    result.tracks.attrs["movie"]["path"] = str(tmp_path / "moved.tif")
    result.save(tmp_path / "alone")
    assert len(viewer.open(tmp_path / "alone" / "run.json", plugin="linksure")) == 1


def test_text_labels_negative_frames_and_no_rows_open(viewer, tmp_path):
    spots = ls.simulate("sparse", frames=6, particles=10)
    spots = spots.assign(frame=spots["frame"] - 3, particle="cell " + spots["truth"].astype(str))
    ls.assess(spots).save(tmp_path / "theirs")
    (layer,) = viewer.open(tmp_path / "theirs" / "run.json", plugin="linksure")
    assert list(layer.extent.world[:, 0]) == [-3, 2]
    assert len(set(layer.data[:, 0])) == (spots["particle"].value_counts() > 1).sum()

    ls.track(spots[:0]).save(tmp_path / "empty")
    assert viewer.open(tmp_path / "empty" / "run.json", plugin="linksure") == []


def test_the_widget_tracks_points_and_saves_them(viewer, widget, tmp_path, monkeypatch):
    spots = ls.simulate("crowded", frames=12, particles=60)[["frame", "y", "x"]]
    viewer.add_points(spots.to_numpy(), scale=(1, 0.2, 0.2), translate=(0, 5, 7))
    expected = ls.track(spots)
    assert repr(expected) in press(widget, widget.start)
    assert viewer.layers[-1].data_to_world((0, 10, 10)) == pytest.approx((0, 7, 9))

    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    assert "Saved" in press(widget, widget.save)
    pd.testing.assert_frame_equal(ls.load(tmp_path).links, expected.links)
    assert (tmp_path / "report.html").is_file()
    assert "holds a result already" in press(widget, widget.save)


@pytest.mark.parametrize("kind", ["plain", "dark", "rgb", "multiscale"])
def test_the_widget_tracks_an_image(hidden, viewer, widget, movie, kind):
    data = {
        "plain": movie,
        "dark": movie.max() - movie,
        "rgb": np.stack([movie // 2] * 3, axis=-1).astype(np.uint8),
        "multiscale": [movie, movie[:, ::2, ::2]],
    }[kind]
    viewer.add_image(data, rgb=kind == "rgb")
    widget.invert.value = kind == "dark"
    assert "Links: 11" in press(widget, widget.start)
    assert viewer.layers[-1].data[:, 1:] == pytest.approx(WALK, abs=0.2)


def test_the_window_answers_while_tracking_and_can_cancel(hidden, viewer, widget, monkeypatch):
    release = threading.Event()

    def slow_track(source, invert):
        progress.report("Linking", 1, 2)
        release.wait(60)
        progress.report("Linking", 2, 2)

    monkeypatch.setattr(widget_module, "track", slow_track)
    viewer.add_points(WALK)
    widget.start.native.click()
    wait_until(lambda: widget.status.value == "Linking: 1 of 2")
    assert not widget.start.enabled
    widget.cancel.native.click()
    release.set()
    wait_until(lambda: widget.start.enabled)
    assert (widget.status.value, len(viewer.layers)) == ("Cancelled.", 1)


def test_the_widget_says_what_is_wrong(hidden, viewer, widget):
    assert "Open a movie" in press(widget, widget.start)
    viewer.add_points(WALK[:, 1:], name="flat")
    assert "'flat' has 2 axes" in press(widget, widget.start)
    widget.layer.value = viewer.add_points(WALK + 0.5)
    assert "whole numbers" in press(widget, widget.start)
