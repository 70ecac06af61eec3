"""The code in the docs and the docstrings runs, and the docs name all that is public."""

import doctest
import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
import typer
from made_up.images import expected_photons, expose

import linksure as ls
from linksure.cli.main import app
from linksure.simulation.scenes import SCENES

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = typer.main.get_command(app).commands


def blocks(page, language):
    """A block marked ``notest`` needs something that is not here, such as a cluster."""
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.fixture
def readers_folder(tmp_path, monkeypatch):
    """An empty folder, but for the table and the movie that the docs speak of."""
    monkeypatch.chdir(tmp_path)
    spots = ls.simulate("sparse", frames=40, particles=40).drop(columns="truth")
    spots.to_csv("spots.csv", index=False)
    photons = expected_photons(spots.query("frame < 10").assign(photons=800, sd=1.2), (10, 90, 90))
    tifffile.imwrite("movie.tif", expose(photons + 20))


@pytest.fixture
def fewer_particles(monkeypatch):
    """The pages' samples must run, which a small scene shows as well as a large one."""
    for name, scene in SCENES.items():
        monkeypatch.setitem(SCENES, name, replace(scene, particles=min(scene.particles, 40)))


@pytest.mark.filterwarnings("ignore:::trackpy")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_samples_run(page, readers_folder, fewer_particles):
    namespace = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)
    assert namespace["ls"] is ls


@pytest.mark.parametrize("page", ["tutorial.md", "batches.md"])
def test_commands_run(page, readers_folder, fewer_particles, cli):
    lines = "".join(blocks(ROOT / "docs" / page, "sh")).splitlines()
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line[:9] == "linksure "]
    assert commands
    for arguments in commands:
        assert cli(*arguments).code == 0, arguments


@pytest.mark.parametrize("name", ls.__all__)
def test_docstring_examples_run(name, readers_folder):
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(
        getattr(ls, name), name, globs={"ls": ls, "np": np}
    ):
        runner.run(example)
    assert getattr(ls, name).__doc__
    assert runner.failures == 0


def test_the_reference_pages_name_all_that_is_public():
    api, commands = ((ROOT / "docs" / f"{n}.md").read_text("utf-8") for n in ("api", "commands"))
    assert [name for name in ls.__all__ if f"`{name}" not in api] == []
    flags = {flag for c in COMMANDS.values() for p in c.params for flag in p.opts if "--" in flag}
    assert flags == set(re.findall(r"--[a-z-]*[a-z]", commands)) - {
        "--help",
        "--version",
        "--no-subtract-drift",
    }


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
