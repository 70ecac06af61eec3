"""No name, argument or flag of a release may vanish. scripts/record_release lists them."""

import json
from pathlib import Path

import pytest
from interface import interface

RELEASES = sorted((Path(__file__).parent / "released").glob("*.json"))


def breaches(then, now):
    """What would stop a program that was written for `then`."""
    for name, old in then.items():
        if name not in now:
            yield f"{name} is gone"
            continue
        new = now[name]
        for parameter, ways in old.items():
            if parameter not in new or not set(ways.split()) <= set(new[parameter].split()):
                yield f"{name} no longer takes {parameter} ({ways})"
        in_order = [parameter for parameter, ways in old.items() if "position" in ways]
        if list(new)[: len(in_order)] != in_order:
            yield f"{name} no longer begins with {in_order}"
        for parameter in new.keys() - old.keys():
            if "optional" not in new[parameter]:
                yield f"{name} now needs {parameter}"


@pytest.fixture(scope="module")
def today():
    return interface()


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_all_that_was_released_is_still_there(release, today):
    then = json.loads(release.read_text("utf-8"))
    assert {"track", "Result.save", "k_best().costs", "linksure track"} <= then.keys()
    assert list(breaches(then, today)) == []


def test_each_kind_of_breach_is_found():
    assert len(RELEASES) >= 2
    a, b = {"a": "position keyword"}, {"b": "position keyword optional"}
    then = {"f": a | b}
    assert not list(breaches(then, {"f": a | b | {"c": "keyword optional"}, "g": a}))
    needed, by_keyword = {"b": "position keyword"}, {"b": "keyword optional"}
    for changed in (a, b | a, a | needed, a | by_keyword, a | b | {"c": "keyword"}):
        assert list(breaches(then, {"f": changed}))
    assert list(breaches(then, {}))
