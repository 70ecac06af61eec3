"""The manifest, the reader's choice of paths, and the plugin in a real viewer."""

import os
import shutil
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import pytest
from needs import lacking

import linksure as ls
from linksure.napari.reader import get_reader

OPEN_A_WINDOW = "from qtpy.QtWidgets import QApplication; QApplication([])"


def test_the_manifest_is_valid():
    from npe2 import PluginManifest

    manifest = PluginManifest.from_file(str(files("linksure.napari") / "napari.yaml"))
    assert manifest.contributions == PluginManifest.from_distribution("linksure").contributions
    assert len(manifest.contributions.readers) == len(manifest.contributions.widgets) == 1


def test_napari_offers_the_reader_for_no_folder(tmp_path):
    from npe2 import PluginManager

    plugins = PluginManager()
    plugins.register(str(files("linksure.napari") / "napari.yaml"))
    assert not list(plugins.iter_compatible_readers([str(tmp_path)]))
    assert list(plugins.iter_compatible_readers([str(tmp_path / "run.json")]))


def test_the_reader_takes_only_results(tmp_path):
    ls.track(ls.simulate("sparse", frames=5)).save(tmp_path / "out")
    assert get_reader(str(tmp_path / "out")) and get_reader(str(tmp_path / "out" / "run.json"))
    assert get_reader(str(tmp_path / "out" / "tracks.csv")) is None
    assert get_reader(str(tmp_path)) is None
    for other in (b'{"program": "another"}', b"[]", b"\xff"):
        (tmp_path / "run.json").write_bytes(other)
        assert get_reader(str(tmp_path)) is None


@pytest.fixture
def python_with_a_screen():
    """The command of a Python that can open a window, on a virtual screen if there is one."""
    virtual = ["xvfb-run", "--auto-servernum"] if shutil.which("xvfb-run") else []
    command = [*virtual, sys.executable]
    if subprocess.run([*command, "-c", OPEN_A_WINDOW], capture_output=True).returncode:
        lacking("Qt cannot open a window: it needs a display or xvfb-run, and the xcb libraries")
    return command


def test_the_plugin_works_in_a_real_viewer(python_with_a_screen, tmp_path):
    """In a process of its own, so that Qt and napari's warning hooks touch no other test."""
    cases = Path(__file__).with_name("in_viewer.py")
    own = {"XDG_CONFIG_HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
    run = subprocess.run(
        [*python_with_a_screen, "-m", "pytest", "-p", "no:cacheprovider", "-W", "default", cases],
        env=os.environ | own,
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert run.returncode == 0, run.stdout + run.stderr
