"""A section that a later command adds to the report, as plain data that a folder can keep."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple, Self

from linksure.report.plots import Chart


class Section(NamedTuple):
    """Figures in words, charts, and a paragraph for a paper's methods."""

    heading: str
    facts: list[tuple[str, str]]
    warnings: list[str]
    notes: list[str]
    charts: dict[str, Chart]
    methods: str

    def as_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        return self._asdict()

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        """The inverse of `as_dict`."""
        charts = {name: Chart(*chart) for name, chart in data["charts"].items()}
        facts = [(topic, words) for topic, words in data["facts"]]
        return cls(**{**data, "facts": facts, "charts": charts})


def printed(lines: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    """Lines that were written for a terminal, with the signs that a page can show."""
    return [
        (topic, re.sub(r"\bum\b", "µm", words).replace("+/-", "±").replace("^2", "²"))
        for topic, words in lines
    ]
