"""A streaming XML parser that expands no entities."""

from collections.abc import Callable
from pathlib import Path
from xml.parsers import expat

from linksure.errors import InputError
from linksure.formats.safety.limits import MAX_DEPTH

Visitor = Callable[[list[str], dict[str, str]], None]


def walk(data: bytes, path: Path, visit: Visitor) -> None:
    """Call ``visit(open_tags, attributes)`` at the start of each element of UTF-8 text."""
    tags: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        tags.append(tag)
        if len(tags) > MAX_DEPTH:
            raise InputError(f"{path}: the XML is nested over {MAX_DEPTH} deep, the limit.")
        visit(tags, attributes)

    def refuse_entity(*_: object) -> None:
        raise entity_refusal(path)

    parser = expat.ParserCreate("utf-8")
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: tags.pop()
    parser.EntityDeclHandler = refuse_entity
    parser.Parse(data.lstrip(), True)


def entity_refusal(path: Path) -> InputError:
    """The error for XML that declares entities."""
    return InputError(
        f"{path}: the XML declares entities, which are never expanded. Remove its DOCTYPE."
    )
