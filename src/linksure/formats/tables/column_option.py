"""The option that names a table's columns, as it is typed."""

import re

from linksure.errors import InputError


def column_names(columns: list[str] | None) -> dict[str, str] | None:
    """``["x=east,y=north"]`` as a mapping. A comma that starts no new pair is part of a name."""
    if not columns:
        return None
    names = {}
    for option in columns:
        for pair in re.split(r",(?=\s*\w+\s*=)", option):
            role, equals, name = pair.partition("=")
            if not equals or not name.strip():
                raise InputError(f"--columns takes pairs such as x=east,y=north, not {pair!r}.")
            names[role.strip()] = name.strip()
    return names
