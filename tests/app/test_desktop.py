"""Starting without a terminal."""

import os
import shlex
import subprocess
import sys
import urllib.request

import pytest
from servers import until

from linksure.app.desktop import make_shortcut
from linksure.app.workspace import Workspace
from linksure.errors import InputError

pytestmark = pytest.mark.skipif(os.name == "nt", reason="these icons are not for Windows")


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "my movies").mkdir()
    return tmp_path.resolve()


def test_the_icon_opens_a_browser_on_its_folder_and_quit_stops_it(home):
    make_shortcut(home / "my movies", "linux")
    entry = (home / "Desktop" / "linksure my movies.desktop").read_text()
    words = shlex.split(entry.partition("Exec=")[2].partition("\n")[0])
    browser = home / "browser"
    browser.write_text(
        f'#!/bin/sh\necho "$1" > "{home}/part" && mv "{home}/part" "{home}/opened"\n'
    )
    browser.chmod(0o755)

    with subprocess.Popen(words, env={**os.environ, "BROWSER": str(browser)}) as process:
        try:
            until((home / "opened").exists)
            address = (home / "opened").read_text().strip()
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open(address) as page:
                assert "my movies" in page.read().decode()
            direct.open(f"{address}api/quit", b"").close()
            assert process.wait(60) == 0
        finally:
            process.kill()


def test_the_icon_for_macos_is_a_bundle_and_replaces_nothing(home):
    assert make_shortcut(home, "darwin") == "linksure"
    script = home / "Desktop" / "linksure.app" / "Contents" / "MacOS" / "linksure"
    assert os.access(script, os.X_OK)
    words = shlex.split(script.read_text().splitlines()[1])
    assert (words[0], words[-2]) == (sys.executable, str(home))
    with pytest.raises(InputError, match="already"):
        make_shortcut(home, "darwin")


def test_quit_does_not_wait_for_its_answer_to_be_read(app):
    with app.site.test_request_context("/api/quit", method="POST"):
        app.site.full_dispatch_request()
    assert app.workspace.quitting.wait(60)


def test_it_stops_by_itself_when_no_page_is_open(home):
    workspace = Workspace(home)
    workspace.wait_until_left(0)
    assert not workspace.quitting.is_set()
