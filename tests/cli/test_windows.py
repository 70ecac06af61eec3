"""What differs on Windows: its shells expand no wildcards, and an open file cannot be replaced."""

import subprocess
import sys
from pathlib import Path

import pytest

import linksure as ls
from linksure.cli.options import with_wildcards_expanded

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows")


@pytest.fixture
def tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("b.csv", "a [1].csv"):
        ls.simulate("sparse", frames=8, particles=20).to_csv(name, index=False)


def test_wildcards(tables):
    typed = ["*.csv", "a [1].cs?", "*.tif", "--columns=x=*", "x=x [nm]"]
    assert with_wildcards_expanded(typed) == ["a [1].csv", "b.csv", "a [1].csv", *typed[2:]]


@on_windows
def test_the_command_expands_wildcards(tables):
    command = [sys.executable, "-m", "linksure", "track", "*.csv", "-o", "out", "--no-report"]
    assert b"2 tracked" in subprocess.run(command, capture_output=True).stdout


@pytest.mark.parametrize(("inputs", "held"), [(["b.csv"], "tracks.csv"), (["."], "summary.csv")])
def test_a_file_held_open_is_named_before_the_work(tables, cli, monkeypatch, inputs, held):
    arguments = ["track", *inputs, "-o", "out", "--no-report", "--force"]
    assert cli(*arguments).code == 0
    if sys.platform != "win32":
        rename = Path.rename

        def rename_as_windows_does(path, target):
            if path.name == held:
                raise PermissionError(13, "The file is being used by another process")
            return rename(path, target)

        monkeypatch.setattr(Path, "rename", rename_as_windows_does)
    with Path("out", held).open("rb"):
        run = cli(*arguments)
    assert run.code == 1
    assert run.err.count("\n") == 1 and f"{held} is open in another program" in run.err
