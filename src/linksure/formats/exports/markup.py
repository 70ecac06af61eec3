"""Writing XML tags, in ASCII, in which users' text stays text."""

import re
from collections.abc import Mapping
from xml.sax.saxutils import escape

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'

_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_IN_ATTRIBUTES = {'"': "&quot;", "\n": "&#10;", "\r": "&#13;", "\t": "&#9;"}
_JAVA = {"nan": "NaN", "inf": "Infinity", "-inf": "-Infinity"}


def opening(name: str, attributes: Mapping[str, object]) -> str:
    """The line that opens an element."""
    return f"<{name}{_attributes(attributes)}>\n"


def element(name: str, attributes: Mapping[str, object]) -> str:
    """The line of an element without content."""
    return f"<{name}{_attributes(attributes)} />\n"


def text(name: str, content: str) -> str:
    """The line of an element that holds text."""
    return f"<{name}>{_value(content)}</{name}>\n"


def _attributes(attributes: Mapping[str, object]) -> str:
    return "".join([f' {name}="{_value(value)}"' for name, value in attributes.items()])


def _value(value: object) -> str:
    if isinstance(value, str):
        safe = escape(_FORBIDDEN.sub("\ufffd", value), _IN_ATTRIBUTES)
        return safe.encode("ascii", "xmlcharrefreplace").decode()
    return _JAVA.get(str(value), str(value))
