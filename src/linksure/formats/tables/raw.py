"""What every reader returns: a table as its file has it, and what the file says about it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import pandas as pd

from linksure.formats.tables.dialects import Heading, heading


@dataclass
class RawTable:
    """A table before its columns are given their roles. Its ``attrs`` hold the stated `Units`."""

    table: pd.DataFrame
    units: Mapping[str, str | None] = field(default_factory=dict)
    """The units of columns, where the file gives them apart from the names."""
    roles: Mapping[str, str] = field(default_factory=dict)
    """The columns whose role the format fixes, by role."""
    notes: list[str] = field(default_factory=list)
    """Warnings, to be given once the file has been accepted."""
    is_own: bool = False
    """Whether linksure wrote it, and so has said before what there is to say of it."""

    def headings(self) -> list[Heading]:
        """The columns' names, taken apart."""
        found: dict[str, Heading] = {}
        for name in self.table.columns:
            stem, _, count = name.rpartition(".")
            parts = found[stem] if count.isdigit() and stem in found else heading(name)
            found[name] = Heading(name, parts.key, self.units.get(name) or parts.unit)
        return list(found.values())


def distinct_names(names: Iterable[object]) -> list[str]:
    """Column names as pandas would make them: "id", "id.1", and "Unnamed: 2" for an empty one."""
    given = [str(name) or f"Unnamed: {position}" for position, name in enumerate(names)]
    taken = set(given)
    repeats: dict[str, int] = {}
    for position, name in enumerate(given):
        if name in repeats:
            while f"{name}.{repeats[name]}" in taken:
                repeats[name] += 1
            given[position] = f"{name}.{repeats[name]}"
            taken.add(given[position])
        repeats.setdefault(name, 1)
    return given
