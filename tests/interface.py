"""The public interface of whichever linksure is imported, as plain data.

Run as a program, it prints that data. scripts/record_release does so for a commit.
"""

import inspect
import json
import typing
from functools import cached_property

import typer

import linksure
from linksure.cli.main import app

SPECIAL = {"__call__", "__contains__", "__getitem__", "__iter__", "__len__"}


def interface(*, each_class_once=False):
    """For each public name and command, its parameters in order.

    What a function returns is named by the way to it, as in ``k_best().costs``. A parameter is its
    name and the ways in which it may be given. With `each_class_once`, a class that has a public
    name is described under that name alone.
    """
    found = dict(commands())
    public = {name: getattr(linksure, name) for name in linksure.__all__}
    listed = tuple(filter(inspect.isclass, public.values())) if each_class_once else ()
    for name, thing in public.items():
        found.update(described(name, thing, listed))
    return found


def described(path, thing, within):
    if inspect.isclass(thing):
        yield path, {}
        yield from members(path, thing, within)
        return
    parameters = inspect.signature(thing).parameters.values()
    yield path, {p.name: ways(p) for p in parameters if p.name != "self"}
    yield from behind(f"{path}()", hints(thing).get("return"), within)


def members(path, kind, within):
    fields, within = hints(kind), (*within, kind)
    own = {name for base in kind.__mro__ if is_ours(base) for name in vars(base)}
    for name in sorted(own | set(fields)):
        if name.startswith("_") and name not in SPECIAL:
            continue
        member = getattr(kind, name, None)
        if inspect.isroutine(member) and not isinstance(member, cached_property):
            yield from described(f"{path}.{name}", member, within)
            continue
        getter = getattr(member, "fget", None) or getattr(member, "func", None)
        yield f"{path}.{name}", {}
        hint = hints(getter).get("return") if getter else fields.get(name)
        yield from behind(f"{path}.{name}", hint, within)


def behind(path, hint, within):
    """The members of the classes of ours that a type hint names."""
    for part in typing.get_args(hint):
        yield from behind(path, part, within)
    if inspect.isclass(hint) and is_ours(hint) and hint not in within:
        yield from members(path, hint, within)


def is_ours(kind):
    return kind.__module__.startswith("linksure")


def hints(thing):
    try:
        return typing.get_type_hints(thing)
    except NameError:  # a type that is imported for type checkers alone
        return inspect.get_annotations(thing)


def ways(parameter):
    words = {
        "position": parameter.kind <= parameter.VAR_POSITIONAL,
        "keyword": parameter.kind not in (parameter.POSITIONAL_ONLY, parameter.VAR_POSITIONAL),
        "optional": parameter.default is not parameter.empty or "VAR" in parameter.kind.name,
    }
    return " ".join(word for word, holds in words.items() if holds)


def commands():
    root = typer.main.get_command(app)
    for name, command in {"": root, **root.commands}.items():
        flags = {}
        for place, parameter in enumerate(command.params):
            words = [] if parameter.required else ["optional"]
            words += ["many"] if parameter.multiple or parameter.nargs == -1 else []
            if parameter.param_type_name == "argument":
                place = sum(p.param_type_name == "argument" for p in command.params[:place])
                flags[f"argument {place + 1}"] = " ".join(words)
                continue
            words.append("switch" if parameter.is_flag else "value")
            flags |= dict.fromkeys(parameter.opts + parameter.secondary_opts, " ".join(words))
        yield f"linksure {name}".strip(), flags


if __name__ == "__main__":
    recorded = interface(each_class_once=True)
    lines = (f"{json.dumps(name)}: {json.dumps(own)}" for name, own in recorded.items())
    print("{\n" + ",\n".join(lines) + "\n}")  # noqa: T201
