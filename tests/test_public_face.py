"""Every public name is typed and documented. test_docs.py runs the examples."""

import inspect
import re
import typing
from functools import cached_property

import pandas as pd
import pytest
from interface import hints, is_ours

import linksure as ls
from linksure.api import choices


def public_parts():
    """The functions, methods and getters, and the fields with their types."""
    routines, getters, fields = {}, {}, {}
    for name in ls.__all__:
        thing = getattr(ls, name)
        if not inspect.isclass(thing):
            routines[name] = thing
            continue
        fields |= {f"{name}.{f}": hint for f, hint in hints(thing).items() if f[0] != "_"}
        for member, value in vars(thing).items():
            if member[0] == "_" and member != "__call__":
                continue
            if isinstance(value, property | cached_property):
                getters[f"{name}.{member}"] = getattr(value, "fget", None) or value.func
            elif inspect.isroutine(value):
                routines[f"{name}.{member}"] = getattr(thing, member)
    return routines, getters, fields


ROUTINES, GETTERS, FIELDS = public_parts()
CALLED = ROUTINES | GETTERS
RETURNED = FIELDS | {name: hints(f).get("return", typing.Any) for name, f in CALLED.items()}


def parameters(routine):
    return [name for name in inspect.signature(routine).parameters if name != "self"]


TAKEN = {
    f"{name}({parameter})": hints(routine).get(parameter, typing.Any)
    for name, routine in ROUTINES.items()
    for parameter in parameters(routine)
}


def parts(hint):
    """A hint and all that it is made of. What NumPy's own types hold is NumPy's affair."""
    yield hint
    if not getattr(typing.get_origin(hint), "__module__", "").startswith("numpy"):
        for part in typing.get_args(hint):
            yield from parts(part)


def section(routine, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w+\n-+$|\Z)", inspect.getdoc(routine), re.S | re.M)
    return found[1] if found else ""


def test_every_returned_type_can_be_imported():
    ours = {p for hint in RETURNED.values() for p in parts(hint) if inspect.isclass(p)}
    ours = set(filter(is_ours, ours))
    assert {ls.Result, ls.MobilityClass, ls.Ranking} <= ours
    assert [kind for kind in ours if getattr(ls, kind.__name__, None) is not kind] == []


def test_nothing_public_is_any():
    def is_any(part):
        return part is typing.Any or (isinstance(part, str) and re.search(r"\bAny\b", part))

    assert {"track(source)", "Marginals.matrix", "Result.tracks"} <= (TAKEN | RETURNED).keys()
    assert [n for n, hint in (TAKEN | RETURNED).items() if any(map(is_any, parts(hint)))] == []


def test_an_option_that_defaults_to_a_word_is_a_literal():
    worded = [
        f"{name}({p.name})"
        for name, routine in ROUTINES.items()
        for p in inspect.signature(routine).parameters.values()
        if isinstance(p.default, str)
    ]
    plain = [n for n in worded if typing.Literal not in map(typing.get_origin, parts(TAKEN[n]))]
    assert plain == ["evaluate(truth)"]  # a column's name


SPOTS = pd.DataFrame({"frame": [0, 1], "x": 0.0, "y": [0.0, 1.0], "particle": 0})


@pytest.mark.filterwarnings("ignore::linksure.LinksureWarning")
@pytest.mark.parametrize(
    ("literal", "call"),
    [
        (choices.Tracker, lambda: ls.track_many([], "out", tracker="?")),
        (choices.Motion, lambda: ls.track(SPOTS, motion="?")),
        (choices.Estimator, lambda: ls.track_local(SPOTS, estimator="?")),
        (choices.StepLaw, lambda: ls.track_two_phase(SPOTS, cost="?")),
        (choices.TrackModel, lambda: ls.fit_tracks(SPOTS, model="?")),
        (choices.ExportFormat, lambda: ls.track(SPOTS).export("out", format="?")),
        (choices.SceneName, lambda: ls.simulate("?")),
    ],
)
def test_a_literal_lists_what_the_option_accepts(literal, call):
    assert any(literal in parts(hint) for hint in TAKEN.values())
    with pytest.raises(ls.InputError) as refusal:
        call()
    accepted = re.search(r"one of (.*), not '\?'", str(refusal.value))[1].split(", ")
    assert set(accepted) == set(typing.get_args(literal))


@pytest.mark.parametrize("name", ROUTINES)
def test_a_docstring_has_its_sections(name):
    routine = ROUTINES[name]
    headings = re.findall(r"^(\w[\w, ]*?)(?: :.*)?$", section(routine, "Parameters"), re.M)
    assert sorted(p for each in headings for p in each.split(", ")) == sorted(parameters(routine))
    assert bool(section(routine, "Returns")) == (RETURNED[name] not in (None, type(None)))
    examples = section(routine, "Examples")
    if "." in name:  # a method may be shown in the example that makes its object
        examples += "".join(section(getattr(ls, other), "Examples") for other in ls.__all__)
    assert f".{name.rpartition('.')[2]}(".replace(".__call__", ")") in examples
    assert "+SKIP" not in examples


@pytest.mark.parametrize("name", GETTERS)
def test_a_property_says_what_it_is(name):
    assert GETTERS[name].__doc__
